//! Chooses the host port of everything that is published.

use std::collections::BTreeMap;

use crate::base::{Code, ContainerName, Domain, PhpVersion, Problem, Result};
use crate::catalog::ServiceDefinition;
use crate::desired::Inputs;
use crate::engine::{Privilege, State};
use crate::format::config::{Config, MovedPorts};
use crate::format::sites_file::SiteEntry;
use crate::resource::{Observed, container};

pub const HTTP: u16 = 80;
pub const HTTPS: u16 = 443;
/// Where the search starts for a default port that needs root: 80 becomes 8080.
const UNPRIVILEGED_OFFSET: u16 = 8000;

pub struct Request {
    container: ContainerName,
    inner: u16,
    default: u16,
    /// The port that the user set, and the config key that says so.
    pinned: Option<(u16, String)>,
}

pub struct Ports {
    assigned: BTreeMap<(ContainerName, u16), u16>,
    /// The config key that pins a container's port.
    set_by: BTreeMap<ContainerName, String>,
    pub moved: MovedPorts,
    /// nginx's ports as the last apply left them, for a plan that is not about nginx.
    applied_web: [u16; 2],
}

impl Ports {
    pub fn host(&self, container: &ContainerName, inner: u16) -> u16 {
        self.assigned.get(&(container.clone(), inner)).copied().unwrap_or(inner)
    }

    pub fn origin(&self, container: &ContainerName, inputs: &Inputs) -> Option<String> {
        let configured = self
            .set_by
            .get(container)
            .and_then(|key| inputs.config_file.origin(&format!("/{}", key.replace('.', "/"))));
        let moved = || {
            inputs
                .config_file
                .origin(&format!("/moved_ports/{container}"))
                .unwrap_or_else(|| "moved by this plan".into())
        };
        configured.or_else(|| self.moved.contains_key(container).then(moved))
    }

    /// A program binds its own ports, so lerd cannot move them.
    pub fn leave_to_program(&mut self, service: &ServiceDefinition) {
        self.assigned
            .extend(service.ports().into_iter().map(|(host, inner)| ((service.name.container(), inner), host)));
    }

    pub fn http(&self) -> u16 {
        self.assigned.get(&(ContainerName::nginx(), HTTP)).copied().unwrap_or(self.applied_web[0])
    }

    pub fn https(&self) -> u16 {
        self.assigned.get(&(ContainerName::nginx(), HTTPS)).copied().unwrap_or(self.applied_web[1])
    }

    pub fn url(&self, site: &SiteEntry, domain: &Domain) -> String {
        url(site, domain, [self.http(), self.https()])
    }
}

fn url(site: &SiteEntry, domain: &Domain, [http, https]: [u16; 2]) -> String {
    let (port, usual) = if site.secured { (https, HTTPS) } else { (http, HTTP) };
    format!("{}://{domain}{}", site.scheme(), if port == usual { String::new() } else { format!(":{port}") })
}

/// By the ports that the last apply assigned.
pub fn applied_url(site: &SiteEntry, domain: &Domain, config: &Config) -> String {
    url(site, domain, Request::for_nginx(config, site.secured).map(|request| request.preferred(config)))
}

impl Request {
    /// Both are always published, so that securing a site restarts nothing.
    pub fn for_nginx(config: &Config, serves_https: bool) -> [Self; 2] {
        // Older files spell out 443, which must not stop a machine that has no use for it.
        let https_port = config.nginx.https_port.filter(|port| serves_https || port.get() != HTTPS);
        [(HTTP, config.nginx.http_port, "nginx.http_port"), (HTTPS, https_port, "nginx.https_port")].map(
            |(inner, port, key)| Self {
                container: ContainerName::nginx(),
                inner,
                default: inner,
                pinned: port.map(|port| (port.get(), key.into())),
            },
        )
    }

    pub fn for_service(service: &ServiceDefinition, config: &Config) -> Vec<Self> {
        let settings = config.services.get(&*service.name).cloned().unwrap_or_default();
        let request = |(index, (default, inner)): (usize, (u16, u16))| {
            let choices = [
                ("published_ports", settings.published_ports.get(&inner.to_string()).map(|port| port.get())),
                ("published_port", Some(settings.published_port).filter(|_| index == 0)),
                // Older files spell out the default here, which is no one's choice.
                ("port", Some(settings.port).filter(|port| index == 0 && *port != default)),
            ];
            let pinned = choices.into_iter().find_map(|(key, port)| {
                Some((port.filter(|port| *port != 0)?, format!("services.{}.{key}", service.name)))
            });
            Self { container: service.name.container(), inner, default, pinned }
        };
        service.ports().into_iter().enumerate().map(request).collect()
    }

