//! What the engine reports, reduced to the fields that lerd compares.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use camino::Utf8PathBuf;
use jiff::Timestamp;
use serde::de::IgnoredAny;
use serde::{Deserialize, Deserializer};

use crate::base::{ContainerName, ImageRef};

pub type Labels = BTreeMap<String, String>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Privilege {
    Root,
    /// A container's root is the host user.
    Rootless,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum State {
    Running,
    Paused,
    Restarting,
    #[default]
    Stopped,
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Running => "running",
            Self::Paused => "paused",
            Self::Restarting => "restarting",
            Self::Stopped => "stopped",
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mount {
    pub source: Utf8PathBuf,
    pub target: Utf8PathBuf,
    pub read_only: bool,
}

impl fmt::Display for Mount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}{}", self.source, self.target, if self.read_only { ":ro" } else { "" })
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Published {
    pub container: u16,
    pub address: String,
    pub host: u16,
}

impl Published {
    pub fn on_loopback(host: u16, container: u16) -> Self {
        Self { container, address: "127.0.0.1".into(), host }
    }
}

impl fmt::Display for Published {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.address, self.host, self.container)
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(from = "RawContainer")]
pub struct ContainerInfo {
    pub id: String,
    pub name: ContainerName,
    pub state: State,
    pub exit_code: i64,
    pub restart_count: i64,
    /// Whether it was made and has not run since.
    pub was_never_started: bool,
    pub image: ImageRef,
    pub image_id: String,
    pub labels: Labels,
    pub env: BTreeMap<String, String>,
    /// The entry point and its arguments.
    pub argv: Vec<String>,
    pub user: String,
    pub ports: BTreeSet<Published>,
    /// Bind mounts only.
    pub mounts: BTreeSet<Mount>,
    /// Volume names by their path in the container.
    pub volumes: BTreeMap<String, String>,
    /// Network ids by name. Podman gives the name again, and Docker none before a first start.
    pub networks: BTreeMap<String, String>,
    /// The host names that it has on its networks. Those that engines add by themselves have no dot, and are left out.
    pub aliases: BTreeSet<String>,
    pub restart_policy: String,
}

