//! Changes for what is ours but no longer wanted, in the reverse of the order of creation.

use std::collections::BTreeSet;

use super::{Change, Plan};
use crate::base::ContainerName;
use crate::desired::Desired;
use crate::engine::State;
use crate::host::Paths;
use crate::resource::{
    Action, Address, Difference, Kind, Machine, NetworkSpec, Spec, container, network, ownership, site, vhost,
};

pub(super) fn append(plan: &mut Plan, desired: &Desired, machine: &Machine, paths: &Paths) {
    let (vhosts, nginx) = (paths.vhosts(), Kind::Container.named(ContainerName::nginx()));
    let mut kept_vhosts = Vec::new();
    for (path, content) in machine.files.iter().filter(|(path, _)| path.parent() == Some(&vhosts)) {
        let (Some(owner), address) = (vhost::owner(content), vhost::address_of(path)) else { continue };
        if desired.graph.contains(&address) {
            continue;
        }
        if desired.bystanders.contains(&owner) {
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

    for database in &desired.purged {
        if let Some(difference) = database.purge(machine, paths) {
            push(plan, database.address(), difference, |change| {
                matches!(change.address.kind, Kind::Vhost | Kind::Container)
            });
        }
    }

    // After a failed apply, a vhost may still point at a PHP version that its entry has left.
    let is_needed = |name: &ContainerName| {
        desired.users.contains_key(name) || kept_vhosts.iter().any(|text| text.contains(&format!(" {name};")))
    };
    let mut names: BTreeSet<ContainerName> =
        machine.containers.values().filter(|found| container::is_ours(found)).map(|found| found.name.clone()).collect();
    // A server that starts only for a last dump goes again.
    let is_launched = |change: &&Change| change.address.kind == Kind::Container;
    let launched: BTreeSet<_> =
        plan.changes.iter().filter(is_launched).map(|change| ContainerName::new(&change.address.name)).collect();
    names.extend(launched.iter().cloned());
    let mut remaining = names.len();
    for name in names.iter().filter(|name| !is_needed(name)) {
        let state = machine
            .containers
            .get(name)
            .filter(|_| !launched.contains(name))
            .map_or(State::Running, |found| found.state);
        let difference = if !desired.destroyed.is_empty() && !desired.dormant.contains(name) {
            remaining -= 1;
            container::removal(name)
        } else if state != State::Stopped {
            container::stoppage(name, state)
        } else {
            continue;
        };
        let was_in_use = |change: &Change| match change.address.kind {
            Kind::Vhost | Kind::Env => true,
            _ => change.difference.destructive,
        };
        push(plan, Kind::Container.named(name), difference, |change| {
            was_in_use(change) || change.address == Kind::Container.named(name)
        });
    }

    let has_guests = machine
        .containers
        .values()
        .any(|found| !container::is_ours(found) && found.networks.contains_key(network::NAME));
    let is_ours = machine.network.as_ref().map_or(!launched.is_empty(), |found| ownership::is_ours(&found.labels));
    if !desired.destroyed.is_empty() && remaining == 0 && is_ours && !has_guests {
        push(plan, NetworkSpec.address(), network::removal(), |change| change.address.kind == Kind::Container);
    }
    // Last, so that a failed destroy can be run again.
    for name in &desired.destroyed {
        push(plan, Kind::Site.named(name), site::removal(name), |change| {
            change.difference.action == Action::Delete && change.address.kind != Kind::Network
        });
    }
}

fn push(plan: &mut Plan, address: Address, difference: Difference, waits_for: impl Fn(&Change) -> bool) {
    let after: BTreeSet<usize> = (0..plan.changes.len()).filter(|index| waits_for(&plan.changes[*index])).collect();
    let earlier = after.iter().map(|index| plan.changes[*index].address.clone());
    let depends_on = earlier.filter(|earlier| *earlier != address).collect::<BTreeSet<_>>().into_iter().collect();
    plan.frontiers.insert(address.clone(), BTreeSet::from([plan.changes.len()]));
    plan.changes.push(Change { address, difference, depends_on, after, records: Vec::new(), affects: Vec::new() });
}
