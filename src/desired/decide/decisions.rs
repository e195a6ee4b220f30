//! What the first stage has decided, for the second to build from.

use std::collections::BTreeMap;

use super::services::running::RunningServices;
use super::services::selection::Selection;
use crate::base::{DatabaseName, Problem, ServiceName};
use crate::catalog::ServiceDefinition;
use crate::desired::{Data, Origins};
use crate::format::sites_file::{DatabaseRef, SiteEntry};
use crate::project::Project;
use crate::resource::EditSpec;

/// The registry as it will be, and the sites that the plan is about.
pub struct Decisions<'a> {
    pub entries: Vec<SiteEntry>,
    pub sites: Vec<Site<'a>>,
    pub destroyed: Vec<(SiteEntry, Data)>,
    /// Definitions that this plan saves from manifests, or forgets.
    pub inline: BTreeMap<ServiceName, (EditSpec, ServiceDefinition)>,
    pub services: RunningServices,
    pub notices: Vec<Problem>,
}

pub struct Site<'a> {
    pub entry: SiteEntry,
    /// `None` where only the registry entry counts.
    pub declared: Option<Declared<'a>>,
}

pub struct Declared<'a> {
    pub project: &'a Project,
    pub selection: Selection,
    pub database: Option<DatabaseRef>,
    /// The database that it is leaving, whose rows come along.
    pub copied_from: Option<DatabaseRef>,
    /// For a worktree, the database on the same server that its own starts as.
    pub cloned_from: Option<DatabaseName>,
    pub origins: Origins,
}
