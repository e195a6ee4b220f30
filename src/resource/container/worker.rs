//! What makes a container a worker: a script that restarts its command and reports on it.

use std::time::Duration;

use camino::Utf8Path;
use jiff::Timestamp;

use crate::base::{ContainerName, Result};
use crate::format::daemon_files::ProcessStatus;
use crate::host::poll::eventually;
use crate::host::{daemon_state, files};
use crate::resource::model::port_wait::TRIAL;

const SCRIPT: &str = include_str!("worker.sh");
pub(super) const FOLDER: &str = "/run/lerd-worker";
/// Longer than the 60 seconds that Laravel gives a job.
pub(super) const STOP_TIMEOUT: u32 = 90;

#[derive(Clone, Debug)]
pub struct WorkerRole {
    /// `always`, `on-failure` or `scheduled`.
    pub mode: &'static str,

    /// Workers that must have stopped before this one starts.
    pub conflicts: Vec<ContainerName>,
}

impl WorkerRole {
    pub fn entrypoint(&self) -> Vec<String> {
        ["sh", "-c", SCRIPT, "lerd-worker", self.mode].map(String::from).into()
    }
}

/// Forgets the last run, and lets the image's user write, whoever that is.
pub(super) fn prepare(status: &Utf8Path) -> Result<()> {
    let folder = status.parent().unwrap_or(status);
    files::create_folder(folder)?;
    folder.parent().map(|all| files::set_mode(all, 0o700)).transpose()?;
    files::set_mode(folder, 0o777)?;
    files::remove(status)
}

pub(super) fn failure(status: &Utf8Path) -> Option<String> {
    daemon_state::read::<ProcessStatus>(status)?.failure(Timestamp::now())
}

/// Watches a worker's first moments. Returns why it fails, if it does.
pub(super) async fn trial(status: &Utf8Path) -> Option<String> {
    if !eventually(Duration::from_secs(10), async || status.exists()).await {
        return Some("it did not start; its image needs `sh`".into());
    }
    eventually(TRIAL, async || failure(status).is_some()).await;
    failure(status)
}
