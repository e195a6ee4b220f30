//! Sharing a site: on the local network, or through a tunnel.

use std::collections::BTreeMap;
use std::os::fd::OwnedFd;

use tokio::io::{AsyncBufReadExt, BufReader};

use crate::base::{Code, ContainerName, Domain, Problem, Result, words};
use crate::desired::build::site::share;
use crate::desired::{Scope, SiteGoal};
use crate::format::sites_file::SiteEntry;
use crate::host::ports::PortTable;
use crate::host::process::Launch;
use crate::host::share::Proxy;
use crate::host::{env_var, net, programs};
use crate::ops::{Connect, Planned, Workspace, site};
use crate::resource::web::nginx;

const FIRST_LAN_PORT: u16 = 9100;
const SSH: &str = "-T -o StrictHostKeyChecking=accept-new -o ServerAliveInterval=30 -o ExitOnForwardFailure=yes -R 80:127.0.0.1:{{port}}";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tunnel {
    Ngrok,
    Cloudflare,
    Expose,
    LocalhostRun,
    Serveo,
}

impl Tunnel {
    /// The tunnel's program, its arguments, and a pattern for the line that gives the public host.
    fn recipe(self) -> (&'static str, String, &'static str) {
        match self {
            Self::Ngrok => (
                "ngrok",
                "http 127.0.0.1:{{port}} --log stdout --log-format logfmt".into(),
                r"started tunnel.* url=https://([\w.-]+)",
            ),
            Self::Cloudflare => (
                "cloudflared",
                "tunnel --no-autoupdate --url http://127.0.0.1:{{port}}".into(),
                r"https://([\w]+-[\w-]+\.trycloudflare\.com)",
            ),
            Self::Expose => (
                "expose",
                "share http://127.0.0.1:{{port}}".into(),
                r"(?:Public HTTPS|Public URL|Expose-URL)\W+https://([\w.-]+)",
            ),
            Self::LocalhostRun => {
                ("ssh", format!("{SSH} nokey@localhost.run"), r"tunneled with tls termination, https://([\w.-]+)")
            }
            Self::Serveo => ("ssh", format!("{SSH} serveo.net"), r"Forwarding HTTP traffic from https://([\w.-]+)"),
        }
    }

    /// The two that go through SSH need no program of their own, so they are never taken unasked.
    pub fn installed() -> Result<Self> {
        let found = [Self::Ngrok, Self::Cloudflare, Self::Expose]
            .into_iter()
            .find(|tunnel| programs::find(tunnel.recipe().0).is_some());
        found.ok_or_else(|| {
            Problem::error(Code::NoTunnel, "found none of ngrok, cloudflared and expose")
                .help("install one, or pass --localhost-run or --serveo")
                .into()
        })
    }

    pub fn command(self, port: &str) -> Result<String> {
        let (program, arguments, _) = self.recipe();
        let path = programs::find(program).ok_or_else(|| {
            Problem::error(Code::NoTunnel, format!("found no `{program}`")).help("install it, or choose another tunnel")
        })?;
        Ok(format!("{} {}", programs::spell(&[path.into()]), words::fill(&arguments, |_| Some(port.into()))))
    }
}

pub enum TunnelEvent<'a> {
    Output(&'a str),
    Opened { url: String },
}

pub fn lan_url(site: &SiteEntry) -> Option<String> {
    (site.lan_port != 0).then(|| {
        format!("http://{}:{}", net::lan_address().unwrap_or(std::net::Ipv4Addr::LOCALHOST.into()), site.lan_port)
    })
}

pub async fn plan_lan(workspace: Workspace, is_shared: bool, connect: Connect) -> Result<Planned> {
    let site = workspace.linked_site()?;
    let free = || {
        let listeners = PortTable::read().holders;
        (FIRST_LAN_PORT..=u16::MAX).find(|port| {
            !listeners.contains_key(port) && workspace.registry.sites.iter().all(|other| other.lan_port != *port)
        })
    };
    let port = is_shared.then(|| Some(site.lan_port).filter(|port| *port != 0).or_else(free)).flatten();
    site::plan_state(workspace, SiteGoal::Shared(port.unwrap_or(0)), connect).await
}

/// Shares the site until the tunnel's program ends. Dropping the future ends that program.
pub async fn share(workspace: Workspace, tunnel: Tunnel, mut report: impl FnMut(TunnelEvent<'_>)) -> Result<()> {
    let site = workspace.linked_site()?.clone();
    let found = workspace.connect().await?.container(&ContainerName::nginx()).await?.unwrap_or_default();
    let ports = [80, 443].map(|inner| found.host_port(inner).unwrap_or(inner));
    if !site.is_served()
        || nginx::loaded_stamp(ports[0], site.domains.first().unwrap_or(&Domain::default())).await.is_none()
    {
        return Err(Problem::error(Code::NotServed, format!("{} is not running", site.name))
            .help("run `lerd start`")
            .into());
    }
    let inputs = workspace.inputs_for(Vec::new(), Scope::Site);
    let failure = |error: std::io::Error| Problem::error(Code::Io, format!("cannot start the tunnel: {error}"));
    let listener = tokio::net::TcpListener::bind((std::net::Ipv4Addr::LOCALHOST, 0)).await.map_err(failure)?;
    let port = listener.local_addr().map_err(failure)?.port();
    let proxy = Proxy::new(share::of(&site, port, ports, &inputs));

    let (reader, writer) = std::io::pipe().map_err(failure)?;
    let (command, path) = (&tunnel.command(&port.to_string())?, &env_var("PATH").unwrap_or_default());
    let launch =
        Launch { command, folder: &inputs.paths.home, env: &BTreeMap::new(), node_folder: None, shims: None, path };
    let mut group = launch.start(OwnedFd::from(writer).into()).await.map_err(failure)?;
    let mut lines =
        BufReader::new(tokio::net::unix::pipe::Receiver::from_owned_fd(reader.into()).map_err(failure)?).split(b'\n');
    let pattern = regex::Regex::new(tunnel.recipe().2).ok();
    let relay = async {
        while let Ok(Some(line)) = lines.next_segment().await {
            let line = String::from_utf8_lossy(&line);
            let line = console::strip_ansi_codes(line.trim_end());
            report(TunnelEvent::Output(&line));
            if let Some(host) = pattern.as_ref().and_then(|pattern| Some(pattern.captures(&line)?.get(1)?.as_str())) {
                proxy.set_tunnel(host);
                report(TunnelEvent::Opened { url: format!("https://{host}") });
            }
        }
    };
    tokio::select! { () = proxy.clone().serve(listener) => {}, () = relay => {} }
    let code = group.wait().await;
    Err(Problem::error(Code::Tunnel, format!("`{}` ended with exit code {code}", tunnel.recipe().0))
        .help("its output is above")
        .into())
}
