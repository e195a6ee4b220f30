//! The changes from one desired graph to another, with no machine in between.

use std::collections::BTreeSet;

use super::render::masking;
use super::{ReportedChange, build, target};
use crate::base::secret::Known;
use crate::base::{Result, words};
use crate::desired::{Desired, Graph};
use crate::host::Paths;
use crate::resource::{
    Action, Address, Command, ContainerSpec, DaemonSpec, Field, FileChange, Kind, Observed, Reason, Resource, RunsIn,
    Spec,
};
use crate::sql_tools::{Move, Release};

/// What apply would do on a machine where `before` was applied.
pub fn between(before: &Desired, after: &Desired, paths: &Paths, targets: &[String]) -> Result<Vec<ReportedChange>> {
    let in_scope = scope(before, after, targets)?;
    let is_copied = after.graph.resources().any(|resource| matches!(resource, Resource::Copy(_)));
    let (mut changes, mut secrets) = (Vec::new(), after.secrets.clone());
    secrets.extend(&before.secrets);
    // On an empty machine every resource has a change, which describes it.
    for creation in
        build(after, &Observed::default(), paths)?.changes.iter().filter(|change| in_scope.contains(&change.address))
    {
        let Some(new) = after.graph.get(&creation.address).filter(|_| creation.difference.action != Action::Stop)
        else {
            continue;
        };
        let declared =
            ReportedChange { reason: Reason::Declared, conditional: false, ..ReportedChange::of(creation, &secrets) };
        changes.extend(changed(before.graph.get(&creation.address), new, declared, is_copied, &secrets));
    }
    for (address, old) in before.graph.ordered()?.into_iter().rev() {
        let (action, description) = match address.kind {
            _ if !in_scope.contains(address) => continue,
            Kind::Container
                if matches!(old, Resource::Container(spec) if spec.worker.is_some())
                    && !after.graph.contains(address) =>
            {
                (Action::Delete, "nothing declares it")
            }
            // It runs until its data has been copied.
            Kind::Container
                if !after.users.contains_key(address.name.as_str())
                    && !after.running.contains(address.name.as_str()) =>
            {
                (Action::Stop, "unless another site needs it; its data stays")
            }
            _ if after.graph.contains(address) => continue,
            Kind::Process if *address != DaemonSpec.address() => (Action::Delete, "nothing declares it"),
            Kind::Vhost => (Action::Delete, "stop serving it"),
            Kind::Cert if address.name.contains('.') => (Action::Delete, "no secured site has this name"),
            // The daemon and the authority stay. The other kinds hold data, or cost nothing to leave.
            Kind::Process
            | Kind::Cert
            | Kind::Site
            | Kind::File
            | Kind::Network
            | Kind::Image
            | Kind::Container
            | Kind::Database
            | Kind::Bucket
            | Kind::Env
            | Kind::Task
            | Kind::System => continue,
        };
        changes.push(ReportedChange {
            address: address.to_string(),
            kind: address.kind,
            action,
            reason: Reason::Orphaned,
            destructive: false,
            conditional: action == Action::Stop,
            depends_on: Vec::new(),
            fields: Vec::new(),
            commands: Vec::new(),
            diff: None,
            description: description.into(),
            affects: Vec::new(),
        });
    }
    Ok(changes)
}

fn scope(before: &Desired, after: &Desired, targets: &[String]) -> Result<BTreeSet<Address>> {
    let known = || after.graph.addresses().chain(before.graph.addresses());
    if targets.is_empty() {
        return Ok(known().cloned().collect());
    }
    let mut scope = BTreeSet::new();
    for typed in targets {
        add_with_needs(target::find(typed, known())?.clone(), &after.graph, &mut scope);
    }
    Ok(scope)
}

fn add_with_needs(address: Address, graph: &Graph, scope: &mut BTreeSet<Address>) {
    if scope.insert(address.clone()) {
        graph.needs(&address).into_iter().for_each(|needed| add_with_needs(needed, graph, scope));
    }
}

