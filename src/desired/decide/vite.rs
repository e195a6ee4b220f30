//! Whether a command starts Vite, and where that is then served.

use super::node;
use crate::format::framework::Worker;
use crate::project::{Project, Vite};

/// Where a site's address leads to its Vite server.
pub const VITE_PREFIX: &str = "/@lerd-vite";

pub(super) const FIRST_PORT: u16 = 5173;

/// `Some` for a worker that starts Vite on the host, and leaves its address to lerd.
pub fn of(name: &str, worker: &Worker, project: &Project) -> Option<Vite> {
    let is_free =
        worker.host && worker.proxy.is_none() && worker.schedule.is_none() && project.manifest.dev_server().is_none();
    project.javascript.as_ref().filter(|_| is_free)?.vite_in(&node::adapted(project.command_of(name, worker), project))
}
