//! Finds the engine and learns whose rights it has.

use std::path::Path;
use std::time::Duration;

use bollard::{API_DEFAULT_VERSION, Docker};
use serde::Deserialize;

use super::{Engine, Privilege, describe, read};
use crate::base::Problem;
use crate::host::{User, env_var};

const PING_TIMEOUT: Duration = Duration::from_secs(10);
/// Longer than any container's stop time-out.
const REQUEST_TIMEOUT_SECONDS: u64 = 300;
const HOW_TO_START: &str = "start one with `systemctl --user enable --now podman.socket` or \
    `sudo systemctl start docker`, or point DOCKER_HOST at its socket";

impl Engine {
    /// A named engine is the only one tried, so that a typo never reaches another.
    pub async fn connect(configured: Option<&str>) -> Result<Self, Problem> {
        let named =
            configured.map(str::to_owned).or_else(|| env_var("DOCKER_HOST")).or_else(|| env_var("CONTAINER_HOST"));
        let mut reasons = Vec::new();
        for host in named.map_or_else(usual_sockets, |host| vec![host]) {
            match Self::connect_to(&host).await {
                Ok(engine) => return Ok(engine),
                Err(reason) => reasons.push(format!("{host}: {reason}")),
            }
        }
        let message = if reasons.is_empty() {
            "found no Podman or Docker socket".into()
        } else {
            format!("cannot reach a container engine at {}", reasons.join("; "))
        };
        Err(Problem::error("no_engine", message).help(HOW_TO_START))
    }

    async fn connect_to(host: &str) -> Result<Self, String> {
        let socket = host.strip_prefix("unix://").or(host.starts_with('/').then_some(host));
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
        let privilege = match socket {
            // Podman takes a good while to answer `info`, so ask only where there is doubt.
            Some(path) if is_served_by_root(path).await => Privilege::Root,
            _ => privilege(&api).await?,
        };
        Ok(Self { api, host: host.into(), privilege })
    }
}

fn usual_sockets() -> Vec<String> {
    let runtime = env_var("XDG_RUNTIME_DIR").unwrap_or_else(|| format!("/run/user/{}", User::current().uid));
    let paths = [
        format!("{runtime}/podman/podman.sock"),
        "/run/podman/podman.sock".into(),
        format!("{runtime}/docker.sock"),
        "/var/run/docker.sock".into(),
    ];
    paths.iter().filter(|path| Path::new(path).exists()).map(|path| format!("unix://{path}")).collect()
}

async fn is_served_by_root(socket: &str) -> bool {
    let stream = tokio::net::UnixStream::connect(socket).await;
    stream.and_then(|stream| stream.peer_cred()).is_ok_and(|peer| peer.uid() == 0)
}

async fn privilege(api: &Docker) -> Result<Privilege, String> {
    #[derive(Deserialize)]
    #[serde(rename_all = "PascalCase")]
    struct Info {
        security_options: Option<Vec<String>>,
    }
    let info: Option<Info> =
        read("ask the engine about itself", api.info()).await.map_err(|error| error.to_string())?;
    let options = info.and_then(|info| info.security_options).unwrap_or_default();
    let is_rootless = options.iter().any(|option| option.contains("name=rootless"));
    Ok(if is_rootless { Privilege::Rootless } else { Privilege::Root })
}
