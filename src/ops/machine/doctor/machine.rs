//! The checks that need no engine.

use indicatif::HumanBytes;

use super::finding::{Finding, Remedy, failed, ok, skipped, warning};
use crate::base::{Result, words};
use crate::host::{Paths, files, net, programs, resolver};
use crate::ops::Workspace;
use crate::ops::machine::install::{self, Part};
use crate::ops::machine::shims::{self, ShimState};
use crate::ops::machine::trust::{self, Trust};

const LOW_DISK: u64 = 5 << 30;
const NO_DISK: u64 = 512 << 20;

pub(super) fn installation(workspace: &Workspace) -> Result<Finding> {
    let Some(faults) = install::faults(workspace)? else { return Ok(skipped("`lerd install` has not been run")) };
    let (parts, whys): (Vec<Part>, Vec<String>) = faults.into_iter().unzip();
    Ok(match parts.is_empty() {
        true => ok("what `lerd install` set up is in place"),
        false => warning(whys.join("; "), "lerd install").mended_by(Remedy::Install(parts)),
    })
}

/// A command that runs the Go tool would have it replace lerd's containers.
pub(super) fn commands(workspace: &Workspace) -> Result<Finding> {
    let stale = shims::those_that_are(ShimState::Stale, workspace)?;
    if !stale.is_empty() {
        let detail = format!(
            "these commands in {} run another lerd: {}",
            workspace.paths.display(&workspace.paths.shims()),
            words::list(stale)
        );
        return Ok(failed(detail, "lerd install --only shims").mended_by(Remedy::Install(vec![Part::Shims])));
    }
    let own = programs::own_path()?;
    Ok(match programs::find("lerd").filter(|first| files::real_path(first) != own) {
        Some(other) => warning(
            format!("`lerd` on your PATH is {other}, and this one is {own}"),
            format!("rm {other}, if that is the Go tool"),
        ),
        None => ok("no command runs another lerd"),
    })
}

pub(super) fn daemon(workspace: &Workspace) -> Result<Finding> {
    let runtime = crate::host::daemon_state::Runtime::read(&workspace.paths)?;
    let is_needed = runtime.declarations.values().any(|declaration| declaration.enabled)
        || resolver::is_wired()
        || !workspace.config.parked_directories.is_empty();
    Ok(match runtime.daemon.map(|daemon| daemon.dns_error) {
        Some(None) => ok("running"),
        Some(Some(why)) => warning(why, "free that port, then: lerd daemon stop && lerd daemon start"),
        None if is_needed => {
            failed("it is needed, and not running", "lerd daemon start").mended_by(Remedy::StartDaemon)
        }
        None => skipped("nothing needs it"),
    })
}

pub(super) async fn dns(workspace: &Workspace) -> Finding {
    let tld = workspace.config.tld();
    if tld == "localhost" || workspace.config.dns.enabled == Some(false) {
        skipped("turned off")
    } else if net::resolves_to_loopback(&format!("lerd.{tld}")).await {
        ok(format!(".{tld} names resolve"))
    } else if resolver::is_wired() {
        failed(format!(".{tld} names are set up, but do not resolve"), "lerd install --only dns")
            .mended_by(Remedy::Install(vec![Part::Dns]))
    } else {
        warning(format!(".{tld} names do not resolve; the .localhost ones work"), "lerd install --only dns")
            .mended_by(Remedy::Install(vec![Part::Dns]))
    }
}

pub(super) async fn trust(workspace: Workspace) -> Result<Finding> {
    if !workspace.registry.sites.iter().any(|site| site.secured && !site.ignored) {
        return Ok(skipped("no site is secured"));
    }
    let changes = trust::plan(workspace, Trust::Granted, None).await?.plan.changes;
    Ok(match changes.is_empty() {
        true => ok("lerd's authority is trusted"),
        false => {
            warning(format!("lerd's authority is missing from {}", words::count(changes.len(), "store")), "lerd trust")
                .mended_by(Remedy::Trust)
        }
    })
}

pub(super) fn disk(paths: &Paths) -> Result<Finding> {
    let folder = paths.data.ancestors().find(|folder| folder.exists()).unwrap_or(&paths.home);
    let free = files::free_bytes(folder)?;
    let (detail, fix) = (
        format!("{} free for {}", HumanBytes(free), paths.display(&paths.data)),
        format!("du -sh {}/*, and delete the old dumps", paths.backups()),
    );
    Ok(match free {
        ..NO_DISK => failed(detail, fix),
        NO_DISK..LOW_DISK => warning(detail, fix),
        _ => ok(detail),
    })
}
