//! The files through which apply and the daemon speak of host processes.

use std::collections::BTreeMap;

use camino::Utf8PathBuf;
use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::framework::Restart;

const VERSION: u32 = 1;

/// What the daemon is to keep going. Apply writes it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Declaration {
    pub job: Job,
    /// The `PATH` of the apply. It differs from shell to shell, so it is not compared.
    pub path: String,
    pub enabled: bool,
    /// New with each write, so that one with the same job restarts it.
    pub generation: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Job {
    /// For `sh -c`.
    pub command: Option<String>,
    pub folder: Utf8PathBuf,
    pub env: BTreeMap<String, String>,
    /// Goes before the rest of `PATH`.
    pub node_folder: Option<Utf8PathBuf>,
    /// The folder with lerd's `php` and `composer`, which comes next.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shims: Option<Utf8PathBuf>,
    pub restart: Restart,
    /// An `OnCalendar` expression, for a command that does not stay.
    pub schedule: Option<String>,
    /// A pipe to open at each of those times, in place of a command. A worker's container waits on it.
    pub wakes: Option<Utf8PathBuf>,
    /// Loopback ports that containers reach through a socket. The command is ready when the first listens.
    pub ports: Vec<u16>,
    /// A site to offer to the network, in place of a command.
    pub share: Option<Share>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Share {
    /// To listen on.
    pub port: u16,
    /// The names that the site's pages may call it by. Requests go to the first.
    pub hosts: Vec<String>,
    /// Answers only while nginx serves this very site.
    pub probe_host: String,
    pub http_port: u16,
    /// For a secured site: nginx's HTTPS port, and the authority's certificate.
    pub tls: Option<(u16, Utf8PathBuf)>,
}

/// How a command is doing. The daemon writes it, and so does each worker's container.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ProcessStatus {
    /// The generation of the declaration that this status is about.
    pub generation: String,
    pub phase: Phase,
    /// When the phase began, in seconds since 1970.
    pub since: i64,
    /// Runs in a row that ended within [`ProcessStatus::STEADY_SECONDS`].
    pub short_runs: u32,
    pub last_exit: i32,
    /// The command's process group, and the boot in which that number holds.
    pub group: Option<(i32, String)>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Phase {
    Running,
    /// Before it is started again.
    Waiting,
    /// For its next scheduled time, or for good.
    Idle,
    #[default]
    Stopped,
}

/// Who the running daemon is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct DaemonInfo {
    pub pid: i32,
    /// Tells it from a later process with the same id.
    pub birth: String,
    pub release: String,
    /// Why it does not answer DNS queries.
    pub dns_error: Option<String>,
}

impl ProcessStatus {
    /// A run that lasts this long is no part of a crash loop.
    pub const STEADY_SECONDS: i64 = 10;

    /// Why it counts as failing, if it does.
    pub fn failure(&self, now: Timestamp) -> Option<String> {
        let has_settled = self.phase == Phase::Running && now.as_second() - self.since >= Self::STEADY_SECONDS;
        match (self.phase, self.last_exit) {
            (Phase::Stopped | Phase::Idle, _) => None,
            _ if has_settled || self.short_runs == 0 => None,
            // One clean exit is how a queue worker takes up new code.
            (_, 0) => (self.short_runs >= 3).then(|| "it keeps exiting at once".into()),
            (_, code) => Some(format!("it exits with code {code}")),
        }
    }
}

/// `None` for a file that is damaged, or of a later format.
pub fn read<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let json: serde_json::Value = serde_json::from_slice(bytes).ok()?;
    (json["format_version"] == VERSION).then(|| serde_json::from_value(json).ok()).flatten()
}

pub fn bytes(value: &impl Serialize) -> Vec<u8> {
    let mut json = serde_json::json!(value);
    json.as_object_mut().map(|keys| keys.shift_insert(0, "format_version".into(), VERSION.into()));
    format!("{json:#}\n").into()
}
