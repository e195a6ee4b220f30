use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io::Read;

use bollard::errors::Error as ApiError;
use bollard::models::{self, ContainerCreateBody, HostConfig, PortBinding, RestartPolicy, RestartPolicyNameEnum};
use bollard::query_parameters::{
    CreateContainerOptions, DownloadFromContainerOptions, LogsOptions, RemoveContainerOptions, StopContainerOptions,
};
use futures_util::{StreamExt, TryStreamExt};
use rustix::process::{Resource, getrlimit};
use serde::Deserialize;

use super::model::{bare_id, or_default};
use super::{ContainerInfo, Engine, Labels, Mount, Privilege, Published, READ_TIMEOUT, failure, has_status};
use crate::base::{ContainerName, ImageRef, Result, secret};

#[derive(Clone, Debug, Default)]
pub struct ContainerRequest {
    pub name: ContainerName,
    pub image: ImageRef,
    /// `None` for the image's own.
    pub entrypoint: Option<Vec<String>>,
    /// Empty for the image's own.
    pub command: Vec<String>,
    pub env: BTreeMap<String, String>,
    pub user: Option<String>,
    /// Podman only.
    pub userns: Option<String>,
    /// Podman only: give the mounted folders to the container's user.
    pub chown_mounts: bool,
    pub init: bool,
    pub binds_low_ports: bool,
    pub shared_memory_mb: Option<u32>,
    pub open_files: Option<u32>,
    pub ports: BTreeSet<Published>,
    pub mounts: BTreeSet<Mount>,
    /// Volume names by their path in the container.
    pub volumes: BTreeMap<String, String>,
    pub read_only_volumes: BTreeMap<String, String>,
    /// `None` for a temporary container, which has no network and is never restarted.
    pub network: Option<String>,
    /// More names for it on that network.
    pub aliases: Vec<String>,
    /// `name:address` pairs.
    pub extra_hosts: Vec<String>,
    pub working_dir: Option<String>,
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
    #[serde(rename = "ImageID", deserialize_with = "or_default")]
    image_id: String,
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

    pub fn image_id(&self) -> String {
        bare_id(&self.image_id)
    }

    pub fn is_live(&self) -> bool {
        matches!(self.state.as_str(), "running" | "paused")
    }

    pub fn held_ports(&self) -> impl Iterator<Item = u16> {
        self.ports.iter().filter(|_| self.is_live()).filter_map(|port| port.public_port)
    }
}

impl Engine {
    pub async fn containers(&self) -> Result<Vec<Listed>> {
        Ok(self.read("list containers", "/containers/json?all=true").await?.unwrap_or_default())
    }

    pub async fn container(&self, name: &ContainerName) -> Result<Option<ContainerInfo>> {
        self.read(&format!("inspect {name}"), &format!("/containers/{name}/json")).await
    }

    pub async fn has_volume(&self, name: &str) -> Result<bool> {
        let found: Option<serde::de::IgnoredAny> =
            self.read(&format!("inspect {name}"), &format!("/volumes/{name}")).await?;
        Ok(found.is_some())
    }

    /// Podman has a limit of its own, and drops the user's `default_ulimits` for a container that names one.
    async fn allowed_open_files(&self, wanted: u32) -> Result<Option<u32>> {
        // A rootless engine cannot give a container more than its user has.
        let own = getrlimit(Resource::Nofile).maximum.filter(|_| self.privilege == Privilege::Rootless);
        let allowed = own.and_then(|own| u32::try_from(own).ok()).map_or(wanted, |own| own.min(wanted));
        Ok((!self.is_podman().await?).then_some(allowed))
    }

    pub async fn create_container(&self, mut request: ContainerRequest) -> Result<()> {
        if let Some(wanted) = request.open_files {
            request.open_files = self.allowed_open_files(wanted).await?;
        }
        let name = request.name.clone();
        let options = CreateContainerOptions { name: Some(name.to_string()), ..Default::default() };
        let created = self.api()?.create_container(Some(options), body(request)).await;
        created.map(drop).map_err(|error| failure(&format!("create {name}"), &error))
    }

    pub async fn start_container(&self, name: &ContainerName) -> Result<()> {
        done("start", name, self.api()?.start_container(name, None).await, &[])
    }

    pub async fn unpause_container(&self, name: &ContainerName) -> Result<()> {
        done("unpause", name, self.api()?.unpause_container(name).await, &[])
    }

    pub async fn stop_container(&self, name: &ContainerName, timeout: u32) -> Result<()> {
        let options = StopContainerOptions { t: timeout.try_into().ok(), ..Default::default() };
        done("stop", name, self.api()?.stop_container(name, Some(options)).await, &[404])
    }

    /// Volumes stay.
    pub async fn remove_container(&self, name: &ContainerName) -> Result<()> {
        done("remove", name, self.api()?.remove_container(name, None).await, &[404])
    }

    /// Takes along the anonymous volumes that its image made it get.
    pub async fn discard_container(&self, name: &ContainerName) -> Result<()> {
        let options = RemoveContainerOptions { v: true, force: true, ..Default::default() };
        done("remove", name, self.api()?.remove_container(name, Some(options)).await, &[404])
    }

