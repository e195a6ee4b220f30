//! One server at a time has a data folder, also where the machine has two engines.

use std::time::Duration;

use camino::Utf8Path;

use super::{DataFolder, Helper};
use crate::base::{ContainerName, ImageRef, Problem, Result};
use crate::host::mounts;
use crate::host::poll::eventually;
use crate::resource::container::Probe;
use crate::resource::{ContainerSpec, Context, Outcome};

const SQL_SERVERS: [&str; 4] = ["postgres", "postmaster", "mysqld", "mariadbd"];
/// For a container that has just been stopped to be gone.
const PATIENCE: Duration = Duration::from_secs(3);

/// Frees the services' data for another engine. It runs on the one that has it now.
#[derive(Clone, Debug)]
pub struct DataRelease {
    /// An image to work with, and who lerd's user is inside it. `None` where both engines see the same owners.
    pub new_owner: Option<(ImageRef, String)>,
}

impl DataRelease {
    pub(in crate::resource) async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        let root = context.paths.service_data_root();
        require_free(&root, |_| true).await?;
        if let Some((image, owner)) = &self.new_owner {
            let data = Some(DataFolder { path: root.clone(), target: "/data".into(), ..DataFolder::default() });
            let spec = ContainerSpec {
                data,
                ..ContainerSpec::new(ContainerName::new("lerd-data"), image.clone(), Probe::Running, root.clone())
            };
            Helper::remove_all(&spec, context.engine).await?;
            Helper::chore(&spec, &root, &["chown", "-R", "-h", owner, "/data"], context.engine).await?;
        }
        Ok(Outcome::default())
    }
}

/// A server's lock file holds a process id, which means nothing in another container.
pub(in crate::resource) async fn require_no_server_on(folder: &Utf8Path) -> Result<()> {
    require_free(folder, |program| SQL_SERVERS.contains(&program)).await
}

async fn require_free(folder: &Utf8Path, is_meant: impl Fn(&str) -> bool + Copy) -> Result<()> {
    if eventually(PATIENCE, async || mounts::holders(folder, is_meant).is_empty()).await {
        return Ok(());
    }
    let Some(holder) = mounts::holders(folder, is_meant).pop_first() else { return Ok(()) };
    let message = format!("{} (process {}) is running on the data in {folder}", holder.program, holder.pid);
    Err(Problem::error("data_in_use", message).help("stop its container, in the engine that runs it").into())
}
