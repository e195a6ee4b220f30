//! Finds the engine and learns whose rights it has.

use std::io;
use std::path::Path;
use std::time::Duration;

use bollard::{API_DEFAULT_VERSION, Docker};
use tokio::net::{TcpStream, UnixStream};

use super::{Engine, Privilege, READ_TIMEOUT, describe, read};
use crate::base::{Code, Digest, Problem, Result};
use crate::format::engine_record::EngineRecord;
use crate::host::{User, env_var, files, http};

const PING_TIMEOUT: Duration = Duration::from_secs(10);
/// Longer than any container's stop time-out.
const REQUEST_TIMEOUT_SECONDS: u64 = 300;
const HOW_TO_START: &str = "start one with `systemctl --user enable --now podman.socket` or \
    `sudo systemctl start docker`, or point DOCKER_HOST at its socket";

impl Engine {
    /// The engine that the user has chosen. It is the only one to try, so that a typo never reaches another.
    pub fn named_host(configured: Option<&str>) -> Option<String> {
        configured.map(str::to_owned).or_else(|| env_var("DOCKER_HOST")).or_else(|| env_var("CONTAINER_HOST"))
    }

    /// Of the usual sockets, those that exist.
    pub fn usual_hosts() -> Vec<String> {
        let runtime = env_var("XDG_RUNTIME_DIR").unwrap_or_else(|| format!("/run/user/{}", User::current().uid));
        let paths = [
            format!("{runtime}/podman/podman.sock"),
            "/run/podman/podman.sock".into(),
            format!("{runtime}/docker.sock"),
            "/var/run/docker.sock".into(),
        ];
        paths.iter().filter(|path| Path::new(path).exists()).map(|path| format!("unix://{path}")).collect()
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
        Problem::error(Code::NoEngine, message).help(HOW_TO_START)
    }

    /// The engine's socket with every link followed, since Docker's may be a link to Podman's.
    pub fn real_host(&self) -> String {
        socket_in(&self.host)
            .map_or_else(|| self.host.clone(), |path| format!("unix://{}", files::real_path(path.into())))
    }

    /// Podman takes a good while to answer this.
    pub async fn describe(&self) -> Result<EngineRecord> {
        let info =
            read::<_, serde_json::Value>("ask the engine about itself", self.api()?.info()).await?.unwrap_or_default();
        // Podman makes up a new id for each answer.
        let (product, id) =
            if self.is_podman().await? { ("Podman", String::new()) } else { ("Docker", info["ID"].to_string()) };
        let rootless = if self.privilege == Privilege::Rootless { "rootless " } else { "" };
        let identity = Digest::of_parts([product, &id, &info["DockerRootDir"].to_string()]);
        Ok(EngineRecord::new(self.real_host(), format!("{rootless}{product}"), identity))
    }

    pub async fn is_podman(&self) -> Result<bool> {
        let version = read::<_, serde_json::Value>("ask the engine for its version", self.api()?.version()).await?;
        Ok(version.unwrap_or_default()["Components"].to_string().contains("Podman"))
    }

    /// The hosts that Docker asks before Docker Hub.
    pub async fn hub_mirrors(&self) -> Vec<String> {
        let Ok(api) = self.api() else { return Vec::new() };
        let info = read::<_, serde_json::Value>("ask the engine about itself", api.info())
            .await
            .ok()
            .flatten()
            .unwrap_or_default();
        serde_json::from_value(info["RegistryConfig"]["Mirrors"].clone()).unwrap_or_default()
    }

    async fn connect_to(host: &str) -> Result<Self, String> {
        let socket = socket_in(host);
        let api = match socket {
            Some(path) => Docker::connect_with_unix(path, REQUEST_TIMEOUT_SECONDS, API_DEFAULT_VERSION),
            None if host.starts_with("tcp://") => {
                Docker::connect_with_http(host, REQUEST_TIMEOUT_SECONDS, API_DEFAULT_VERSION)
            }
            None => return Err("only unix:// and tcp:// addresses work".into()),
        };
        let api = api.map_err(|error| describe(&error))?;
        let pinged = tokio::time::timeout(PING_TIMEOUT, api.ping()).await.map_err(|_| "it does not answer")?;
        pinged.map_err(|error| describe(&error))?;
        let privilege =
            tokio::time::timeout(READ_TIMEOUT, privilege(host, socket)).await.map_err(|_| "it does not answer")?;
        let privilege = privilege.map_err(|error| error.to_string())?;
        Ok(Self { api: Some(api), host: host.into(), privilege })
    }
}

fn socket_in(host: &str) -> Option<&str> {
    host.strip_prefix("unix://").or(host.starts_with('/').then_some(host))
}

/// Podman takes a good while to answer `info`, so the socket's owner decides where it can.
async fn privilege(host: &str, socket: Option<&str>) -> io::Result<Privilege> {
    let info = match socket {
        Some(path) => {
            let stream = UnixStream::connect(path).await?;
            let peer = stream.peer_cred()?;
            let program = peer.pid().and_then(|pid| std::fs::read_to_string(format!("/proc/{pid}/comm")).ok());
            match (peer.uid(), program.as_deref().map(str::trim)) {
                (0, _) => return Ok(Privilege::Root),
                (_, Some("podman" | "dockerd" | "systemd")) => return Ok(Privilege::Rootless),
                _ => http::get_over(Box::new(stream), "engine", "/info").await?,
            }
        }
        None => {
            let stream = TcpStream::connect(host.trim_start_matches("tcp://").trim_end_matches('/')).await?;
            http::get_over(Box::new(stream), "engine", "/info").await?
        }
    };
    // Older Podman says so only in a field of its own, which bollard would drop.
    let info: serde_json::Value = serde_json::from_str(&info.body)?;
    let is_rootless = info["Rootless"] == true || info["SecurityOptions"].to_string().contains("name=rootless");
    Ok(if is_rootless { Privilege::Rootless } else { Privilege::Root })
}
