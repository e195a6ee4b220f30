//! Changes for what is ours but no longer wanted, in the reverse of the order of creation.

use std::collections::{BTreeMap, BTreeSet};

use super::{Change, Plan};
use crate::base::{ContainerName, ProcessName};
use crate::desired::{Data, Desired};
use crate::engine::State;
use crate::host::Paths;
use crate::resource::container::{self, ContainerStep, network};
use crate::resource::file::site_entry;
use crate::resource::machine::process;
use crate::resource::model::ownership;
use crate::resource::service_data::temporary_container;
use crate::resource::web::{certificate, vhost};
use crate::resource::{Action, Address, Difference, EditSpec, Kind, NetworkSpec, Observed, Reason, Spec};

pub(super) fn append(plan: &mut Plan, desired: &Desired, observed: &Observed, paths: &Paths) {
    let (vhosts, nginx) = (paths.vhosts(), Kind::Container.named(ContainerName::nginx()));
    let mut kept_vhosts = Vec::new();
    for (path, content) in observed.files.iter().filter(|(path, _)| path.parent() == Some(&vhosts)) {
        let (Some(owner), address) = (vhost::owner(content), vhost::address_of(path)) else { continue };
        if desired.graph.contains(&address) {
            continue;
        }
        if desired.other_sites.contains(&owner) {
            kept_vhosts.push(String::from_utf8_lossy(content));
            continue;
        }
        // A renamed site keeps its old vhost unless the new one works.
        let successor =
            desired.sites.iter().filter(|site| site.entry.name == owner).find_map(|site| site.serving.as_ref());
        let successor = successor.map(|serving| serving.vhost.address());
        push(plan, address, vhost::removal(path, content), |change| {
            Some(&change.address) == successor.as_ref() || change.address == nginx
        });
    }

    for domain in observed.record.digests.keys().filter_map(|key| certificate::recorded_subject(key)) {
        if !desired.secured.contains(domain) && !kept_vhosts.iter().any(|text| text.contains(&format!("/{domain}.crt")))
        {
            push(plan, Kind::Cert.named(domain), certificate::removal(domain, paths), |change| {
                matches!(change.address.kind, Kind::Vhost | Kind::Site)
            });
        }
    }

    retire_processes(plan, desired, observed, paths);
    let workers = retire_workers(plan, desired, observed);
    for database in &desired.purged {
        if let Some(difference) = database.purge(observed, paths) {
            push(plan, database.address(), difference, |change| {
                matches!(change.address.kind, Kind::Vhost | Kind::Container | Kind::Process)
            });
        }
    }

    // After a failed apply, a vhost may still point at a PHP version that its entry has left.
    let is_needed = |name: &ContainerName| {
        desired.users.contains_key(name)
            || desired.running.contains(name)
            || kept_vhosts.iter().any(|text| text.contains(&format!(" {name};")))
    };
    // The containers that this plan starts count as running, so one that starts only for a dump is stopped again.
    let launches =
        plan.changes.iter().filter(|change| change.difference.step_as().and_then(ContainerStep::launches).is_some());
    let launched: BTreeSet<_> = launches.map(|change| ContainerName::new(&change.address.name)).collect();
    let ours = observed.containers.values().filter(|found| container::is_ours(found)).map(|found| found.name.clone());
    let purged = desired
        .retired
        .iter()
        .filter(|(spec, data)| *data == Data::Purge && !observed.without_data.contains(&spec.name));
    let names: BTreeSet<ContainerName> =
        ours.chain(launched.iter().cloned()).chain(purged.clone().map(|(spec, _)| spec.name.clone())).collect();
    // A step for the container itself removes its temporary ones.
    for helper in observed.containers.values() {
        let is_covered =
            |owner: &ContainerName| launched.contains(owner) || purged.clone().any(|(spec, _)| spec.name == *owner);
        if temporary_container::owner_of(helper).is_some_and(|owner| !is_covered(&owner))
            && helper.state != State::Stopped
        {
            push(plan, Kind::Container.named(&helper.name), container::removal(&helper.name), |_| false);
        }
    }
    let mut remaining = names.len() - workers.values().filter(|action| **action == Action::Delete).count();
    for name in dependents_first(names.iter().filter(|name| !is_needed(name) && !workers.contains_key(*name)), desired)
    {
        let state = observed
            .containers
            .get(name)
            .filter(|_| !launched.contains(name))
            .map_or(State::Running, |found| found.state);
        // Only a service's container is worth keeping for a site that may want it again.
        let is_spent = observed.containers.get(name).is_some_and(container::is_disposable)
            && !desired.kept_for_stopped_sites.contains(name);
        let is_retired = is_spent || desired.retired.iter().any(|(spec, _)| spec.name == *name);
        let difference = if let Some((spec, _)) = purged.clone().find(|(spec, _)| spec.name == *name) {
            container::purge(spec)
        } else if is_retired || (!desired.destroyed.is_empty() && !desired.kept_for_stopped_sites.contains(name)) {
            remaining -= 1;
            container::removal(name)
        } else if state != State::Stopped {
            container::stoppage(name, state)
        } else {
            continue;
        };
        let used_it = |change: &Change| match change.address.kind {
            Kind::Vhost | Kind::Env | Kind::Database | Kind::Site => true,
            Kind::File => change.difference.has_step::<EditSpec>(),
            Kind::Process => matches!(change.difference.action, Action::Stop | Action::Delete),
            Kind::Container if workers.contains_key(change.address.name.as_str()) => true,
            Kind::Container => {
                *change.address.name == **name
                    || desired.service_needs.get(change.address.name.as_str()).is_some_and(|needs| needs.contains(name))
            }
            _ => false,
        };
        push(plan, Kind::Container.named(name), difference, used_it);
    }
    // A service's program goes after the workers that may still be using it.
    for name in observed
        .runtime
        .declarations
        .keys()
        .filter(|name| is_service(name, observed, paths) && !is_needed(&ContainerName::new(&***name)))
    {
        if !desired.graph.contains(&Kind::Process.named(name)) {
            push(plan, Kind::Process.named(name), process::removal(name), |change| {
                matches!(change.address.kind, Kind::Container | Kind::Process)
            });
        }
    }
    for edit in &desired.last_edits {
        let Some(difference) = edit.difference(Reason::Declared) else { continue };
        push(plan, edit.address(), difference, |change| change.address.kind == Kind::Container);
    }

    let has_guests = observed
        .containers
        .values()
        .any(|found| !container::is_ours(found) && found.networks.contains_key(network::NAME));
    let is_ours = observed.network.as_ref().map_or(!launched.is_empty(), |found| ownership::is_ours(&found.labels));
    if !desired.destroyed.is_empty() && remaining == 0 && is_ours && !has_guests {
        push(plan, NetworkSpec.address(), network::removal(), |change| change.address.kind == Kind::Container);
    }
    // Last, so that a failed destroy can be run again.
    for name in &desired.destroyed {
        push(plan, Kind::Site.named(name), site_entry::removal(name), |change| {
            change.difference.action == Action::Delete && change.address.kind != Kind::Network
        });
    }
}

