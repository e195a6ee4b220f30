//! `adoption.json`: what one `lerd adopt` changed, so that it can be undone. And the Go tool's records that it reads.

use camino::Utf8PathBuf;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::base::{DatabaseName, ImageRef, ServiceName, SiteName};

pub const FILE: &str = "adoption.json";

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct AdoptionRecord {
    /// Each has a copy under `files/`, unless it did not exist.
    pub files: Vec<Utf8PathBuf>,
    /// The units that were enabled.
    pub units: Vec<String>,
    /// Each is kept under another tag.
    pub images: Vec<ImageRef>,
    pub stage: Stage,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Stage {
    /// The next `lerd adopt` goes on with it.
    #[default]
    Begun,
    Done,
    Undone,
}

/// `meta.json`, beside one of the Go tool's snapshots.
#[derive(Clone, Debug, Deserialize)]
pub struct OlderSnapshot {
    pub name: String,
    pub created: Timestamp,
    pub service: ServiceName,
    pub family: String,
    pub database: DatabaseName,
    pub dump_file: String,
}

/// `worktree-dbs.yaml`.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct WorktreeDatabases {
    pub worktree_dbs: Vec<WorktreeDatabase>,
}

#[derive(Deserialize)]
pub struct WorktreeDatabase {
    pub site: SiteName,
    pub branch: String,
    pub service: ServiceName,
    pub db_name: DatabaseName,
}
