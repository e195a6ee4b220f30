//! Finds the engine and learns whose rights it has.

use std::io;
use std::path::Path;
use std::time::Duration;

use bollard::{API_DEFAULT_VERSION, Docker};
use tokio::net::UnixStream;

use super::model::or_default;
use super::read::{get, refusal, socket_in};
use super::{Engine, Privilege, READ_TIMEOUT, describe};
use crate::base::{Code, Digest, Problem, Result};
use crate::format::engine_record::EngineRecord;
use crate::host::image_registry::DockerRoutes;
use crate::host::{User, docker_config, env_var, files};

const PING_TIMEOUT: Duration = Duration::from_secs(10);
/// Longer than any container's stop time-out.
const REQUEST_TIMEOUT_SECONDS: u64 = 300;
const HOW_TO_START: &str = "start one with `systemctl --user enable --now podman.socket` or \
    `sudo systemctl start docker`, or point DOCKER_HOST at its socket";
const HOW_TO_GET_ACCESS: &str = "for Docker, run `sudo usermod -aG docker $USER`, and log in again; \
    for Podman, start your own with `systemctl --user enable --now podman.socket`";

#[derive(PartialEq, Eq)]
pub(super) enum Product {
    Podman { release: Vec<u32> },
    Docker,
}

/// How an engine lets images in.
#[derive(Default, serde::Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct RegistrySettings {
    #[serde(deserialize_with = "or_default")]
    mirrors: Vec<String>,
    #[serde(deserialize_with = "or_default")]
    index_configs: serde_json::Map<String, serde_json::Value>,
}

impl Engine {
    /// The engine that the user has chosen. It is the only one to try, so that a typo never reaches another.
    pub fn named_host(configured: Option<&str>) -> Result<Option<String>> {
        match configured.map(str::to_owned).or_else(|| env_var("DOCKER_HOST")).or_else(|| env_var("CONTAINER_HOST")) {
            None => env_var("DOCKER_CONTEXT").map(|name| docker_config::context_host(&name)).transpose(),
            host => Ok(host),
        }
    }

    /// The engine of the current Docker context, and of the usual sockets those that exist.
    pub fn usual_hosts() -> Vec<String> {
        let runtime = env_var("XDG_RUNTIME_DIR").unwrap_or_else(|| format!("/run/user/{}", User::current().uid));
        let paths = [
            format!("{runtime}/podman/podman.sock"),
            "/run/podman/podman.sock".into(),
            format!("{runtime}/docker.sock"),
            "/var/run/docker.sock".into(),
            format!("{}/.docker/desktop/docker.sock", env_var("HOME").unwrap_or_default()),
        ];
        let current = docker_config::current_context_host();
        let existing = paths.iter().filter(|path| Path::new(path).exists()).map(|path| format!("unix://{path}"));
        current.clone().into_iter().chain(existing.filter(|host| Some(host) != current.as_ref())).collect()
    }

    /// The error names the host, and says why it does not answer.
    pub async fn connect(host: &str) -> Result<Self, String> {
        Self::connect_to(host).await.map_err(|reason| format!("{host}: {reason}"))
    }

    /// The engines that answer, and why the others do not.
    pub async fn connect_all(hosts: Vec<String>) -> (Vec<Self>, Vec<String>) {
        let (mut engines, mut reasons) = (Vec::new(), Vec::new());
        for host in hosts {
            Self::connect(&host).await.map_or_else(|reason| reasons.push(reason), |engine| engines.push(engine));
        }
        (engines, reasons)
    }

    pub fn none_answers(reasons: &[String]) -> Problem {
        let message = match reasons {
            [] => "found no Podman or Docker socket".into(),
            _ => format!("cannot reach a container engine at {}", reasons.join("; ")),
        };
        let help = if message.contains("ermission denied") { HOW_TO_GET_ACCESS } else { HOW_TO_START };
        Problem::error(Code::NoEngine, message).help(help)
    }

    /// The engine's socket with every link followed, since Docker's may be a link to Podman's.
    pub fn real_host(&self) -> String {
        socket_in(&self.host)
            .map_or_else(|| self.host.clone(), |path| format!("unix://{}", files::real_path(path.into())))
    }