/// `creation` is the change that would make `new` from nothing.
fn changed(
    old: Option<&Resource>,
    new: &Resource,
    mut creation: ReportedChange,
    is_copied: bool,
    secrets: &Known,
) -> Option<ReportedChange> {
    let (old_spec, new_spec) = (old.map(Resource::spec), new.spec());
    // Not the container's name, which follows the PHP version.
    let what_runs = |spec: &dyn Spec| {
        let parts = |command: Command| (command.runs_in == RunsIn::Host, command.text, command.env, command.scripts);
        spec.commands().into_iter().map(parts).collect::<Vec<_>>()
    };
    let runs_the_same = old_spec.is_some_and(|old| what_runs(old) == what_runs(new_spec));
    if runs_the_same && old_spec.is_some_and(|old| old.digest() == new_spec.digest()) {
        return None;
    }
    let old_settings = old_spec.map(|old| old.shown_settings()).unwrap_or_default();
    let fields = Field::between(&old_settings, &new_spec.shown_settings());
    let mut fields: Vec<Field> = fields.iter().map(|field| masking::field(creation.kind, field, secrets)).collect();
    let action = match new {
        Resource::Migrate(_) => {
            let keeps_database = is_copied || fields.iter().all(|field| field.path != "database");
            creation.fields.retain(|field| !(keeps_database && old_settings.contains_key(&field.path)));
            let count = creation.fields.iter().filter(|field| field.path.starts_with("migrations.")).count();
            let description =
                if count > 0 { words::count(count, "migration") } else { "the command for later migrations".into() };
            return (count > 0 || (old.is_some() && !runs_the_same))
                .then_some(ReportedChange { description, ..creation });
        }
        Resource::Setup(_) | Resource::SiteInit(_) if runs_the_same => {
            return None;
        }
        Resource::JsInstall(_) | Resource::Assets(_) => return Some(ReportedChange { fields, ..creation }),
        Resource::Install(_) => {
            return Some(ReportedChange { description: "composer install".into(), fields, ..creation });
        }
        _ if old.is_none() => return Some(creation),
        Resource::Env(_) => {
            // A key that is no longer declared stays in the file.
            fields.retain(|field| field.after.is_some());
            creation.description = "set keys in the env file".into();
            (!fields.is_empty()).then_some(Action::Update)?
        }
        Resource::Site(_) => {
            creation.description = "its entry in sites.yaml".into();
            Action::Update
        }
        Resource::Container(spec) if data_move(old, spec) == Some(Move::Upgrade) => {
            creation.description = "dump, restore and compare its data".into();
            Action::Migrate
        }
        Resource::Container(spec) if data_move(old, spec).is_some_and(|found| found != Move::None) => {
            creation.description = "the new image cannot read its data, so apply will refuse".into();
            creation.destructive = true;
            Action::Replace
        }
        Resource::SiteInit(_) | Resource::Setup(_) => return Some(creation),
        Resource::Container(_) | Resource::Process(_) | Resource::Image(_) | Resource::Certificate(_) => {
            Action::Replace
        }
        Resource::MovedPorts(_)
        | Resource::File(_)
        | Resource::Network(_)
        | Resource::Database(_)
        | Resource::Copy(_)
        | Resource::Branch(_)
        | Resource::Bucket(_)
        | Resource::Edit(_)
        | Resource::Daemon(_)
        | Resource::Vhost(_)
        | Resource::System(_) => Action::Update,
    };
    let contents = old_spec.and_then(|old| old.content()).zip(new_spec.content());
    let file =
        |(old, new): (&str, &str)| FileChange { name: new_spec.address().name, before: old.into(), after: new.into() };
    let diff = contents.map(|texts| masking::diff(&file(texts), secrets));
    Some(ReportedChange { action, fields, diff, ..creation })
}

fn data_move(old: Option<&Resource>, new: &ContainerSpec) -> Option<Move> {
    let Some(Resource::Container(old)) = old else { return None };
    let release = |spec: &ContainerSpec| Some(Release::of_image(spec.sql_data()?.1.dialect, &spec.image, None));
    Some(release(old)?.move_to(&release(new)?))
}
