//! All that resolving may look at, read beforehand.

use std::collections::{BTreeMap, BTreeSet};

use camino::Utf8PathBuf;

use crate::base::{Digest, Problem, SiteName};
use crate::catalog::Catalog;
use crate::format::Document;
use crate::format::config::Config;
use crate::format::registry::Registry;
use crate::host::{Paths, User};
use crate::project::Project;

pub struct Inputs {
    pub paths: Paths,
    pub user: User,
    pub has_ipv6: bool,
    pub config: Config,
    pub config_file: Document,
    pub registry: Registry,
    pub catalog: Catalog,
    /// The user's nginx snippets, by their path under the nginx folder.
    pub snippets: BTreeMap<String, Digest>,
    /// Of the folders that containers would mount, those that exist.
    pub existing_folders: BTreeSet<Utf8PathBuf>,
    /// The sites that the plan is about. All others keep what their registry entry says.
    pub targets: Vec<Target>,
    pub scope: Scope,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    Site,
    Machine,
}

impl Scope {
    /// Says which site the notices are about, where that is not plain.
    pub fn label(self, site: &str, notices: Vec<Problem>) -> Vec<Problem> {
        notices.into_iter().map(|notice| if self == Self::Machine { notice.about(site) } else { notice }).collect()
    }
}

pub enum Target {
    /// As its files declare it.
    Declared(Box<Project>),
    /// As it was last applied, and running.
    Started(SiteName),
    Stopped(SiteName),
    Destroyed(SiteName, Data),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Data {
    Keep,
    Purge,
}
