//! Everything that was observed. Planning reads the machine only through this.

use std::any::Any;
use std::collections::{BTreeMap, BTreeSet};

use camino::Utf8PathBuf;
use jiff::Timestamp;

use super::action::{Action, Reason};
use super::address::Address;
use super::findings::Findings;
use super::project_files::ProjectFiles;
use crate::base::{ContainerName, DatabaseName, Digest, ImageRef, ServiceName};
use crate::engine::{ContainerInfo, ImageInfo, NetworkInfo, Privilege};
use crate::format::record::Record;
use crate::host::daemon_state::Runtime;
use crate::host::ports::PortTable;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum EnginePlace {
    #[default]
    ThisMachine,
    /// `user` is the one whose files belong to the person who runs lerd, once a trial has found it.
    Vm { user: Option<String> },
}

#[derive(Clone, Debug, Default)]
pub struct Observed {
    /// `None` where no engine was asked or reached. Its resources are then unknown, not absent.
    pub engine: Option<Privilege>,
    pub engine_place: EnginePlace,
    pub network: Option<NetworkInfo>,
    /// Ours, and any others whose name starts like ours.
    pub containers: BTreeMap<ContainerName, ContainerInfo>,
    pub images: BTreeMap<ImageRef, ImageInfo>,
    pub ports: PortTable,
    /// The loopback ports that something listens on. Read only where a host process has a port, or Vite needs one.
    pub listening: BTreeSet<u16>,
    /// Why a running container failed its probe.
    pub probe_failures: BTreeMap<ContainerName, String>,
    /// A server whose databases could not be seen has no entry.
    pub databases: BTreeMap<ServiceName, BTreeSet<DatabaseName>>,
    /// Services that will start with no data.
    pub without_data: BTreeSet<ContainerName>,
    /// What each resource has learned for itself.
    pub findings: BTreeMap<Address, Findings>,
    /// For the resources that write into a project.
    pub project_files: BTreeMap<Address, ProjectFiles>,
    pub files: BTreeMap<Utf8PathBuf, Vec<u8>>,
    /// What tells each mounted folder from a later one of its name. A missing folder has no entry.
    pub folders: BTreeMap<Utf8PathBuf, String>,
    /// Paths that exist, where their content does not matter.
    pub existing_paths: BTreeSet<Utf8PathBuf>,
    /// The permission bits of each file that was read.
    pub modes: BTreeMap<Utf8PathBuf, u32>,
    pub runtime: Runtime,
    pub now: Timestamp,
    pub record: Record,
}

impl Observed {
    /// Whether the last apply left `address` with a declaration that has this digest.
    pub fn was_applied(&self, address: &Address, digest: &Digest) -> bool {
        self.record.digests.get(&address.to_string()) == Some(digest)
    }

    /// What the resource at `address` has noted of type `T`. `None` where that could not be seen.
    pub fn found<T: Any>(&self, address: &Address) -> Option<&T> {
        self.findings.get(address)?.get()
    }
}

/// What one resource is compared with.
pub struct Comparison<'a> {
    pub observed: &'a Observed,
    pub address: &'a Address,
    /// Of the declaration as it is now.
    pub digest: &'a Digest,
    /// The planned changes of its direct dependencies.
    pub upstream: &'a [(Address, Action)],
}

impl Comparison<'_> {
    /// What this resource has noted of type `T`. `None` where that could not be seen.
    pub fn found<T: Any>(&self) -> Option<&T> {
        self.observed.found(self.address)
    }

    pub fn recorded(&self) -> Option<&Digest> {
        self.observed.record.digests.get(&self.address.to_string())
    }

    /// Why a resource that exists is not as declared.
    pub fn reason_for_change(&self) -> Reason {
        if self.recorded() == Some(self.digest) { Reason::Drift } else { Reason::Declared }
    }

    pub fn reason_for_absence(&self) -> Reason {
        if self.recorded() == Some(self.digest) { Reason::Drift } else { Reason::Missing }
    }

    /// Why a resource that only the engine can show was not found.
    pub fn reason_for_engine_absence(&self) -> Reason {
        self.observed.engine.map_or(Reason::Unobserved, |_| self.reason_for_absence())
    }
}
