//! `lerd install` and `uninstall`: what ties lerd into this machine.

use camino::{Utf8Path, Utf8PathBuf};

use crate::base::{Code, ContainerName, Problem, Result, words};
use crate::desired::Target;
use crate::format::{text, yaml};
use crate::host::files::{self, Access};
use crate::host::ports::PortTable;
use crate::host::programs::{self, Rights};
use crate::host::resolver::{self, DNS_PORT, Resolver};
use crate::host::{User, env_var, shims, units};
use crate::ops::{Planned, Workspace, pipeline};
use crate::resource::model::ownership::FILE_MARKER;
use crate::resource::{Action, DaemonSpec, Resource, Spec, SystemFile, SystemSpec};

const PORT_SETTING: &str = "net.ipv4.ip_unprivileged_port_start";
const PORT_FILE: &str = "etc/sysctl.d/99-lerd-ports.conf";

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Part {
    Shims,
    Dns,
    Ports,
    Login,
}

pub struct Installation {
    /// Empty for all.
    pub only: Vec<Part>,
    /// Stands in for `/`. Files are then only written: nothing is reloaded, and root is not needed.
    pub root: Option<Utf8PathBuf>,
}

/// A file outside lerd's folders, and the commands that go with adding and removing it.
struct Fixture {
    name: &'static str,
    part: Part,
    summary: String,
    /// Relative to the root.
    path: Utf8PathBuf,
    /// `None` where this machine has no use for it.
    content: Option<String>,
    rights: Rights,
    after_adding: Vec<String>,
    before_removing: Vec<String>,
    after_removing: Vec<String>,
}

impl Installation {
    fn has(&self, part: Part) -> bool {
        self.only.is_empty() || self.only.contains(&part)
    }

    fn root(&self) -> &Utf8Path {
        self.root.as_deref().unwrap_or("/".into())
    }

    fn change(&self, fixture: Fixture, is_wanted: bool) -> Result<SystemSpec> {
        let path = self.root().join(&fixture.path);
        let before = files::read(&path)?.map(|bytes| text::decode(&bytes));
        let words = |lines: Vec<String>| {
            lines.into_iter().filter(|_| self.root.is_none()).filter_map(|line| shlex::split(&line))
        };
        let rights = if self.root.is_some() { Rights::User } else { fixture.rights };
        let (name, summary) = (fixture.name.into(), fixture.summary);
        let Some(after) = fixture.content.filter(|_| is_wanted) else {
            let is_ours = before.is_some_and(|text| text.starts_with(FILE_MARKER));
            let remove = vec!["rm".into(), "-f".into(), path.into()];
            let commands =
                words(fixture.before_removing).chain([remove]).chain(words(fixture.after_removing)).collect();
            let action = (is_ours && !is_wanted).then_some(Action::Delete);
            return Ok(SystemSpec { name, summary: format!("undo: {summary}"), action, file: None, commands, rights });
        };
        let action =
            before.as_ref().map_or(Some(Action::Create), |before| (*before != after).then_some(Action::Update));
        let file = Some(SystemFile { path, before: before.unwrap_or_default(), after });
        Ok(SystemSpec { name, summary, action, file, commands: words(fixture.after_adding).collect(), rights })
    }
}

impl Fixture {
    fn new(
        name: &'static str,
        part: Part,
        path: impl Into<Utf8PathBuf>,
        summary: impl Into<String>,
        content: Option<String>,
    ) -> Self {
        let (summary, path, none) = (summary.into(), path.into(), Vec::new);
        Self {
            name,
            part,
            summary,
            path,
            content,
            rights: Rights::Root,
            after_adding: none(),
            before_removing: none(),
            after_removing: none(),
        }
    }