    pub fn for_php(version: PhpVersion, config: &Config) -> impl Iterator<Item = Self> {
        config.php.ports_of(version).into_iter().map(move |port| Self {
            container: ContainerName::fpm(version),
            inner: port.container,
            default: port.host,
            pinned: Some((port.host, "php.fpm_ports".into())),
        })
    }

    fn preferred(&self, config: &Config) -> u16 {
        let remembered = config.moved_ports.get(&self.container).and_then(|ports| ports.get(&self.inner.to_string()));
        self.pinned
            .as_ref()
            .map(|(port, _)| *port)
            .or(remembered.copied().filter(|port| *port != 0))
            .unwrap_or(self.default)
    }

    /// Whether its own container already listens where it should.
    pub fn is_met(&self, config: &Config, observed: &Observed) -> bool {
        self.holds(self.preferred(config), observed)
    }

    fn holds(&self, port: u16, observed: &Observed) -> bool {
        let own = observed.containers.get(&self.container).filter(|own| own.state != State::Stopped);
        own.is_some_and(|own| own.ports.iter().any(|published| published.host == port))
    }
}

pub fn assign_ports(
    mut requests: Vec<Request>,
    inputs: &Inputs,
    observed: &Observed,
    notices: &mut Vec<Problem>,
) -> Result<Ports> {
    let config = &inputs.config;
    // Those with the better claim choose first.
    requests.sort_by_key(|request| {
        (!request.is_met(config, observed), request.pinned.is_none(), request.preferred(config) != request.default)
    });
    let set_by =
        requests.iter().filter_map(|request| Some((request.container.clone(), request.pinned.clone()?.1))).collect();
    let serves_https = inputs.registry.sites.iter().any(|entry| entry.secured && entry.is_served());
    let applied_web = Request::for_nginx(config, serves_https).map(|request| request.preferred(config));
    let mut ports = Ports { assigned: BTreeMap::new(), set_by, moved: config.moved_ports.clone(), applied_web };
    for request in &requests {
        let obstacle = |port| obstacle(request, port, &ports, observed);
        let preferred = request.preferred(config);
        let port = match (obstacle(preferred), &request.pinned) {
            (None, _) => preferred,
            (Some(why), Some((_, key))) => {
                let place = inputs.config_file.place(&format!("/{}", key.replace('.', "/")));
                return Err(Problem::error(Code::PortConflict, format!("`{key}` is {preferred}, but {why}"))
                    .at(place)
                    .help("free the port, choose another, or remove the key to let lerd choose")
                    .into());
            }
            (Some(why), None) => {
                let first = if preferred < 1024 { preferred + UNPRIVILEGED_OFFSET } else { preferred };
                let is_spoken_for = |port| requests.iter().any(|other| other.preferred(config) == port);
                let free = (first..=u16::MAX).find(|port| obstacle(*port).is_none() && !is_spoken_for(*port));
                let free =
                    free.ok_or_else(|| Problem::error(Code::PortConflict, format!("no port from {first} up is free")))?;
                notices.push(Problem::info(
                    Code::PortMoved,
                    format!("{} moves from port {preferred} to {free}: {why}", request.container),
                ));
                ports.moved.entry(request.container.clone()).or_default().insert(request.inner.to_string(), free);
                free
            }
        };
        ports.assigned.insert((request.container.clone(), request.inner), port);
    }
    Ok(ports)
}

/// Why `request` cannot have `port`.
fn obstacle(request: &Request, port: u16, ports: &Ports, observed: &Observed) -> Option<String> {
    if let Some(((other, _), _)) = ports.assigned.iter().find(|(_, taken)| **taken == port) {
        return Some(format!("{other} uses it"));
    }
    if request.holds(port, observed) {
        return None;
    }
    if let Some(holder) = observed.ports.holders.get(&port) {
        return Some(format!("{holder} listens there"));
    }
    if observed.engine == Some(Privilege::Rootless) && port < observed.ports.first_unprivileged {
        return Some("a rootless engine may not bind it (see the sysctl net.ipv4.ip_unprivileged_port_start)".into());
    }
    // A stopped container of ours gets its port back when it starts.
    let has_port = |other: &crate::engine::ContainerInfo| other.ports.iter().any(|published| published.host == port);
    let is_new_claim = request.pinned.is_none() && !observed.containers.get(&request.container).is_some_and(has_port);
    let mut ours = observed.containers.values().filter(|other| container::is_ours(other));
    ours.find(|other| is_new_claim && has_port(other)).map(|other| format!("{} uses it", other.name))
}
