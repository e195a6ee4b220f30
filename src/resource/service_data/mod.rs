//! What services store, and the steps that move it. None discards anything before it is saved.

pub mod archive;
pub mod engine_change;
pub mod find_version;
pub mod in_use;
pub mod temporary_container;
pub mod upgrade;
pub mod version;

use camino::Utf8PathBuf;

use crate::base::ImageRef;
use crate::format::service::Sql;

/// The host folder that holds a service's data.
#[derive(Clone, Debug, Default)]
pub struct DataFolder {
    pub path: Utf8PathBuf,
    /// Where the container sees it.
    pub target: Utf8PathBuf,
    pub sql: Option<Sql>,
    /// The preset's images, one of which may be needed to read older data.
    pub known_images: Vec<ImageRef>,
    /// The release that wrote the data, by the user's word.
    pub stated_version: Option<String>,
    /// Whether the user wants the folder archived without a dump.
    pub skips_dump: bool,
}

impl DataFolder {
    /// Reads the disk. Only an SQL server is sure to have written something.
    pub fn is_gone(&self) -> bool {
        !self.path.exists()
            || (self.sql.is_some() && self.path.read_dir().is_ok_and(|mut entries| entries.next().is_none()))
    }
}

/// A server that cannot read its folder suggests emptying it, as it takes the folder for a new one.
pub(super) fn without_advice_to_delete(log: &str) -> String {
    let advises = |line: &&str| {
        let line = line.to_lowercase();
        let has = |words: &[&str]| words.iter().any(|word| line.contains(word));
        has(&["need to initdb"])
            || (has(&["remove", "removing", "delete", "deleting"])
                && has(&["director", "file", "data", "folder", "or empty"]))
    };
    log.lines().filter(|line| !advises(line)).collect::<Vec<_>>().join("\n")
}