impl ContainerInfo {
    pub fn host_port(&self, container_port: u16) -> Option<u16> {
        self.ports.iter().find(|port| port.container == container_port).map(|port| port.host)
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(from = "RawImage")]
pub struct ImageInfo {
    pub id: String,
    pub labels: Labels,
    pub env: BTreeMap<String, String>,
    pub entrypoint: Vec<String>,
    pub command: Vec<String>,
    /// The paths that it declares as volumes.
    pub volumes: Vec<String>,
    /// What registries call it.
    pub digests: Vec<String>,
    pub user: String,
    pub working_dir: String,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct NetworkInfo {
    pub id: String,
    pub name: String,
    #[serde(deserialize_with = "or_default")]
    pub labels: Labels,
}

/// Engines send `null` for empty lists and maps.
pub(super) fn or_default<'de, D: Deserializer<'de>, T: Default + Deserialize<'de>>(input: D) -> Result<T, D::Error> {
    Option::deserialize(input).map(Option::unwrap_or_default)
}

macro_rules! lenient_structs {
    ($($name:ident { $($(#[$attribute:meta])* $field:ident: $kind:ty),* $(,)? })*) => {$(
        #[derive(Default, Deserialize)]
        #[serde(default, rename_all = "PascalCase")]
        struct $name {
            $($(#[$attribute])* #[serde(deserialize_with = "or_default")] $field: $kind),*
        }
    )*};
}

lenient_structs! {
    RawContainer {
        id: String,
        name: String,
        image: String,
        restart_count: i64,
        state: RawState,
        config: RawConfig,
        host_config: RawHostConfig,
        mounts: Vec<RawMount>,
        network_settings: RawNetworks,
    }
    RawImage { id: String, repo_digests: Vec<String>, config: RawConfig }
    RawState { status: String, exit_code: i64, started_at: String, finished_at: String }
    RawConfig {
        image: String, user: String, working_dir: String, env: Vec<String>,
        entrypoint: Vec<String>,
        cmd: Vec<String>,
        volumes: BTreeMap<String, IgnoredAny>,
        labels: Labels,
    }
    RawHostConfig { port_bindings: BTreeMap<String, Option<Vec<RawBinding>>>, restart_policy: RawPolicy }
    RawBinding { host_ip: String, host_port: String }
    RawPolicy { name: String }
    RawMount { r#type: String, name: String, source: String, destination: String, #[serde(rename = "RW")] writable: bool }
    RawNetworks { networks: BTreeMap<String, RawEndpoint> }
    RawEndpoint { #[serde(rename = "NetworkID")] network_id: String, aliases: Vec<String> }
}

fn variables(lines: &[String]) -> BTreeMap<String, String> {
    lines.iter().filter_map(|line| line.split_once('=')).map(|(key, value)| (key.into(), value.into())).collect()
}

fn state(raw: &RawState, restart_count: i64) -> State {
    // Podman has no `restarting`: between two attempts it reports a container that has just died.
    let has_just_ended =
        raw.finished_at.parse().is_ok_and(|ended| Timestamp::now().duration_since(ended).as_secs() < 5);
    match raw.status.as_str() {
        "running" => State::Running,
        "paused" => State::Paused,
        "restarting" => State::Restarting,
        status if restart_count > 0 && has_just_ended && (raw.exit_code != 0 || status != "exited") => {
            State::Restarting
        }
        _ => State::Stopped,
    }
}

pub(super) fn bare_id(id: &str) -> String {
    id.trim_start_matches("sha256:").into()
}

impl From<RawContainer> for ContainerInfo {
    fn from(raw: RawContainer) -> Self {
        let published = |port: &str, binding: &RawBinding| {
            let address = if binding.host_ip.is_empty() { "0.0.0.0" } else { &binding.host_ip };
            let container = port.split('/').next()?.parse().ok()?;
            Some(Published { container, address: address.into(), host: binding.host_port.parse().unwrap_or(0) })
        };
        let ports = raw
            .host_config
            .port_bindings
            .iter()
            .flat_map(|(port, bindings)| bindings.iter().flatten().filter_map(|binding| published(port, binding)));
        let volumes = raw
            .mounts
            .iter()
            .filter(|mount| mount.r#type == "volume")
            .map(|mount| (mount.destination.clone(), mount.name.clone()))
            .collect();
        let mounts = raw.mounts.into_iter().filter(|mount| mount.r#type == "bind").map(|mount| Mount {
            source: mount.source.into(),
            target: mount.destination.into(),
            read_only: !mount.writable,
        });
        let aliases = raw.network_settings.networks.values().flat_map(|joined| &joined.aliases);
        Self {
            aliases: aliases.filter(|name| name.contains('.')).cloned().collect(),
            id: raw.id,
            name: ContainerName::new(raw.name.trim_start_matches('/')),
            state: state(&raw.state, raw.restart_count),
            exit_code: raw.state.exit_code,
            restart_count: raw.restart_count,
            // Engines give the year 1 here. Podman's status does not tell, as it may be `created` again after a reboot.
            was_never_started: raw.state.started_at.parse().is_ok_and(|time: Timestamp| time < Timestamp::UNIX_EPOCH),
            image: ImageRef::new(raw.config.image),
            image_id: bare_id(&raw.image),
            labels: raw.config.labels,
            env: variables(&raw.config.env),
            argv: [raw.config.entrypoint, raw.config.cmd].concat(),
            user: raw.config.user,
            ports: ports.collect(),
            mounts: mounts.collect(),
            volumes,
            networks: raw
                .network_settings
                .networks
                .into_iter()
                .map(|(name, joined)| (name, joined.network_id))
                .collect(),
            restart_policy: raw.host_config.restart_policy.name,
        }
    }
}

impl From<RawImage> for ImageInfo {
    fn from(RawImage { id, repo_digests, config }: RawImage) -> Self {
        Self {
            id: bare_id(&id),
            labels: config.labels,
            env: variables(&config.env),
            entrypoint: config.entrypoint,
            command: config.cmd,
            volumes: config.volumes.into_keys().collect(),
            digests: repo_digests
                .iter()
                .filter_map(|name| name.split_once('@'))
                .map(|(_, digest)| digest.into())
                .collect(),
            user: config.user,
            working_dir: config.working_dir,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unknown_states_and_nulls_do_not_fail() {
        let reply = r#"{"Name": "/a", "State": {"Status": "stopped", "Health": {"Status": "reset"}},
            "Config": {"Env": null, "Labels": null}, "Mounts": null, "HostConfig": {"PortBindings": {"80/tcp": null}}}"#;
        let container: ContainerInfo = serde_json::from_str(reply).unwrap();
        assert_eq!((&*container.name, container.state), ("a", State::Stopped));
    }
}