    /// Podman takes a good while to answer this.
    pub async fn describe(&self) -> Result<EngineRecord> {
        let info = self.info().await?;
        // Podman makes up a new id for each answer.
        let (product, id) =
            if self.is_podman().await? { ("Podman", String::new()) } else { ("Docker", info["ID"].to_string()) };
        let rootless = if self.privilege == Privilege::Rootless { "rootless " } else { "" };
        let identity = Digest::of_parts([product, &id, &info["DockerRootDir"].to_string()]);
        Ok(EngineRecord::new(self.real_host(), format!("{rootless}{product}"), identity))
    }

    async fn info(&self) -> Result<serde_json::Value> {
        Ok(self.read("ask the engine about itself", "/info").await?.unwrap_or_default())
    }

    pub async fn is_podman(&self) -> Result<bool> {
        Ok(self.product().await? != Product::Docker)
    }

    pub(super) async fn product(&self) -> Result<Product> {
        let version: Option<serde_json::Value> = self.read("ask the engine for its version", "/version").await?;
        let version = version.unwrap_or_default();
        let numbers = version["Version"].as_str().unwrap_or_default().split('.').map_while(|part| part.parse().ok());
        let is_podman = version["Components"].to_string().contains("Podman");
        Ok(if is_podman { Product::Podman { release: numbers.collect() } } else { Product::Docker })
    }

    /// What Docker's daemon has been told about registries.
    pub async fn registry_routes(&self) -> DockerRoutes {
        let settings: RegistrySettings =
            serde_json::from_value(self.info().await.unwrap_or_default()["RegistryConfig"].clone()).unwrap_or_default();
        let insecure = settings.index_configs.into_iter().filter(|(_, index)| index["Secure"] == false);
        DockerRoutes { hub_mirrors: settings.mirrors, insecure: insecure.map(|(registry, _)| registry).collect() }
    }

    async fn connect_to(host: &str) -> Result<Self, String> {
        let api = match socket_in(host) {
            Some(path) => Docker::connect_with_unix(path, REQUEST_TIMEOUT_SECONDS, API_DEFAULT_VERSION),
            None if host.starts_with("tcp://") => {
                Docker::connect_with_http(host, REQUEST_TIMEOUT_SECONDS, API_DEFAULT_VERSION)
            }
            None => return Err("only unix:// and tcp:// addresses work".into()),
        };
        let api = api.map_err(|error| describe(&error))?;
        let pinged = tokio::time::timeout(PING_TIMEOUT, get(host, "/_ping")).await.map_err(|_| "it does not answer")?;
        refusal(&pinged.map_err(|error| error.to_string())?).map_or(Ok(()), Err)?;
        let nature = tokio::time::timeout(READ_TIMEOUT, nature(host)).await.map_err(|_| "it does not answer")?;
        let Nature { privilege, is_in_vm } = nature.map_err(|error| error.to_string())?;
        Ok(Self { api: Some(api), host: host.into(), privilege, is_in_vm })
    }
}

struct Nature {
    privilege: Privilege,
    is_in_vm: bool,
}

/// Podman takes a good while to answer `info`, so the socket's owner decides where it can.
async fn nature(host: &str) -> io::Result<Nature> {
    let here = |privilege| Ok(Nature { privilege, is_in_vm: false });
    if let Some(path) = socket_in(host) {
        let peer = UnixStream::connect(path).await?.peer_cred()?;
        let program = || std::fs::read_to_string(format!("/proc/{}/comm", peer.pid()?)).ok();
        if peer.uid() == 0 {
            return here(Privilege::Root);
        }
        if matches!(program().as_deref().map(str::trim), Some("podman" | "dockerd" | "systemd")) {
            return here(Privilege::Rootless);
        }
    }
    let info = get(host, "/info").await?;
    // Older Podman says so only in a field of its own.
    let info: serde_json::Value = serde_json::from_str(&info.body)?;
    let is_rootless = info["Rootless"] == true || info["SecurityOptions"].to_string().contains("name=rootless");
    let own_kernel = std::fs::read_to_string("/proc/sys/kernel/osrelease")?;
    Ok(Nature {
        privilege: if is_rootless { Privilege::Rootless } else { Privilege::Root },
        is_in_vm: info["KernelVersion"].as_str().is_some_and(|kernel| kernel != own_kernel.trim()),
    })
}
