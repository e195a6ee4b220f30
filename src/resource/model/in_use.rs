//! What must stay on the machine, whether or not the plan's graph has it.

use std::collections::{BTreeMap, BTreeSet};

use super::address::Address;
use crate::base::{ContainerName, Domain, ProcessName, SiteName};

/// What all registered sites need, also those that the plan is not about.
#[derive(Default)]
pub struct InUse {
    /// Registered sites that the plan is not about, which keep what they have.
    pub other_sites: BTreeSet<SiteName>,
    /// The vhost of each site that the plan serves.
    pub vhosts: BTreeMap<SiteName, Address>,
    /// The running sites that need each container.
    pub users: BTreeMap<ContainerName, BTreeSet<SiteName>>,
    /// The service containers that should run, for a site or for their own sake.
    pub running: BTreeSet<ContainerName>,
    /// The containers that each service's container depends on.
    pub service_needs: BTreeMap<ContainerName, Vec<ContainerName>>,
    /// Containers that stopped sites will want back.
    pub kept_for_stopped_sites: BTreeSet<ContainerName>,
    /// The processes of all running sites.
    pub live_processes: BTreeSet<ProcessName>,
    /// Processes that stopped sites will want back.
    pub processes_of_stopped_sites: BTreeSet<ProcessName>,
    /// The primary domains of all secured sites.
    pub secured: BTreeSet<Domain>,
}

impl InUse {
    pub fn needs_container(&self, name: &ContainerName) -> bool {
        self.users.contains_key(name) || self.running.contains(name)
    }
}
