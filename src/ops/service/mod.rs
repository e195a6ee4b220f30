//! `lerd service`: each use case edits a declaration and plans.

pub mod client;
pub mod lock_file;
pub mod settings;
pub mod status;
pub mod store;
mod tags;
pub mod updates;

use std::collections::BTreeSet;

use super::{Connect, Planned, Workspace, pipeline};
use crate::base::{Code, Error, Level, Problem, Result, ServiceName, words};
use crate::catalog::{Lookup, ServiceFile, ServiceKind};
use crate::desired::{self, ServiceGoal, Target};
use crate::format::service::Service;
use crate::format::service_list::List;
use crate::format::{Document, service_check, text};
use crate::resource::Kind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verb {
    Start,
    Stop,
    Restart,
    Pin,
    Unpin,
    Reinstall,
    Reset,
    Remove,
    Purge,
}

pub async fn plan(mut workspace: Workspace, name: &str, verb: Verb, connect: Connect) -> Result<Planned> {
    let name = match workspace.service(name) {
        // A file that cannot be read can still be removed, and its container stopped.
        Err(_)
            if verb == Verb::Remove && matches!(workspace.catalog.services.named(name, None), Lookup::Invalid(_)) =>
        {
            workspace.delete_service(&ServiceName::new(name))?;
            workspace.catalog.services.files.remove(name);
            return pipeline::plan_for(workspace, Vec::new(), connect).await;
        }
        found => found?.name,
    };
    let users: Vec<_> = workspace
        .registry
        .sites
        .iter()
        .filter(|site| !site.ignored && site.services.contains(&name))
        .cloned()
        .collect();
    let mut targets = Vec::new();
    let goal = match verb {
        Verb::Start | Verb::Restart | Verb::Pin => {
            bring_back(&mut workspace, &name)?;
            // One that a site needs still stops by itself when no site does.
            if verb == Verb::Pin || !users.iter().any(|site| site.is_active()) {
                workspace.add_to(if verb == Verb::Pin { List::Pinned } else { List::Started }, &name)?;
            }
            if verb == Verb::Restart { ServiceGoal::Restarted } else { ServiceGoal::Started }
        }
        Verb::Unpin => workspace.drop_from(&[List::Pinned], &name).map(|()| ServiceGoal::Stopped)?,
        Verb::Stop => {
            workspace.drop_from(&[List::Started], &name)?;
            workspace.add_to(List::Paused, &name).map(|()| ServiceGoal::Stopped)?
        }
        Verb::Reinstall => ServiceGoal::Reinstalled,
        Verb::Reset => {
            for site in users.iter().filter(|site| site.is_active()) {
                match workspace.read_project(&site.path) {
                    Ok(project) => targets.push(Target::Declared(Box::new(project))),
                    Err(error) => workspace.notices.push(desired::skipped(&site.name, &error.to_string())),
                }
            }
            ServiceGoal::Reset
        }
        Verb::Remove | Verb::Purge => {
            workspace.drop_from(&List::ALL, &name)?;
            if workspace.catalog.services.files.contains_key(&name) {
                workspace.delete_service(&name)?;
            }
            if !users.is_empty() {
                workspace.add_to(List::Paused, &name)?;
                let message = format!(
                    "{name} is declared by {}, and stays off until `lerd service start {name}`",
                    words::list(users.iter().map(|site| &site.name))
                );
                workspace.notices.push(Problem::warning(Code::ServiceInUse, message));
            }
            if verb == Verb::Purge { ServiceGoal::Purged } else { ServiceGoal::Removed }
        }
    };
    targets.push(Target::Service(name.clone(), goal));
    let mut planned = pipeline::plan_for(workspace, targets, connect).await?;
    if verb == Verb::Reset {
        planned.keep_provisions_of(&name);
    }
    Ok(planned)
}

/// Lifts a stop by hand from the service and all that it depends on.
pub(super) fn bring_back(workspace: &mut Workspace, name: &ServiceName) -> Result<()> {
    let service = workspace.service(name)?;
    for needed in desired::with_dependencies(&service, &|name| workspace.service(name))?.keys() {
        workspace.drop_from(&[List::Paused, List::Suspended], needed)?;
    }
    Ok(())
}

