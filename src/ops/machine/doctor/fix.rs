//! `lerd doctor --fix`: one plan for the faults that lerd can mend.

use super::finding::Remedy;
use super::{Check, Verdict};
use crate::base::{Code, Problem, Result};
use crate::desired::{Scope, Target};
use crate::engine::Engine;
use crate::host::units::{self, Manager};
use crate::ops::machine::daemon;
use crate::ops::machine::install::{self, Installation};
use crate::ops::machine::trust::{self, Trust};
use crate::ops::pipeline::{self, engine_choice};
use crate::ops::{Connect, Planned, Workspace};
use crate::resource::{Action, DaemonSpec, Resource, SystemSpec};

/// How each usual socket's path ends, with the unit that serves it. The first that fits counts.
const ENGINE_UNITS: [(&str, Manager, &str); 5] = [
    ("/run/podman/podman.sock", Manager::System, "podman.socket"),
    ("/podman/podman.sock", Manager::User, "podman.socket"),
    ("/run/docker.sock", Manager::System, "docker.service"),
    ("/desktop/docker.sock", Manager::User, "docker-desktop.service"),
    ("/docker.sock", Manager::User, "docker.service"),
];

pub async fn plan(mut workspace: Workspace, checks: &[Check], connect: Connect) -> Result<Planned> {
    let (mut targets, mut parts, mut needs_engine) = (Vec::new(), Vec::new(), false);
    let standalone = |resource| Target::Standalone(Box::new(resource), Vec::new());
    for check in checks.iter().filter(|check| matches!(check.status, Verdict::Warning | Verdict::Failed)) {
        match &check.remedy {
            Some(Remedy::Install(more)) => parts.extend(more),
            Some(Remedy::Trust) => targets.extend(trust::targets(&mut workspace, Trust::Granted, None)?),
            Some(Remedy::StartDaemon) => targets.push(standalone(Resource::Daemon(DaemonSpec))),
            Some(Remedy::ResumeSites) => needs_engine = true,
            Some(Remedy::StartEngine) if let Some(start) = start_engine(&workspace)? => {
                targets.push(standalone(Resource::System(start)))
            }
            Some(Remedy::StartEngine) | None => {
                let notice = Problem::warning(Code::NotMended, format!("lerd cannot mend this: {}", check.detail));
                workspace.notices.push(Problem { help: check.fix.clone(), ..notice });
            }
        }
    }
    if !parts.is_empty() {
        targets.extend(install::targets(&mut workspace, &Installation { only: parts, root: None })?);
    }
    if !needs_engine {
        return pipeline::plan_without_engine(workspace, targets).await;
    }
    targets.extend(daemon::running_sites(&workspace));
    pipeline::plan_in(workspace, Scope::Machine, targets, connect).await
}

/// Starts the engine that lerd is tied to, else the user's Podman. `None` where systemd has no unit for it.
fn start_engine(workspace: &Workspace) -> Result<Option<SystemSpec>> {
    let named = Engine::named_host(workspace.config.engine.host.as_deref()).ok().flatten();
    let recorded = engine_choice::recorded(&workspace.paths)?.map(|record| record.host);
    let host = named.or(recorded).or_else(crate::host::docker_config::current_context_host);
    let host = host.unwrap_or_else(|| "/podman/podman.sock".into());
    let found = ENGINE_UNITS.into_iter().find(|(ending, ..)| host.ends_with(ending));
    let start = |(_, manager, unit): (_, Manager, &str)| {
        let commands =
            vec![units::systemctl(manager, &["enable", unit]), units::systemctl(manager, &["restart", unit])];
        SystemSpec::new(
            "engine",
            &format!("start {unit}, also at each boot"),
            Some(Action::Start),
            commands,
            manager.rights(),
        )
    };
    Ok(found.filter(|(_, manager, unit)| manager.has(unit) && !manager.is_active(unit)).map(start))
}