    /// A small file as the container sees it, whether or not it runs.
    pub async fn read_file(&self, name: &ContainerName, path: &str) -> Result<Option<Vec<u8>>> {
        let options = DownloadFromContainerOptions { path: path.into() };
        let chunks: Result<Vec<_>, ApiError> =
            self.api()?.download_from_container(name, Some(options)).try_collect().await;
        let archive = match chunks {
            Ok(chunks) => chunks.concat(),
            Err(error) if has_status(&error, 404) => return Ok(None),
            Err(error) => return Err(failure(&format!("read {path} in {name}"), &error)),
        };
        let mut content = Vec::new();
        let mut archive = tar::Archive::new(&archive[..]);
        let entry = archive.entries().ok().and_then(|mut entries| entries.next()?.ok());
        Ok(entry.and_then(|mut entry| entry.read_to_end(&mut content).ok()).map(|_| content))
    }

    /// Whether a folder holds anything, as the container sees it. Only the start of its archive is fetched.
    pub async fn has_files(&self, name: &ContainerName, folder: &str) -> Result<bool> {
        const ENOUGH_BYTES: usize = 16 << 10;
        let options = DownloadFromContainerOptions { path: folder.into() };
        let (mut chunks, mut start) = (self.api()?.download_from_container(name, Some(options)), Vec::new());
        while start.len() < ENOUGH_BYTES {
            match chunks.next().await {
                Some(Ok(chunk)) => start.extend(chunk),
                Some(Err(error)) if !has_status(&error, 404) => {
                    return Err(failure(&format!("list {folder} in {name}"), &error));
                }
                _ => break,
            }
        }
        let mut archive = tar::Archive::new(&start[..]);
        let names =
            archive.entries().into_iter().flatten().flatten().filter_map(|entry| Some(entry.path().ok()?.into_owned()));
        Ok(names.skip(1).any(|name| !name.ends_with("lost+found")))
    }

    /// With `follow`, until the container stops.
    pub async fn logs(
        &self,
        name: &ContainerName,
        tail: usize,
        follow: bool,
        mut sink: impl FnMut(&str) -> Result<()>,
    ) -> Result<()> {
        let options = LogsOptions { stdout: true, stderr: true, follow, tail: tail.to_string(), ..Default::default() };
        let mut chunks = self.api()?.logs(name, Some(options));
        while let Some(chunk) = chunks.next().await {
            sink(&secret::mask_text(
                &chunk.map_err(|error| failure(&format!("read the log of {name}"), &error))?.to_string(),
            ))?;
        }
        Ok(())
    }

    /// The end of a container's log. It serves to explain a failure, so it never fails itself.
    pub async fn last_log_lines(&self, name: &ContainerName, count: usize) -> String {
        let mut text = String::new();
        let keep = |chunk: &str| {
            text.push_str(chunk);
            Ok(())
        };
        let _ = tokio::time::timeout(READ_TIMEOUT, self.logs(name, count, false, keep)).await;
        text.trim_end().into()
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

pub(super) fn body(request: ContainerRequest) -> ContainerCreateBody {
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
    let chown = if request.chown_mounts { ":U" } else { "" };
    let volumes = request.volumes.iter().map(|(target, volume)| format!("{volume}:{target}"));
    let volumes =
        volumes.chain(request.read_only_volumes.iter().map(|(target, volume)| format!("{volume}:{target}:ro")));
    let restart = request.network.as_ref().map_or(RestartPolicyNameEnum::NO, |_| RestartPolicyNameEnum::UNLESS_STOPPED);
    let endpoint = models::EndpointSettings { aliases: Some(request.aliases.clone()), ..Default::default() };
    let aliased = request.network.clone().filter(|_| !request.aliases.is_empty());
    let networking_config =
        aliased.map(|network| models::NetworkingConfig { endpoints_config: Some([(network, endpoint)].into()) });
    let host_config = HostConfig {
        extra_hosts: Some(request.extra_hosts).filter(|hosts| !hosts.is_empty()),
        binds: Some(binds.iter().map(|mount| format!("{mount}{chown}")).chain(volumes).collect()),
        mounts: Some(structured.collect()),
        port_bindings: Some(bindings.clone()),
        network_mode: Some(request.network.unwrap_or_else(|| "none".into())),
        restart_policy: Some(RestartPolicy { name: Some(restart), maximum_retry_count: None }),
        // Relabelling the user's folders for SELinux would change them.
        security_opt: (!request.mounts.is_empty()).then(|| vec!["label=disable".into()]),
        userns_mode: request.userns,
        sysctls: request.binds_low_ports.then(|| [("net.ipv4.ip_unprivileged_port_start".into(), "0".into())].into()),
        init: request.init.then_some(true),
        shm_size: request.shared_memory_mb.map(|megabytes| i64::from(megabytes) << 20),
        ulimits: request.open_files.map(i64::from).map(|limit| {
            vec![models::ResourcesUlimits { name: Some("nofile".into()), soft: Some(limit), hard: Some(limit) }]
        }),
        ..Default::default()
    };
    ContainerCreateBody {
        image: Some(request.image.to_string()),
        entrypoint: request.entrypoint,
        cmd: Some(request.command).filter(|command| !command.is_empty()),
        env: Some(request.env.iter().map(|(key, value)| format!("{key}={value}")).collect()),
        user: request.user,
        working_dir: request.working_dir,
        networking_config,
        labels: Some(request.labels.into_iter().collect()),
        exposed_ports: Some(bindings.into_keys().collect()),
        stop_timeout: Some(request.stop_timeout.into()),
        host_config: Some(host_config),
        ..Default::default()
    }
}
