//! What the sites of an outline need between them.

use std::collections::{BTreeMap, BTreeSet};

use super::ports::Request;
use super::sites::{Outline, Site};
use super::{Data, Inputs, containers_in_use, mounts, pins, processes_in_use};
use crate::base::{ContainerName, ImageRef, ProcessName, Result, ServiceName};
use crate::catalog::ServiceDefinition;
use crate::engine::State;
use crate::format::sites_file::{DatabaseRef, SiteEntry};
use crate::resource::Machine;

impl Outline<'_> {
    /// Whether a port has to be chosen, for which the machine's listeners must be known.
    pub fn needs_port_table(&self, inputs: &Inputs, machine: &Machine) -> bool {
        let programs = self
            .roster
            .in_plan
            .values()
            .filter(|service| service.binary().is_some())
            .map(|service| ProcessName::like(&service.name.container()));
        let mut processes = self.sites.iter().flat_map(|site| processes_in_use(&site.entry)).chain(programs);
        processes.any(|name| !machine.runtime.is_enabled(&name))
            || !self.port_requests(inputs, machine).iter().all(|request| request.is_met(&inputs.config, machine))
    }

    pub(super) fn port_requests(&self, inputs: &Inputs, machine: &Machine) -> Vec<Request> {
        let is_serving = self.served().any(|site| site.entry.backend().is_some());
        let is_web = |name: &ContainerName| [ContainerName::nginx(), ContainerName::relay()].contains(name);
        let needs_nginx = is_serving || self.to_remount(inputs, machine).iter().any(is_web);
        let of_services = self
            .roster
            .in_plan
            .values()
            .filter(|service| service.binary().is_none())
            .flat_map(|service| Request::for_service(service, &inputs.config));
        let serves_https = self.entries.iter().any(|entry| entry.secured && entry.is_served());
        needs_nginx
            .then(|| Request::for_nginx(&inputs.config, serves_https))
            .into_iter()
            .flatten()
            .chain(of_services)
            .collect()
    }

    pub(super) fn served(&self) -> impl Iterator<Item = &Site<'_>> {
        self.sites.iter().filter(|site| site.entry.is_served())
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

    /// The services that any site lists, whether or not the plan is about it.
    pub(super) fn services_of_sites(&self, inputs: &Inputs) -> Vec<ServiceDefinition> {
        let names: BTreeSet<_> =
            self.entries.iter().filter(|entry| !entry.ignored).flat_map(|entry| &entry.services).collect();
        names.into_iter().filter_map(|name| self.definition(name, inputs).ok()).collect()
    }

    /// Containers that go on running for others, and would keep a folder or a name of a site that has left.
    pub(super) fn to_remount(&self, inputs: &Inputs, machine: &Machine) -> BTreeSet<ContainerName> {
        let kept = mounts::folders(mounts::php_sites(&self.entries), inputs);
        let unlinked = self.sites.iter().map(|site| &site.entry).filter(|entry| entry.ignored);
        let gone = self.destroyed.iter().map(|(entry, _)| entry).chain(unlinked);
        let released: Vec<_> = gone.flat_map(|entry| mounts::of_site(entry, &inputs.paths)).collect();
        let is_stale = |name: &ContainerName| {
            let running = machine.containers.get(name).filter(|container| container.state == State::Running);
            running.is_some_and(|container| {
                container.mounts.iter().any(|mount| released.contains(&mount.source) && !kept.contains(&mount.source))
            })
        };
        let mut stale: BTreeSet<_> = self.entries.iter().flat_map(containers_in_use).filter(is_stale).collect();
        // It answers to the names of all sites, so it changes when one leaves, or is renamed while it is stopped.
        let relay = ContainerName::relay();
        let is_unserved = |site: &Site<'_>| site.entry.ignored || (site.declared.is_some() && site.entry.stopped);
        let leaves = machine.containers.contains_key(&relay)
            && (!self.destroyed.is_empty() || self.sites.iter().any(is_unserved));
        stale.extend(
            (leaves && self.entries.iter().flat_map(containers_in_use).any(|name| name == relay)).then_some(relay),
        );
        stale
    }

    /// The images that the declared sites' lock files should cover, and the services to leave as they are.
    pub fn lockable(&self) -> (BTreeMap<String, ImageRef>, BTreeSet<ServiceName>) {
        let declared = self.sites.iter().filter_map(|site| Some((&site.entry, &site.declared.as_ref()?.selection)));
        let left_out = declared.clone().flat_map(|(_, selection)| selection.left_out.clone()).collect();
        (declared.flat_map(|(entry, selection)| pins::lockable(entry, selection)).collect(), left_out)
    }
}
