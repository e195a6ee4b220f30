//! `lerd adopt`: takes a machine over from the Go tool, and keeps a way back.

mod leftovers;
pub mod pages;
mod settings;
pub mod undo;

use std::collections::BTreeMap;

use camino::Utf8PathBuf;

use crate::base::{Code, Error, ImageRef, PhpVersion, Problem, Result};
use crate::engine::ContainerInfo;
use crate::format::adoption::Stage;
use crate::format::service_list::List;
use crate::host::programs::Rights;
use crate::host::{Paths, files, shims, units};
use crate::ops::pipeline::older_tool::{its_containers, its_files, its_units};
use crate::ops::{Connect, Goal, Planned, Selector, Workspace, pipeline};
use crate::plan::Plan;
use crate::reconcile;
use crate::resource::machine::adoption::{Adoption, Backup};
use crate::resource::model::ownership;
use crate::resource::{Action, ImageSpec, Kind, Observed, Resource, SystemSpec};

/// The Go tool leaves any other file in `conf.d/` whose name starts with `_` to the user.
const ITS_SHARED_VHOSTS: [&str; 3] = ["_default.conf", "_forwarded.conf", "_profiler.conf"];

pub struct Takeover {
    /// Prepares, and clears the way.
    pub first: Planned,
    /// What [`plan_sites`] is expected to give afterwards. It is only for showing.
    pub second: Plan,
}

/// What the Go tool has on this machine that must make way.
struct InTheWay<'a> {
    containers: Vec<&'a ContainerInfo>,
    images: Vec<ImageRef>,
    units: Vec<Utf8PathBuf>,
    nginx_files: Vec<Utf8PathBuf>,
}

/// Every site, with no task: no row may change, and no worker must wait for one.
pub async fn plan_sites(workspace: Workspace, connect: Connect) -> Result<Planned> {
    pipeline::plan(Workspace { skips_tasks: true, ..workspace }, &Selector::All, Goal::AsDeclared, connect).await
}

pub async fn plan(open: impl Fn() -> Result<Workspace>) -> Result<Takeover> {
    let seen = pipeline::plan_nothing(open()?, Connect::Require).await.map_err(with_socket_advice)?;
    let found = InTheWay::find(&seen).await?;
    if found.units.is_empty() && found.nginx_files.is_empty() && found.containers.is_empty() && found.images.is_empty()
    {
        let second = plan_sites(open()?, Connect::Require).await?.plan;
        return Ok(Takeover { first: seen, second });
    }
    let edit = |php_pins: &BTreeMap<_, _>| settings::edit(open()?, &found.containers, &found.units, php_pins);
    let mut second = found.preview(edit(&BTreeMap::new())?.workspace).await?;
    let php_pins = php_changes(&second);
    if !php_pins.is_empty() {
        second = found.preview(edit(&php_pins)?.workspace).await?;
    }
    let settings::Edited { mut workspace, carried_units } = edit(&php_pins)?;
    let paths = workspace.paths.clone();
    let backup = found.backup(&workspace, &second)?;
    let script = format!("#!/bin/sh\n{}", shims::command("adopt --undo --yes")?);
    workspace.edit(undo::script(&paths), "go-back.sh", "the way back, as a script", |_| Ok(Some(script)))?;
    let stopping: Vec<_> = found.units.iter().filter(|unit| !carried_units.contains(unit)).collect();
    let not_carried = leftovers::not_carried(&workspace, &stopping)?;

    let own_images = images_of(&second);
    let label = paths.display(&backup.folder);
    let mut resources = vec![Resource::one_off(Adoption::Backup { backup: backup.clone(), label })];
    resources.extend(own_images.iter().map(|image| Resource::one_off(Adoption::OwnImage(Box::new(image.clone())))));
    resources.push(Resource::one_off(Adoption::Snapshots(leftovers::snapshots(&paths))));
    resources.extend(found.removals(&own_images, &paths));
    // Only now, since the Go tool's watcher would act on them.
    resources.extend(workspace.edits.into_iter().map(Resource::one_off));
    resources.push(Resource::one_off(Adoption::Reached(backup, Stage::Done)));

    let mut first = seen.of_only(resources).await?;
    first.plan.notices.extend(not_carried);
    first.plan.notices.extend(workspace.notices.into_iter().filter(|notice| notice.code == Code::NotOnPath));
    first.plan.notices.push(Problem::info(Code::WayBack, "`lerd adopt --undo` goes back to the Go tool"));
    Ok(Takeover { first, second: second.plan })
}

fn with_socket_advice(error: Error) -> Error {
    let advice = "the Go tool does not use Podman's socket, so start that: systemctl --user enable --now podman.socket";
    let advise = |problem: Problem| if problem.code == Code::NoEngine { problem.help(advice) } else { problem };
    error
        .clone()
        .into_problems()
        .into_iter()
        .map(|problem| Error::from(advise(problem)))
        .reduce(Error::and)
        .unwrap_or(error)
}

/// The version that each site had, where nothing in its files asks for the one that it would get.
fn php_changes(second: &Planned) -> BTreeMap<Utf8PathBuf, PhpVersion> {
    let change = |site: &crate::desired::SiteView| {
        let (root, inputs) = (&site.entry.path, &second.inputs);
        let had = inputs.registry.sites.iter().find(|old| old.is_at(root))?.php()?;
        let is_pinned = inputs.project_at(root)?.pinned_php().is_some();
        (site.entry.php()? != had && !is_pinned).then(|| (root.clone(), had))
    };
    second.desired.sites.iter().filter_map(change).collect()
}

/// Those that the plan pulls or builds.
fn images_of(planned: &Planned) -> Vec<ImageSpec> {
    let changes = planned.plan.changes.iter().filter(|change| change.address.kind == Kind::Image);
    changes.filter_map(|change| change.difference.step_as::<ImageSpec>().cloned()).collect()
}