    fn of_unit(self, systemctl: &str, start: Option<&str>) -> Self {
        let (unit, reload) = (self.path.file_name().unwrap_or_default(), format!("{systemctl} daemon-reload"));
        let start = start.map(|verb| format!("{systemctl} {verb} {unit}"));
        let now = if start.is_some() { " --now" } else { "" };
        Self {
            before_removing: vec![format!("{systemctl} disable{now} {unit}")],
            after_adding: [reload.clone(), format!("{systemctl} enable {unit}")].into_iter().chain(start).collect(),
            after_removing: vec![reload],
            ..self
        }
    }
}

pub async fn plan_install(mut workspace: Workspace, installation: &Installation) -> Result<Planned> {
    if installation.has(Part::Shims) {
        add_shims(&mut workspace)?;
    }
    let mut fixtures = fixtures(&workspace, installation)?;
    let is_usable = |part| fixtures.iter().any(|fixture| fixture.part == part && fixture.content.is_some());
    let (has_dns, has_ports) = (is_usable(Part::Dns), is_usable(Part::Ports));
    if installation.has(Part::Dns) && !has_dns && wants_dns(&workspace) {
        let notice =
            Problem::warning(Code::NoResolver, "found neither systemd-resolved, nor NetworkManager with dnsmasq");
        workspace.notices.push(notice.help(format!(
            "use the .localhost names, or have your resolver ask 127.0.0.1:{DNS_PORT} about .{}",
            workspace.config.tld()
        )));
    }
    if installation.has(Part::Login) && !is_usable(Part::Login) {
        let notice =
            Problem::info(Code::NoUserManager, "systemd runs no user manager here, so nothing starts at login");
        workspace.notices.push(notice.help("run `lerd daemon resume` from your session's own start-up"));
    }
    if has_ports && installation.root.is_none() && workspace.config.moved_ports.contains_key(&ContainerName::nginx()) {
        workspace.set_config(
            &["moved_ports", &ContainerName::nginx()],
            yaml::Value::Null,
            "let nginx have ports 80 and 443",
        )?;
        workspace
            .notices
            .push(Problem::info(Code::PortMoved, "nginx moves to ports 80 and 443 with the next `lerd apply --all`"));
    }
    fixtures.retain(|fixture| fixture.content.is_some());
    let mut targets = in_order(fixtures.into_iter().map(|fixture| installation.change(fixture, true)))?;
    targets.extend(
        (has_dns && installation.root.is_none())
            .then(|| Target::Standalone(Box::new(Resource::Daemon(DaemonSpec)), Vec::new())),
    );
    pipeline::plan_without_engine(workspace, targets).await
}

pub async fn plan_uninstall(mut workspace: Workspace, installation: &Installation) -> Result<Planned> {
    for name in shims::NAMES.into_iter().filter(|_| installation.has(Part::Shims)) {
        workspace.edit(workspace.paths.shims().join(name), &format!("bin/{name}"), "remove the shim", |_| Ok(None))?;
    }
    let changes = fixtures(&workspace, installation)?.into_iter().map(|fixture| installation.change(fixture, false));
    pipeline::plan_without_engine(workspace, in_order(changes)?).await
}

fn wants_dns(workspace: &Workspace) -> bool {
    workspace.config.dns.enabled != Some(false) && workspace.config.tld() != "localhost"
}

fn add_shims(workspace: &mut Workspace) -> Result<()> {
    for name in shims::NAMES {
        let script = format!("#!/bin/sh\n# Written by `lerd install`.\n{}", shims::command(name)?);
        workspace.edit(
            workspace.paths.shims().join(name),
            &format!("bin/{name}"),
            &format!("a `{name}` that runs in lerd"),
            |_| Ok(Some(script)),
        )?;
        workspace.edits.last_mut().into_iter().for_each(|edit| edit.access = Access::Executable);
    }
    let folder = workspace.paths.shims();
    if !env_var("PATH").unwrap_or_default().split(':').any(|listed| listed == folder) {
        let help =
            format!("add this to your shell's profile: export PATH={}:$PATH", programs::spell(&[folder.to_string()]));
        workspace.notices.push(Problem::info(Code::NotOnPath, format!("{folder} is not on your PATH")).help(help));
    }
    Ok(())
}

