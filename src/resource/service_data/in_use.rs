//! One server at a time has a data folder, also where the machine has two engines.

use std::time::Duration;

use camino::Utf8Path;

use crate::base::{Code, Problem, Result};
use crate::host::mounts;
use crate::host::poll::eventually;

const SQL_SERVERS: [&str; 4] = ["postgres", "postmaster", "mysqld", "mariadbd"];

/// For a container that has just been stopped to be gone.
const PATIENCE: Duration = Duration::from_secs(3);

/// A server's lock file holds a process id, which means nothing in another container.
pub(in crate::resource) async fn require_no_server_on(folder: &Utf8Path) -> Result<()> {
    require_free(folder, |program| SQL_SERVERS.contains(&program)).await
}

pub(super) async fn require_free(folder: &Utf8Path, is_meant: impl Fn(&str) -> bool + Copy) -> Result<()> {
    if eventually(PATIENCE, async || mounts::holders(folder, is_meant).is_empty()).await {
        return Ok(());
    }
    let Some(holder) = mounts::holders(folder, is_meant).pop_first() else { return Ok(()) };
    let message = format!("{} (process {}) is running on the data in {folder}", holder.program, holder.pid);
    Err(Problem::error(Code::DataInUse, message).help("stop its container, in the engine that runs it").into())
}