fn dependents_first<'a>(names: impl Iterator<Item = &'a ContainerName>, desired: &Desired) -> Vec<&'a ContainerName> {
    fn depth(name: &ContainerName, desired: &Desired, limit: usize) -> usize {
        let needs = desired.service_needs.get(name).into_iter().flatten().filter(|_| limit > 0);
        needs.map(|needed| 1 + depth(needed, desired, limit - 1)).max().unwrap_or(0)
    }
    let mut names: Vec<_> = names.collect();
    // The limit is for a cycle, which nothing refuses among services that no longer run.
    names.sort_by_key(|name| std::cmp::Reverse(depth(name, desired, 8)));
    names
}

fn push(plan: &mut Plan, address: Address, difference: Difference, waits_for: impl Fn(&Change) -> bool) {
    let after: BTreeSet<usize> = (0..plan.changes.len()).filter(|index| waits_for(&plan.changes[*index])).collect();
    let earlier = after.iter().map(|index| plan.changes[*index].address.clone());
    let depends_on = earlier.filter(|earlier| *earlier != address).collect::<BTreeSet<_>>().into_iter().collect();
    plan.nearest_changes.insert(address.clone(), BTreeSet::from([plan.changes.len()]));
    plan.changes.push(Change::new(address, difference, depends_on, after));
}

/// A service's program runs in its data folder; all other processes belong to a site.
fn is_service(name: &ProcessName, observed: &Observed, paths: &Paths) -> bool {
    observed
        .runtime
        .declarations
        .get(name)
        .is_some_and(|declaration| declaration.job.folder.starts_with(paths.service_data_root()))
}

fn retire_processes(plan: &mut Plan, desired: &Desired, observed: &Observed, paths: &Paths) {
    for (name, declaration) in &observed.runtime.declarations {
        let difference = match desired.processes_of_stopped_sites.contains(name) {
            _ if desired.live_processes.contains(name) || is_service(name, observed, paths) => continue,
            true if declaration.enabled => process::stoppage(name),
            true => continue,
            false => process::removal(name),
        };
        push(plan, Kind::Process.named(name), difference, |change| {
            matches!(change.address.kind, Kind::Site | Kind::Vhost)
        });
    }
}

/// First, since a worker needs its database to finish its job.
fn retire_workers(plan: &mut Plan, desired: &Desired, observed: &Observed) -> BTreeMap<ContainerName, Action> {
    let mut retired = BTreeMap::new();
    for found in observed
        .containers
        .values()
        .filter(|found| container::is_worker(found) && !desired.users.contains_key(&found.name))
    {
        let name = &found.name;
        let difference = match desired.kept_for_stopped_sites.contains(name) {
            true if found.state == State::Stopped => continue,
            true => container::stoppage(name, found.state),
            false => container::removal(name),
        };
        retired.insert(name.clone(), difference.action);
        push(plan, Kind::Container.named(name), difference, |change| {
            let successor =
                change.difference.step_as().and_then(ContainerStep::launches).and_then(|spec| spec.worker.as_ref());
            change.address.kind == Kind::Site || successor.is_some_and(|role| role.conflicts.contains(name))
        });
    }
    retired
}