impl<'a> InTheWay<'a> {
    async fn find(seen: &'a Planned) -> Result<Self> {
        let (inputs, paths) = (&seen.inputs, &seen.inputs.paths);
        let of_sites = inputs.registry.sites.iter().map(|site| ImageRef::custom(&site.name));
        let mut images =
            reconcile::images(seen.engine()?, PhpVersion::SUPPORTED.into_iter().map(ImageRef::fpm).chain(of_sites))
                .await?;
        images.retain(|_, image| !ownership::is_ours(&image.labels));
        let is_its_vhost =
            |name: &str| name.ends_with(".conf") && (!name.starts_with('_') || ITS_SHARED_VHOSTS.contains(&name));
        Ok(Self {
            containers: its_containers(inputs, &seen.observed),
            images: images.into_keys().collect(),
            units: its_units(paths),
            nginx_files: [
                its_files(&paths.nginx(), |name| name == "nginx.conf"),
                its_files(&paths.vhosts(), is_its_vhost),
            ]
            .concat(),
        })
    }

    /// Plans the sites as if all this were gone.
    async fn preview(&self, workspace: Workspace) -> Result<Planned> {
        let forget = |observed: &mut Observed| {
            for found in &self.containers {
                observed.containers.remove(&found.name);
                observed.ports.holders.retain(|port, _| found.ports.iter().all(|own| own.host != *port));
            }
            observed.images.retain(|name, _| !self.images.contains(name));
            observed.files.retain(|path, _| !self.nginx_files.contains(path));
        };
        pipeline::preview_all(Workspace { skips_tasks: true, ..workspace }, &forget).await
    }

    /// Of all that either plan changes. It goes on with an adoption that was cut short.
    fn backup(&self, edited: &Workspace, second: &Planned) -> Result<Backup> {
        let paths = &edited.paths;
        let begun = undo::newest(paths)?.filter(|backup| backup.record.stage == Stage::Begun);
        let folder = undo::adoptions_folder(paths).join(files::timestamp());
        let mut backup = begun.unwrap_or(Backup { folder, record: Default::default() });
        let env_files = second.desired.graph.resources().filter_map(|resource| match resource {
            Resource::Env(env) => Some(env.root.join(&env.files.name)),
            _ => None,
        });
        let files = [
            vec![paths.config_file(), paths.registry(), paths.nginx().join("nginx.conf")],
            List::ALL.map(|list| paths.data.join(list.file())).into(),
            its_files(&paths.custom_services(), |_| true),
            its_files(&paths.site_certificates(), |_| true),
            edited.edits.iter().map(|edit| edit.path.clone()).chain(env_files).collect(),
            self.nginx_files.clone(),
            self.units.clone(),
        ];
        let [_, plain] = unit_names(&self.units);
        let enabled =
            plain.into_iter().filter(|unit| units::has_user_manager() && units::Manager::User.is_enabled(unit));
        add_new(&mut backup.record.files, files.concat());
        add_new(&mut backup.record.units, enabled);
        add_new(&mut backup.record.images, self.images.iter().cloned());
        Ok(backup)
    }

    /// `own_images` have taken the names of its images by then.
    fn removals(&self, own_images: &[ImageSpec], paths: &Paths) -> Vec<Resource> {
        let has_manager = units::has_user_manager() && !self.units.is_empty();
        let leaving = self.nginx_files.iter().chain(&self.units).map(|path| (paths.display(path), path.clone()));
        let reload = vec![units::systemctl(units::Manager::User, &["daemon-reload"])];
        let unused = self.images.iter().filter(|name| own_images.iter().all(|own| own.reference != **name));

        let mut resources = Vec::from_iter(
            has_manager.then(|| systemctl("older-units", "stop and disable its units", stop_commands(&self.units))),
        );
        resources.push(Resource::one_off(Adoption::Files(leaving.collect())));
        resources.extend(has_manager.then(|| systemctl("reload", "have systemd forget them", reload)));
        resources
            .extend(self.containers.iter().map(|found| Resource::one_off(Adoption::Container(found.name.clone()))));
        resources.extend(unused.cloned().map(Adoption::ImageSetAside).map(Resource::one_off));
        resources
    }
}

fn add_new<T: PartialEq>(list: &mut Vec<T>, items: impl IntoIterator<Item = T>) {
    for item in items {
        if !list.contains(&item) {
            list.push(item);
        }
    }
}

fn systemctl(name: &str, summary: &str, commands: Vec<Vec<String>>) -> Resource {
    Resource::one_off(SystemSpec::new(name, summary, Some(Action::Stop), commands, Rights::User))
}

/// The names of the units that a quadlet generates, and then those of the plain units.
fn unit_names(units: &[Utf8PathBuf]) -> [Vec<String>; 2] {
    let (generated, plain): (Vec<_>, Vec<_>) = units.iter().partition(|path| path.extension() == Some("container"));
    let names = |paths: Vec<&Utf8PathBuf>| {
        paths.iter().filter_map(|path| path.file_name()).map(|name| name.replace(".container", ".service")).collect()
    };
    [names(generated), names(plain)]
}

/// The plain ones first, since its watcher would start the containers again.
fn stop_commands(units: &[Utf8PathBuf]) -> Vec<Vec<String>> {
    let [generated, plain] = unit_names(units);
    let verbs = [(&["disable", "--now"][..], plain), (&["stop"], generated)];
    verbs
        .into_iter()
        .filter(|(_, names)| !names.is_empty())
        .map(|(verb, names)| [units::systemctl(units::Manager::User, verb), names].concat())
        .collect()
}
