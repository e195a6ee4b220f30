//! What makes a container a worker: a script that restarts its command and reports on it.

use std::time::Duration;

use camino::Utf8Path;
use jiff::Timestamp;

use super::{ContainerSpec, Probe};
use crate::base::{ContainerName, Result};
use crate::engine::ContainerInfo;
use crate::format::daemon_files::Vitals;
use crate::host::poll::eventually;
use crate::host::{Paths, daemon_state, files};
use crate::resource::Command;
use crate::resource::process::TRIAL;

const SCRIPT: &str = include_str!("worker.sh");
const FOLDER: &str = "/run/lerd-worker";
/// Longer than the 60 seconds that Laravel gives a job.
const STOP_TIMEOUT: u32 = 90;

#[derive(Clone, Debug)]
pub struct WorkerRole {
    /// `always`, `on-failure` or `scheduled`.
    pub mode: &'static str,

    /// Workers that must have stopped before this one starts.
    pub rivals: Vec<ContainerName>,
}

impl WorkerRole {
    pub(super) fn entrypoint(&self) -> Vec<String> {
        ["sh", "-c", SCRIPT, "lerd-worker", self.mode].map(String::from).into()
    }
}

impl ContainerSpec {
    pub fn into_worker(mut self, command: Command, role: WorkerRole, paths: &Paths) -> Self {
        self.mount_own(paths.worker_folder(&self.name), FOLDER, false);
        Self {
            command: vec![command.text.clone()],
            commands: vec![command],
            probe: Probe::Vitals(paths.worker_vitals(&self.name)),
            worker: Some(role),
            stop_timeout: STOP_TIMEOUT,
            is_disposable: true,
            ..self
        }
    }
}

/// Forgets the last run, and lets the image's user write, whoever that is.
pub(super) fn prepare(vitals: &Utf8Path) -> Result<()> {
    let folder = vitals.parent().unwrap_or(vitals);
    files::create_folder(folder)?;
    folder.parent().map(|all| files::set_mode(all, 0o700)).transpose()?;
    files::set_mode(folder, 0o777)?;
    files::remove(vitals)
}

pub(super) fn failure(vitals: &Utf8Path) -> Option<String> {
    daemon_state::read::<Vitals>(vitals)?.failure(Timestamp::now())
}

/// Watches a worker's first moments. Returns why it fails, if it does.
pub(super) async fn trial(vitals: &Utf8Path) -> Option<String> {
    if !eventually(Duration::from_secs(10), async || vitals.exists()).await {
        return Some("it did not start; its image needs `sh`".into());
    }
    eventually(TRIAL, async || failure(vitals).is_some()).await;
    failure(vitals)
}

pub fn is_worker(container: &ContainerInfo) -> bool {
    super::is_ours(container) && container.mounts.iter().any(|mount| mount.target == FOLDER)
}
