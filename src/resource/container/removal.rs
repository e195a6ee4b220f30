//! Finds the containers to stop or remove, and whether the network goes with them.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::compare::set_aside_summary;
use super::network::{self, NetworkSpec, NetworkStep};
use super::{ContainerSpec, ContainerStep, is_disposable, is_ours, is_worker};
use crate::base::{ContainerName, Result};
use crate::engine::{ContainerInfo, State};
use crate::resource::model::ownership;
use crate::resource::service_data::temporary_container;
use crate::resource::web::vhost;
use crate::resource::{
    Action, Address, Comparison, Difference, EditSpec, Field, InUse, Kind, Reason, Removal, Settings, Spec, Teardown,
};

pub fn of_workers(teardown: &Teardown<'_>) -> Vec<Removal> {
    let removal = |found: &ContainerInfo| {
        let name = found.name.clone();
        let difference = match teardown.in_use.kept_for_stopped_sites.contains(&name) {
            true if found.state == State::Stopped => return None,
            true => stop(&name, found.state),
            false => remove(&name),
        };
        Some(Removal::new(Kind::Container.named(&name), difference).after(move |address, difference| {
            let successor = launched_by(difference).and_then(|spec| spec.worker.as_ref());
            address.kind == Kind::Site || successor.is_some_and(|role| role.conflicts.contains(&name))
        }))
    };
    let containers = teardown.observed.containers.values();
    containers
        .filter(|found| is_worker(found) && !teardown.in_use.users.contains_key(&found.name))
        .filter_map(removal)
        .collect()
}

/// Every container but the workers, which [`of_workers`] has seen to.
pub fn of_others(teardown: &Teardown<'_>) -> Vec<Removal> {
    let Teardown { observed, in_use, .. } = teardown;
    let (launched, workers) = (launched(teardown), planned(teardown, &[Action::Stop, Action::Delete]));
    let purged: Vec<&ContainerSpec> =
        teardown.purged::<ContainerSpec>().filter(|spec| !observed.without_data.contains(&spec.name)).collect();
    let to_purge = |name: &ContainerName| purged.iter().find(|spec| spec.name == *name);

    // A step for the container itself removes its temporary ones.
    let is_left_over = |found: &&ContainerInfo| {
        let owner = temporary_container::owner_of(found).filter(|_| found.state != State::Stopped);
        owner.is_some_and(|owner| !launched.contains(&owner) && to_purge(&owner).is_none())
    };
    let left_over = observed.containers.values().filter(is_left_over);
    let mut removals: Vec<Removal> =
        left_over.map(|found| Removal::new(Kind::Container.named(&found.name), remove(&found.name))).collect();

    let mut names = existing(teardown);
    names.extend(purged.iter().map(|spec| spec.name.clone()));
    let mut unneeded: Vec<_> =
        names.into_iter().filter(|name| !workers.contains(name) && !is_needed(name, teardown)).collect();
    // The limit is for a cycle, which nothing refuses among services that no longer run.
    unneeded.sort_by_key(|name| Reverse(depth_of_needs(name, in_use, 8)));
    for name in unneeded {
        // A container that this plan starts counts as running, so one that starts only for a dump is stopped again.
        let found = observed.containers.get(&name).filter(|_| !launched.contains(&name));
        let difference = match (to_purge(&name), found.map_or(State::Running, |found| found.state)) {
            (Some(spec), _) => purge(spec),
            _ if is_removed(&name, teardown) => remove(&name),
            (None, State::Stopped) => continue,
            (None, state) => stop(&name, state),
        };
        let users = users_of(&name, &workers, in_use);
        removals.push(Removal::new(Kind::Container.named(&name), difference).after(users));
    }
    removals
}

/// The network goes with the last site, unless another tool made it or still uses it.
pub fn of_network(teardown: &Teardown<'_>) -> Vec<Removal> {
    if teardown.destroyed_sites.is_empty() {
        return Vec::new();
    }
    let observed = teardown.observed;
    let has_guests =
        observed.containers.values().any(|found| !is_ours(found) && found.networks.contains_key(network::NAME));
    let is_own =
        observed.network.as_ref().map_or(!launched(teardown).is_empty(), |found| ownership::is_ours(&found.labels));
    let is_left_empty = existing(teardown).is_subset(&planned(teardown, &[Action::Delete]));
    if !is_left_empty || !is_own || has_guests {
        return Vec::new();
    }
    let delete = Difference::new(Action::Delete, Reason::Orphaned, "no site is left", NetworkStep::Remove);
    vec![Removal::new(NetworkSpec.address(), delete).after(|address, _| address.kind == Kind::Container)]
}