fn fixtures(workspace: &Workspace, installation: &Installation) -> Result<Vec<Fixture>> {
    let (root, tld, lerd) = (installation.root(), workspace.config.tld(), programs::own_path()?);
    let marked = |text: String| format!("{FILE_MARKER}. `lerd uninstall` removes it.\n{text}");
    let resolver = Resolver::find(root).filter(|_| wants_dns(workspace));
    let route = format!("send .{tld} names, and no others, to lerd");

    let unit = words::fill(include_str!("lerd-dns.service"), |name| {
        Some(if name == "tld" { tld.clone() } else { DNS_PORT.to_string() })
    });
    let unit = (resolver == Some(Resolver::Resolved)).then(|| marked(unit));
    // Without dnsmasq, this mode would leave the machine with no DNS at all.
    let has_dnsmasq = ["usr/sbin", "usr/bin", "sbin"].iter().any(|folder| root.join(folder).join("dnsmasq").exists());
    let for_manager = |text: String| (resolver == Some(Resolver::NetworkManager) && has_dnsmasq).then(|| marked(text));
    let reload = || vec!["systemctl reload NetworkManager".to_owned()];

    let is_refused = User::current().uid != 0 && PortTable::first_unprivileged() > 80;
    let ports = (is_refused || installation.root.is_some() || root.join(PORT_FILE).exists())
        .then(|| marked(format!("{PORT_SETTING} = 80\n")));

    let user_unit = |name, file, summary, content: String| {
        let path = workspace.paths.user_units().join(file);
        let content = (installation.root.is_some() || units::has_user_manager()).then_some(content);
        let fixture = Fixture::new(name, Part::Login, path.strip_prefix("/").unwrap_or(&path), summary, content);
        Fixture { rights: Rights::User, ..fixture }.of_unit("systemctl --user", None)
    };
    let mut fixtures = vec![
        Fixture::new("dns", Part::Dns, resolver::RESOLVED_UNIT, &route, unit).of_unit("systemctl", Some("restart")),
        Fixture::new(
            "dns-mode",
            Part::Dns,
            resolver::NETWORK_MANAGER_MODE,
            "have NetworkManager resolve through dnsmasq",
            for_manager("[main]\ndns=dnsmasq\n".into()),
        ),
        Fixture {
            after_adding: reload(),
            after_removing: reload(),
            ..Fixture::new(
                "dns-route",
                Part::Dns,
                resolver::NETWORK_MANAGER_ROUTE,
                &route,
                for_manager(format!("server=/{tld}/127.0.0.1#{DNS_PORT}\n")),
            )
        },
        Fixture {
            after_adding: vec![format!("sysctl -w {PORT_SETTING}=80")],
            after_removing: vec![format!("sysctl -w {PORT_SETTING}=1024"), "sysctl --system".into()],
            ..Fixture::new(
                "ports",
                Part::Ports,
                PORT_FILE,
                "let every user bind ports from 80 up, as a rootless engine must",
                ports,
            )
        },
        user_unit("login-daemon", units::DAEMON, "start the daemon at login", units::daemon(&lerd)),
        user_unit("login-sites", units::RESUME, "start the sites at login", units::resume(&lerd)),
    ];
    fixtures.retain(|fixture| installation.has(fixture.part));
    Ok(fixtures)
}

/// Each after the one before, since a reload must see every file.
fn in_order(changes: impl Iterator<Item = Result<SystemSpec>>) -> Result<Vec<Target>> {
    let mut previous = None;
    changes
        .map(|change| {
            change.map(|spec| {
                let needs = previous.replace(spec.address()).into_iter().collect();
                Target::Standalone(Box::new(Resource::System(spec)), needs)
            })
        })
        .collect()
}
