//! What the daemon, its processes and the workers' containers say of themselves.

use std::collections::BTreeMap;

use camino::Utf8Path;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Paths;
use super::files::{self, Access};
use super::process::start_stamp;
use crate::base::{ProcessName, Result};
use crate::format::daemon_files::{self, DaemonInfo, Declaration, ProcessStatus};

#[derive(Clone, Debug, Default)]
pub struct Runtime {
    /// `None` while no daemon runs.
    pub daemon: Option<DaemonInfo>,
    pub declarations: BTreeMap<ProcessName, Declaration>,
    /// Only for a process that the running daemon has taken up as it is declared.
    pub statuses: BTreeMap<ProcessName, ProcessStatus>,
}

impl Runtime {
    pub fn read(paths: &Paths) -> Result<Self> {
        let (daemon, declarations) = (daemon(paths), declarations(paths)?);
        let current = |(name, declaration): (&ProcessName, &Declaration)| {
            let status = read::<ProcessStatus>(&paths.process_status(name))
                .filter(|status| status.generation == declaration.generation);
            Some((name.clone(), status?))
        };
        let statuses = declarations.iter().filter(|_| daemon.is_some()).filter_map(current).collect();
        Ok(Self { daemon, declarations, statuses })
    }

    pub fn is_enabled(&self, name: &str) -> bool {
        self.declarations.get(name).is_some_and(|declaration| declaration.enabled)
    }
}

pub fn daemon(paths: &Paths) -> Option<DaemonInfo> {
    read::<DaemonInfo>(&paths.daemon_info()).filter(|daemon| start_stamp(daemon.pid).as_ref() == Some(&daemon.birth))
}

pub fn declarations(paths: &Paths) -> Result<BTreeMap<ProcessName, Declaration>> {
    let files = files::list(&paths.declarations())?;
    let names = files.iter().filter_map(|file| file.strip_suffix(".json"));
    Ok(names.filter_map(|name| Some((ProcessName::new(name), read(&paths.declaration(name))?))).collect())
}

/// A container writes some of these, so only a small, ordinary file is opened.
pub fn read<T: DeserializeOwned>(path: &Utf8Path) -> Option<T> {
    path.symlink_metadata().ok().filter(|found| found.is_file() && found.len() < 1 << 20)?;
    daemon_files::read(&files::read(path).ok()??)
}

pub fn write(path: &Utf8Path, value: &impl Serialize) -> Result<()> {
    files::write(path, &daemon_files::bytes(value), Access::Private)
}