/// `label` names `bytes` in messages. The text is saved as it is, comments included.
pub async fn plan_add(mut workspace: Workspace, label: &str, bytes: &[u8], connect: Connect) -> Result<Planned> {
    let document = Document::parse::<Service>(label, bytes);
    let Some(name) = document.text("/name").map(ServiceName::new) else {
        Error::check(document.problems())?;
        return Err(Problem::error(Code::InvalidService, format!("{label} has no `name`"))
            .help("add `name:` and `image:`")
            .into());
    };
    let problems = Error::check(ServiceFile::read(&name, label, bytes).document.problems())?;
    workspace.notices.retain(|notice| !problems.iter().any(|problem| problem.message == notice.message));
    workspace.notices.extend(problems);
    workspace.write_service(&name, "define the service", |_| Ok(text::decode(bytes)))?;
    workspace.drop_from(&[List::Paused], &name)?;
    plan_defined(workspace, name, connect).await
}

pub async fn plan_preset(
    mut workspace: Workspace,
    name: &str,
    version: Option<&str>,
    connect: Connect,
) -> Result<Planned> {
    if matches!(workspace.catalog.services.named(name, None), Lookup::UnknownName) {
        store::fetch(&mut workspace, name).await?;
    }
    let Some(preset) = workspace.catalog.services.builtin(name, version).found() else {
        return Err(workspace
            .catalog
            .services
            .require(name, version)
            .err()
            .unwrap_or_else(|| workspace.catalog.services.unknown(name).into()));
    };
    let name = preset.name.clone();
    let is_fresh = workspace.service(&name)?.image == preset.image && !workspace.paths.service_data(&name).exists();
    if preset.kind != ServiceKind::Default && !workspace.catalog.services.files.contains_key(&name) {
        let image = workspace.service(&name)?.image;
        let tag = preset
            .preset
            .versions
            .iter()
            .find(|version| *version.image == *preset.image)
            .map(|version| version.tag.clone());
        let own = Service {
            preset: Some(preset.preset_name().into()),
            preset_version: tag,
            image: Some(image.to_string()),
            ..Service::default()
        };
        workspace.write_service(&name, "install the preset", |_| Ok(ServiceFile::text_of(&name, &own, None)))?;
    }
    if is_fresh && preset.preset.service.track_latest {
        match updates::newest_for_install(&workspace, &preset).await {
            Ok(Some(image)) => workspace.set_service_keys(&workspace.service(&name)?, &[("image", &image)])?,
            Ok(None) => {}
            Err(error) => {
                workspace.notices.push(Problem::info(Code::Registry, format!("using {}, since {error}", preset.image)))
            }
        }
    }
    workspace.drop_from(&[List::Paused], &name)?;
    plan_defined(workspace, name, connect).await
}

async fn plan_defined(workspace: Workspace, name: ServiceName, connect: Connect) -> Result<Planned> {
    service_check::check_name(&name).map_or(Ok(()), Err)?;
    let mut planned =
        pipeline::plan_for(workspace, vec![Target::Service(name.clone(), ServiceGoal::Declared)], connect).await?;
    if !planned.desired.in_use.running.contains(&name.container()) {
        let notice = Problem::info(
            Code::ServiceDefined,
            format!("{name} runs once a site names it, or after `lerd service start {name}`"),
        );
        planned.plan.notices.push(notice);
    }
    Ok(planned)
}

impl Planned {
    /// Of the sites' changes, a reset makes only those that refill the service.
    fn keep_provisions_of(&mut self, service: &ServiceName) {
        let is_provision = |address: &crate::resource::Address| match address.kind {
            Kind::Container => *address.name == *service.container(),
            Kind::Database | Kind::Extension | Kind::Bucket => address.name.starts_with(&format!("{service}.")),
            _ => address.kind == Kind::Task && address.name.ends_with(&format!(".init-{service}")),
        };
        let addresses = self.plan.changes.iter().map(|change| &change.address).filter(|address| is_provision(address));
        let kept: BTreeSet<usize> = addresses.flat_map(|address| self.plan.prerequisites(address)).collect();
        self.plan = std::mem::take(&mut self.plan).keeping(&kept, "the reset");
        self.plan.sites.iter_mut().for_each(|site| site.serving = None);
        self.plan.notices.retain(|notice| notice.level != Level::Info);
    }
}
