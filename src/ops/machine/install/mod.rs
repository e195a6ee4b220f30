//! `lerd install` and `uninstall`: what ties lerd into this machine.

mod fixture;
mod parts;
mod requirement;

use super::shims::{self, ShimState};
use crate::base::{Code, ContainerName, Problem, Result};
use crate::desired::Target;
use crate::format::yaml;
use crate::host::resolver::{DNS_PORT, NETWORK_MANAGER_MODE};
use crate::host::shims::NAMES;
use crate::host::units;
use crate::ops::{Planned, Workspace, pipeline};
use crate::resource::{Address, DaemonSpec, Resource, Spec, SystemSpec};
use fixture::Fixture;
use parts::{fixtures, wants_dns};

pub use fixture::{Installation, Part};

pub async fn plan_install(mut workspace: Workspace, installation: &Installation) -> Result<Planned> {
    let targets = targets(&mut workspace, installation)?;
    pipeline::plan_without_engine(workspace, targets).await
}

pub(super) fn targets(workspace: &mut Workspace, installation: &Installation) -> Result<Vec<Target>> {
    if installation.has(Part::Shims) {
        let stale = shims::those_that_are(ShimState::Stale, workspace)?;
        NAMES.into_iter().chain(stale.iter().map(String::as_str)).try_for_each(|name| shims::add(workspace, name))?;
    }
    let mut fixtures = fixtures(workspace, installation)?;
    fixtures.retain(|fixture| fixture.content.is_some() && wants(fixture, installation));
    let is_usable = |part| fixtures.iter().any(|fixture| fixture.part == part);
    let (has_dns, has_ports, has_login) = (is_usable(Part::Dns), is_usable(Part::Ports), is_usable(Part::Login));
    if installation.has(Part::Dns) && !has_dns && wants_dns(workspace) {
        let notice =
            Problem::warning(Code::NoResolver, "found neither systemd-resolved, nor NetworkManager with dnsmasq");
        workspace.notices.push(notice.help(format!(
            "use the .localhost names, or have your resolver ask 127.0.0.1:{DNS_PORT} about .{}",
            workspace.config.tld()
        )));
    }
    if [Part::Login, Part::Linger].into_iter().any(|part| installation.has(part))
        && !has_login
        && !is_usable(Part::Linger)
    {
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
    if has_login && installation.root.is_none() && !is_usable(Part::Linger) && !requirement::is_lingering() {
        let notice =
            Problem::info(Code::NoLingering, "the daemon stops when you log out, and so do a rootless engine's sites");
        workspace.notices.push(notice.help("`lerd install --only linger` keeps them up, and starts them at boot"));
    }
    let mut targets = in_order(fixtures, |fixture| fixture.added(installation, &workspace.paths))?;
    if (has_dns || has_login) && installation.root.is_none() {
        targets.push(Target::Standalone(Box::new(Resource::Daemon(DaemonSpec)), Vec::new()));
    }
    Ok(targets)
}

/// Lingering is for those who ask for it, and is left alone where they have set it up themselves.
fn wants(fixture: &Fixture, installation: &Installation) -> bool {
    let is_asked = || installation.only.contains(&Part::Linger) && !requirement::is_lingering();
    fixture.part != Part::Linger || installation.root().join(&fixture.path).exists() || is_asked()
}

pub async fn plan_uninstall(mut workspace: Workspace, installation: &Installation) -> Result<Planned> {
    if installation.has(Part::Shims) {
        let ours = shims::those_that_are(ShimState::Installed, &workspace)?;
        NAMES
            .into_iter()
            .chain(ours.iter().map(String::as_str))
            .try_for_each(|name| shims::remove(&mut workspace, name))?;
    }
    let targets =
        in_order(fixtures(&workspace, installation)?, |fixture| fixture.removed(installation, &workspace.paths))?;
    pipeline::plan_without_engine(workspace, targets).await
}

/// What is wrong with the parts that have been installed. `None` where none has.
pub(super) fn faults(workspace: &Workspace) -> Result<Option<Vec<(Part, String)>>> {
    let everything = Installation { only: Vec::new(), root: None };
    let mut installed = fixtures(workspace, &everything)?;
    installed.retain(|fixture| fixture.content.is_some() && everything.root().join(&fixture.path).exists());
    // The daemon writes its own unit, which need not be enabled.
    if installed.iter().all(|fixture| !fixture.path.ends_with(units::RESUME)) {
        installed.retain(|fixture| fixture.part != Part::Login);
    }
    let faults = installed.iter().filter_map(|fixture| Some((fixture.part, fixture.fault(&workspace.paths)?)));
    Ok((!installed.is_empty()).then(|| faults.collect()))
}

/// NetworkManager's reload must see both of its files. Nothing else waits, so a step that fails holds no other up.
fn in_order(fixtures: Vec<Fixture>, change: impl Fn(Fixture) -> Result<SystemSpec>) -> Result<Vec<Target>> {
    let (mut targets, mut mode) = (Vec::new(), None::<Address>);
    for fixture in fixtures {
        let (needs, is_mode) = (Vec::from_iter(mode.take()), fixture.path == NETWORK_MANAGER_MODE);
        let spec = change(fixture)?;
        mode = is_mode.then(|| spec.address());
        targets.push(Target::Standalone(Box::new(Resource::System(spec)), needs));
    }
    Ok(targets)
}
