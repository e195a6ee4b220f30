//! One of an app's log files.

use camino::{Utf8Path, Utf8PathBuf};
use jiff::Timestamp;
use serde::Serialize;

use crate::format::log::LogFormat;
use crate::host::files;

#[derive(Clone, Debug, Serialize)]
pub struct LogFile {
    /// Relative to the project.
    pub name: String,
    pub format: LogFormat,
    pub bytes: u64,
    pub modified: Timestamp,
    #[serde(skip)]
    pub(super) path: Utf8PathBuf,
    #[serde(skip)]
    pub(super) inode: u64,
}

impl LogFile {
    pub(super) fn is_called(&self, name: &str) -> bool {
        self.name == name || Utf8Path::new(&self.name).file_name() == Some(name)
    }

    pub(super) fn failure(&self, error: &std::io::Error) -> crate::base::Error {
        files::failure("read", &self.path, error)
    }
}
