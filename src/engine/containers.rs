use std::collections::{BTreeMap, BTreeSet, HashMap};

use bollard::errors::Error as ApiError;
use bollard::models::{self, ContainerCreateBody, HostConfig, PortBinding, RestartPolicy, RestartPolicyNameEnum};
use bollard::query_parameters::{CreateContainerOptions, ListContainersOptions, LogsOptions, StopContainerOptions};
use futures_util::StreamExt;
use serde::Deserialize;

use super::model::or_default;
use super::{ContainerInfo, Engine, Labels, Mount, Published, READ_TIMEOUT, failure, has_status, read};
use crate::base::{ContainerName, ImageRef, Result, secret};

pub struct ContainerRequest<'a> {
    pub name: &'a ContainerName,
    pub image: &'a ImageRef,
    /// Empty for the image's own.
    pub command: &'a [String],
    pub env: &'a BTreeMap<String, String>,
    pub user: Option<&'a str>,
    pub ports: &'a BTreeSet<Published>,
    pub mounts: &'a BTreeSet<Mount>,
    pub network: &'a str,
    pub labels: Labels,
    pub stop_timeout: u32,
}

/// One row of the engine's list.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Listed {
    #[serde(deserialize_with = "or_default")]
    names: Vec<String>,
    #[serde(deserialize_with = "or_default")]
    pub labels: Labels,
    #[serde(deserialize_with = "or_default")]
    state: String,
    #[serde(deserialize_with = "or_default")]
    ports: Vec<ListedPort>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct ListedPort {
    public_port: Option<u16>,
}

impl Listed {
    pub fn name(&self) -> ContainerName {
        ContainerName::new(self.names.first().map_or("", |name| name.trim_start_matches('/')))
    }

    pub fn held_ports(&self) -> impl Iterator<Item = u16> {
        let is_live = matches!(self.state.as_str(), "running" | "paused");
        self.ports.iter().filter(move |_| is_live).filter_map(|port| port.public_port)
    }
}

impl Engine {
    pub async fn containers(&self) -> Result<Vec<Listed>> {
        let options = ListContainersOptions { all: true, ..Default::default() };
        Ok(read("list containers", self.api.list_containers(Some(options))).await?.unwrap_or_default())
    }

    pub async fn container(&self, name: &ContainerName) -> Result<Option<ContainerInfo>> {
        read(&format!("inspect {name}"), self.api.inspect_container(name, None)).await
    }

    pub async fn create_container(&self, request: ContainerRequest<'_>) -> Result<()> {
        let name = request.name;
        let options = CreateContainerOptions { name: Some(name.to_string()), ..Default::default() };
        let created = self.api.create_container(Some(options), body(request)).await;
        created.map(drop).map_err(|error| failure(&format!("create {name}"), &error))
    }

    pub async fn start_container(&self, name: &ContainerName) -> Result<()> {
        done("start", name, self.api.start_container(name, None).await, &[])
    }

    pub async fn unpause_container(&self, name: &ContainerName) -> Result<()> {
        done("unpause", name, self.api.unpause_container(name).await, &[])
    }

    pub async fn stop_container(&self, name: &ContainerName, timeout: u32) -> Result<()> {
        let options = StopContainerOptions { t: timeout.try_into().ok(), ..Default::default() };
        done("stop", name, self.api.stop_container(name, Some(options)).await, &[404])
    }

    /// Volumes stay.
    pub async fn remove_container(&self, name: &ContainerName) -> Result<()> {
        done("remove", name, self.api.remove_container(name, None).await, &[404])
    }

    /// For explaining a failure, so it has none of its own.
    pub async fn last_log_lines(&self, name: &ContainerName, count: usize) -> String {
        let options = LogsOptions { stdout: true, stderr: true, tail: count.to_string(), ..Default::default() };
        let chunks = self.api.logs(name, Some(options)).take_until(tokio::time::sleep(READ_TIMEOUT));
        let chunks: Vec<_> = chunks.collect().await;
        let text: String = chunks.iter().flatten().map(ToString::to_string).collect();
        secret::mask_text(text.trim_end())
    }
}

fn done(verb: &str, name: &ContainerName, reply: Result<(), ApiError>, harmless: &[u16]) -> Result<()> {
    const ALREADY_SO: u16 = 304;
    match reply {
        Err(error) if ![&[ALREADY_SO], harmless].concat().iter().any(|status| has_status(&error, *status)) => {
            Err(failure(&format!("{verb} {name}"), &error))
        }
        _ => Ok(()),
    }
}

fn body(request: ContainerRequest<'_>) -> ContainerCreateBody {
    let bindings: HashMap<String, Option<Vec<PortBinding>>> = request
        .ports
        .iter()
        .map(|port| {
            let binding = PortBinding { host_ip: Some(port.address.clone()), host_port: Some(port.host.to_string()) };
            (format!("{}/tcp", port.container), Some(vec![binding]))
        })
        .collect();
    // A bind string cannot hold a colon, and Podman splits a structured mount at commas.
    let (structured, binds): (Vec<&Mount>, Vec<&Mount>) =
        request.mounts.iter().partition(|mount| mount.source.as_str().contains(':'));
    let structured = structured.into_iter().map(|mount| models::Mount {
        typ: Some(models::MountType::BIND),
        source: Some(mount.source.to_string()),
        target: Some(mount.target.to_string()),
        read_only: Some(mount.read_only),
        ..Default::default()
    });
    ContainerCreateBody {
        image: Some(request.image.to_string()),
        cmd: (!request.command.is_empty()).then(|| request.command.to_vec()),
        env: Some(request.env.iter().map(|(key, value)| format!("{key}={value}")).collect()),
        user: request.user.map(Into::into),
        labels: Some(request.labels.into_iter().collect()),
        exposed_ports: Some(bindings.keys().cloned().collect()),
        stop_timeout: Some(request.stop_timeout.into()),
        host_config: Some(HostConfig {
            binds: Some(binds.iter().map(ToString::to_string).collect()),
            mounts: Some(structured.collect()),
            port_bindings: Some(bindings),
            network_mode: Some(request.network.into()),
            restart_policy: Some(RestartPolicy {
                name: Some(RestartPolicyNameEnum::UNLESS_STOPPED),
                maximum_retry_count: None,
            }),
            // Relabelling the user's folders for SELinux would change them.
            security_opt: (!request.mounts.is_empty()).then(|| vec!["label=disable".into()]),
            ..Default::default()
        }),
        ..Default::default()
    }
}
