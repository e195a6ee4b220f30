//! What the sites of an outline need between them.

use std::collections::{BTreeMap, BTreeSet};

use super::ports::Request;
use super::sites::{Outline, Site};
use super::{Data, Inputs, containers_of, mounts, pins};
use crate::base::{ContainerName, ImageRef, Result, ServiceName};
use crate::catalog::ServiceDefinition;
use crate::engine::State;
use crate::format::registry::{DatabaseRef, SiteEntry};
use crate::resource::Machine;

impl Outline<'_> {
    /// Whether a port has to be chosen, for which the machine's listeners must be known.
    pub fn needs_port_table(&self, inputs: &Inputs, machine: &Machine) -> bool {
        !self.port_requests(inputs, machine).iter().all(|request| request.is_met(&inputs.config, machine))
    }

    pub(super) fn port_requests(&self, inputs: &Inputs, machine: &Machine) -> Vec<Request> {
        let is_serving = self.running().any(|site| site.entry.php().is_some());
        let needs_nginx = is_serving || self.to_remount(inputs, machine).contains(&ContainerName::nginx());
        let of_services =
            self.roster.in_plan.values().flat_map(|service| Request::for_service(service, &inputs.config));
        needs_nginx.then(|| Request::http(&inputs.config)).into_iter().chain(of_services).collect()
    }

    pub(super) fn running(&self) -> impl Iterator<Item = &Site<'_>> {
        self.sites.iter().filter(|site| site.entry.is_active())
    }

    pub(super) fn purged(&self) -> impl Iterator<Item = (&SiteEntry, &DatabaseRef)> {
        let purged = self.destroyed.iter().filter(|(_, data)| *data == Data::Purge);
        purged.flat_map(|(entry, _)| entry.databases.iter().map(move |database| (entry, database)))
    }

    pub(super) fn definition(&self, name: &str, inputs: &Inputs) -> Result<ServiceDefinition> {
        match self.inline.get(name) {
            Some((_, definition)) => Ok(definition.clone()),
            None => Ok(inputs.catalog.services.require(name, None)?.configured(&inputs.config)),
        }
    }

    /// Containers that go on running for others, and would keep a destroyed site's folder mounted.
    pub(super) fn to_remount(&self, inputs: &Inputs, machine: &Machine) -> BTreeSet<ContainerName> {
        let kept = mounts::folders(self.entries.iter().filter(|entry| !entry.ignored && entry.php().is_some()), inputs);
        let released: Vec<_> =
            self.destroyed.iter().map(|(entry, _)| mounts::folder_for(&entry.path, &inputs.paths)).collect();
        let is_stale = |name: &ContainerName| {
            let running = machine.containers.get(name).filter(|container| container.state == State::Running);
            running.is_some_and(|container| {
                container.mounts.iter().any(|mount| released.contains(&mount.source) && !kept.contains(&mount.source))
            })
        };
        self.entries.iter().filter(|entry| entry.is_active()).flat_map(containers_of).filter(is_stale).collect()
    }

    /// The images that the declared sites' lock files should cover, and the services to leave as they are.
    pub fn lockable(&self) -> (BTreeMap<String, ImageRef>, BTreeSet<ServiceName>) {
        let declared = self.sites.iter().filter_map(|site| Some((&site.entry, &site.declared.as_ref()?.selection)));
        let left_out = declared.clone().flat_map(|(_, selection)| selection.left_out.clone()).collect();
        (declared.flat_map(|(entry, selection)| pins::lockable(entry, selection)).collect(), left_out)
    }
}
