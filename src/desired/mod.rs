//! From inputs to the graph of what should exist. Pure.

pub mod build;
pub mod dashboard;
pub mod decide;
mod graph;
mod inputs;
pub mod mounts;
mod origins;
mod usage;

use std::collections::{BTreeMap, BTreeSet};

use crate::base::secret::Known;
use crate::base::{ContainerName, Domain, Problem, ProcessName, SiteName};
use crate::format::sites_file::SiteEntry;
use crate::resource::{Address, ContainerSpec, DatabaseSpec, EditSpec, VhostSpec};

pub use build::build;
pub use build::vhost::hosts;
pub use decide::databases::Keys as DatabaseKeys;
pub use decide::node::last_node_folder;
pub use decide::ports::applied_url;
pub use decide::services::running::with_dependencies;
pub use decide::{decide, skipped};
pub use graph::Graph;
pub use inputs::{Data, Inputs, PhpGoal, Scope, ServiceGoal, SiteGoal, SiteOverrides, Target};
pub use origins::Origins;
pub use usage::{containers_in_use, containers_of, processes_in_use, processes_of};

#[derive(Default)]
pub struct Desired {
    pub graph: Graph,
    pub origins: BTreeMap<Address, Origins>,
    /// The sites that the plan is about.
    pub sites: Vec<SiteView>,
    /// Registered sites that it is not about, which keep what they have.
    pub other_sites: BTreeSet<SiteName>,
    /// The running sites that need each container, also those that the plan is not about.
    pub users: BTreeMap<ContainerName, BTreeSet<SiteName>>,
    /// The service containers that should run, for a site or for their own sake.
    pub running: BTreeSet<ContainerName>,
    /// The containers that each service's container depends on.
    pub service_needs: BTreeMap<ContainerName, Vec<ContainerName>>,
    /// Services to remove, each with what becomes of its data.
    pub retired: Vec<(ContainerSpec, Data)>,
    /// Edits that wait until those are gone.
    pub last_edits: Vec<EditSpec>,
    /// Databases that a site takes as its own for the first time, by their default name.
    pub first_claims: Vec<DatabaseSpec>,
    /// Containers that stopped sites will want back.
    pub kept_for_stopped_sites: BTreeSet<ContainerName>,
    /// The processes of all running sites.
    pub live_processes: BTreeSet<ProcessName>,
    /// Processes that stopped sites will want back.
    pub processes_of_stopped_sites: BTreeSet<ProcessName>,
    /// For each PHP-FPM, the primary domain of a site that it serves, whether or not the plan is about that site.
    pub fpm_probe_domains: BTreeMap<Address, Domain>,
    /// The primary domains of all secured sites.
    pub secured: BTreeSet<Domain>,
    pub destroyed: Vec<SiteName>,
    pub purged: Vec<DatabaseSpec>,
    pub secrets: Known,
    pub notices: Vec<Problem>,
}

#[derive(Clone, Debug)]
pub struct SiteView {
    pub entry: SiteEntry,
    /// `None` for a site that is stopped or not served.
    pub serving: Option<Serving>,
    pub origins: Origins,
    /// The resources that the site itself has added to the graph.
    pub resources: Vec<Address>,
}

#[derive(Clone, Debug)]
pub struct Serving {
    pub url: String,
    /// Under `.localhost`, which needs no DNS setup.
    pub local_url: String,
    pub vhost: VhostSpec,
}
