//! `vm-trial.json`: what lerd has found out by trying about an engine in a virtual machine.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct VmTrial {
    /// The engine that was tried.
    pub host: String,
    /// The user in a container whose files belong to the person who runs lerd. `None` where there is no such user.
    pub user: Option<String>,
    /// Where a container finds this machine.
    pub host_address: Option<String>,
    /// Whether a Unix socket in a mounted folder leads out of the virtual machine.
    pub passes_sockets: bool,
}
