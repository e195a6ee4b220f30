//! The files of each part of the installation.

use super::fixture::Fixture;
use super::requirement::Requirement;
use super::{Installation, Part};
use crate::base::{Result, words};
use crate::host::ports::PortTable;
use crate::host::resolver::{self, DNS_PORT, LINK, Resolver};
use crate::host::units::{self, Manager};
use crate::host::{User, programs, sysctl};
use crate::ops::Workspace;
use crate::resource::model::ownership::FILE_MARKER;

const PORT_SETTING: &str = "net.ipv4.ip_unprivileged_port_start";
const PORT_FILE: &str = "99-lerd-ports.conf";
const KERNELS_FIRST_PORT: u16 = 1024;

pub(super) fn fixtures(workspace: &Workspace, installation: &Installation) -> Result<Vec<Fixture>> {
    let mut fixtures = Vec::from(dns(workspace, installation));
    fixtures.push(ports(installation));
    fixtures.extend(login(workspace, installation)?);
    fixtures.push(linger());
    fixtures.retain(|fixture| installation.has(fixture.part));
    Ok(fixtures)
}

pub(super) fn wants_dns(workspace: &Workspace) -> bool {
    workspace.config.dns.enabled != Some(false) && workspace.config.tld() != "localhost"
}

fn marked(text: &str) -> String {
    format!("{FILE_MARKER}. `lerd uninstall` removes it.\n{text}")
}

fn dns(workspace: &Workspace, installation: &Installation) -> [Fixture; 3] {
    let (root, tld) = (installation.root(), workspace.config.tld());
    let resolver = Resolver::find(root).filter(|_| wants_dns(workspace));
    let route = format!("send .{tld} names, and no others, to lerd");

    let unit = words::fill(include_str!("lerd-dns.service"), |name| match name {
        "tld" => Some(tld.clone()),
        "link" => Some(LINK.into()),
        _ => Some(DNS_PORT.to_string()),
    });
    let unit = (resolver == Some(Resolver::Resolved)).then(|| marked(&unit));
    let mut resolved =
        Fixture::new("dns", Part::Dns, resolver::RESOLVED_UNIT, &route, unit).of_running_unit(Manager::System);
    resolved.requirements.push(Requirement::DnsRoute(tld.clone()));

    // Without dnsmasq, this mode would leave the machine with no DNS at all.
    let has_dnsmasq = ["usr/sbin", "usr/bin", "sbin"].iter().any(|folder| root.join(folder).join("dnsmasq").exists());
    let for_manager = |text: &str| (resolver == Some(Resolver::NetworkManager) && has_dnsmasq).then(|| marked(text));
    let summary = "have NetworkManager resolve through dnsmasq";
    let mode = Fixture::new(
        "dns-mode",
        Part::Dns,
        resolver::NETWORK_MANAGER_MODE,
        summary,
        for_manager("[main]\ndns=dnsmasq\n"),
    );
    let server = for_manager(&format!("server=/{tld}/127.0.0.1#{DNS_PORT}\n"));
    let manager = Fixture {
        after_adding: vec!["systemctl reload NetworkManager".into()],
        after_removing: vec!["systemctl try-reload-or-restart NetworkManager".into()],
        ..Fixture::new("dns-route", Part::Dns, resolver::NETWORK_MANAGER_ROUTE, &route, server)
    };
    [resolved, mode, manager]
}

fn ports(installation: &Installation) -> Fixture {
    let (root, path) = (installation.root(), format!("etc/sysctl.d/{PORT_FILE}"));
    let is_refused = User::current().uid != 0 && PortTable::first_unprivileged() > 80;
    let is_useful = is_refused || installation.root.is_some() || root.join(&path).exists();
    let summary = "let every user bind ports from 80 up, as a rootless engine must";
    // `sysctl --system` would fail over any other file's mistake.
    let without = sysctl::value_without(root, PORT_SETTING, PORT_FILE).unwrap_or(KERNELS_FIRST_PORT);
    Fixture {
        after_adding: vec![format!("sysctl -w {PORT_SETTING}=80")],
        after_removing: vec![format!("sysctl -w {PORT_SETTING}={without}")],
        requirements: vec![Requirement::LowPorts],
        ..Fixture::new(
            "ports",
            Part::Ports,
            path,
            summary,
            is_useful.then(|| marked(&format!("{PORT_SETTING} = 80\n"))),
        )
    }
}

fn login(workspace: &Workspace, installation: &Installation) -> Result<[Fixture; 2]> {
    let user_unit = |name, file, summary, content: String| {
        let path = workspace.paths.user_units().join(file);
        let content = (installation.root.is_some() || units::has_user_manager()).then_some(content);
        Fixture::new(name, Part::Login, path.strip_prefix("/").unwrap_or(&path), summary, content)
            .of_unit(Manager::User)
    };
    let lerd = programs::own_path()?;
    Ok([
        user_unit("login-daemon", units::DAEMON, "start the daemon at login", units::daemon(&lerd)),
        user_unit("login-sites", units::RESUME, "start the sites at login", units::resume(&lerd)),
    ])
}

/// Its file only says that lerd turned lingering on, so that `uninstall` leaves the user's own choice alone.
fn linger() -> Fixture {
    let uid = User::current().uid;
    let content = units::has_user_manager().then(|| marked(""));
    Fixture {
        after_adding: vec![format!("loginctl enable-linger {uid}")],
        before_removing: vec![format!("loginctl disable-linger {uid}")],
        requirements: vec![Requirement::Lingering],
        ..Fixture::new(
            "linger",
            Part::Linger,
            format!("var/lib/lerd/linger-{uid}"),
            "keep the sites up after logout",
            content,
        )
    }
}