/// After a failed apply, a vhost may still point at a PHP version that its site's entry has left.
pub fn is_needed(name: &ContainerName, teardown: &Teardown<'_>) -> bool {
    teardown.in_use.needs_container(name) || vhost::other_site_mentions(&format!(" {name};"), teardown)
}

/// Whether an unneeded container is removed, and not only stopped. Only a service's is worth keeping.
fn is_removed(name: &ContainerName, teardown: &Teardown<'_>) -> bool {
    let mut named = teardown.retired::<ContainerSpec>().chain(teardown.purged());
    let is_spent =
        !teardown.destroyed_sites.is_empty() || teardown.observed.containers.get(name).is_some_and(is_disposable);
    named.any(|spec| spec.name == *name) || (is_spent && !teardown.in_use.kept_for_stopped_sites.contains(name))
}

/// Picks the changes that end a use of the container.
fn users_of(
    name: &ContainerName,
    workers: &BTreeSet<ContainerName>,
    in_use: &InUse,
) -> impl Fn(&Address, &Difference) -> bool + use<> {
    let dependents = in_use.service_needs.iter().filter(|(_, needs)| needs.contains(name));
    let containers: BTreeSet<ContainerName> =
        dependents.map(|(dependent, _)| dependent).chain(workers).chain([name]).cloned().collect();
    move |address, difference| match address.kind {
        Kind::Vhost | Kind::Env | Kind::Database | Kind::Extension | Kind::Site => true,
        Kind::File => difference.has_step::<EditSpec>(),
        Kind::Process => matches!(difference.action, Action::Stop | Action::Delete),
        Kind::Container => containers.contains(address.name.as_str()),
        Kind::Network | Kind::Image | Kind::Bucket | Kind::Task | Kind::Cert | Kind::System => false,
    }
}

fn depth_of_needs(name: &ContainerName, in_use: &InUse, limit: usize) -> usize {
    let needs = in_use.service_needs.get(name).into_iter().flatten().filter(|_| limit > 0);
    needs.map(|needed| 1 + depth_of_needs(needed, in_use, limit - 1)).max().unwrap_or(0)
}

fn launched_by(difference: &Difference) -> Option<&ContainerSpec> {
    difference.step_as().and_then(ContainerStep::launches)
}

/// The containers that the plan brings up.
fn launched(teardown: &Teardown<'_>) -> BTreeSet<ContainerName> {
    teardown.planned.iter().filter_map(|(_, difference)| Some(launched_by(difference)?.name.clone())).collect()
}

/// Our containers, with those that the plan brings up.
fn existing(teardown: &Teardown<'_>) -> BTreeSet<ContainerName> {
    let ours = teardown.observed.containers.values().filter(|found| is_ours(found));
    ours.map(|found| found.name.clone()).chain(launched(teardown)).collect()
}

/// The containers for which the plan has one of `actions` already.
fn planned(teardown: &Teardown<'_>, actions: &[Action]) -> BTreeSet<ContainerName> {
    let changes = teardown.planned.iter();
    changes
        .filter(|(address, difference)| address.kind == Kind::Container && actions.contains(&difference.action))
        .map(|(address, _)| ContainerName::new(&address.name))
        .collect()
}

fn stop(name: &ContainerName, state: State) -> Difference {
    let step = ContainerStep::Stop(name.clone());
    let stop = Difference::new(Action::Stop, Reason::Orphaned, "no running site needs it; its data stays", step);
    stop.with_fields(vec![Field::changed("state", state, State::Stopped)])
}

fn remove(name: &ContainerName) -> Difference {
    let step = ContainerStep::Remove(name.clone());
    Difference::new(Action::Delete, Reason::Orphaned, "no site needs it; its data stays", step)
}

fn purge(spec: &ContainerSpec) -> Difference {
    let step = ContainerStep::Purge(Box::new(spec.clone()));
    Difference { destructive: true, ..Difference::new(Action::Delete, Reason::Orphaned, set_aside_summary(spec), step) }
}

/// One of our containers on an engine that the data leaves.
#[derive(Debug)]
pub struct LeftBehind {
    pub name: ContainerName,
    /// The engine's socket.
    pub host: String,
}

impl Spec for LeftBehind {
    fn address(&self) -> Address {
        Kind::Container.named(&self.name)
    }

    fn settings(&self) -> Settings {
        Settings::new()
    }

    fn compare(&self, _: &Comparison<'_>) -> Result<Option<Difference>> {
        let summary = format!("stop and remove it at {}", self.host);
        Ok(Some(Difference { summary, reason: Reason::Declared, ..remove(&self.name) }))
    }
}
