//! `lerd doctor`: what lerd needs of this machine, each with the command that mends it.

use indicatif::HumanBytes;
use serde::Serialize;

use super::trust::{self, Trust};
use crate::base::{Code, ContainerName, PhpVersion, Problem, Result, words};
use crate::engine::{Engine, Exec, Privilege};
use crate::format::sites_file::SiteEntry;
use crate::host::ports::PortTable;
use crate::host::{Paths, files, net, programs, resolver};
use crate::ops::pipeline::{self, older_tool};
use crate::ops::service::status;
use crate::ops::{Connect, Planned, Workspace};
use crate::resource::container::{self, HOST_NAME, network};

const LOW_DISK: u64 = 5 << 30;
const NO_DISK: u64 = 512 << 20;

#[derive(Serialize)]
pub struct Check {
    pub name: &'static str,
    pub status: Verdict,
    pub detail: String,
    /// A command, for a warning or a failure.
    pub fix: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Ok,
    Warning,
    Failed,
    Skipped,
}

struct Finding(Verdict, String, Option<String>);

fn ok(detail: impl Into<String>) -> Finding {
    Finding(Verdict::Ok, detail.into(), None)
}

fn skipped(detail: &str) -> Finding {
    Finding(Verdict::Skipped, detail.into(), None)
}

fn warning(detail: impl Into<String>, fix: impl Into<String>) -> Finding {
    Finding(Verdict::Warning, detail.into(), Some(fix.into()))
}

fn failed(detail: impl Into<String>, fix: impl Into<String>) -> Finding {
    Finding(Verdict::Failed, detail.into(), Some(fix.into()))
}

/// Runs every check, and changes nothing.
pub async fn examine(open: impl Fn() -> Result<Workspace>) -> Result<Vec<Check>> {
    let workspace = open()?;
    let (socket, engine) = match workspace.connect().await.map_err(|error| error.into_problems().remove(0)) {
        Ok(engine) => (ok(&engine.host), Some(engine)),
        Err(problem) if problem.code != Code::NoEngine => {
            (failed(problem.message, problem.help.unwrap_or_default()), None)
        }
        Err(problem) if problem.message.contains("ermission denied") => {
            (failed(problem.message, "sudo usermod -aG docker $USER, and log in again"), None)
        }
        Err(problem) => (
            failed(problem.message, "systemctl --user enable --now podman.socket, or: sudo systemctl start docker"),
            None,
        ),
    };
    let mut findings = vec![("socket", socket)];
    match &engine {
        None => {
            findings.extend(["engine", "ports", "mounts", "host", "services"].map(|name| (name, skipped("no engine"))))
        }
        Some(engine) => {
            let seen = pipeline::plan_nothing(open()?, Connect::Require).await?;
            let product = if engine.is_podman().await? { "Podman" } else { "Docker" };
            let rootless = if engine.privilege == Privilege::Rootless { ", rootless" } else { "" };
            let older = older_tool::advice(&seen.inputs, &seen.observed, false)
                .map(|advice| warning(advice.message, "lerd adopt"));
            findings.extend([
                ("engine", older.unwrap_or_else(|| ok(format!("{product}{rootless}")))),
                ("ports", ports(&workspace, &seen)),
                ("mounts", mounts(&workspace, &seen, engine).await?),
                ("host", reach(&seen, engine).await?),
                ("services", services(open()?).await?),
            ]);
        }
    }
    findings.extend([
        ("daemon", daemon(&workspace)?),
        ("dns", dns(&workspace).await),
        ("trust", trust(open()?).await?),
        ("disk", disk(&workspace.paths)?),
    ]);
    Ok(findings.into_iter().map(|(name, Finding(status, detail, fix))| Check { name, status, detail, fix }).collect())
}

fn ports(workspace: &Workspace, seen: &Planned) -> Finding {
    let (nginx, table, settings) =
        (container::running(&ContainerName::nginx(), &seen.observed), PortTable::read(), &workspace.config.nginx);
    for (usual, chosen) in [(80, settings.http_port), (443, settings.https_port)] {
        let wanted = chosen.map_or(usual, |port| port.get());
        let actual = nginx.and_then(|nginx| nginx.host_port(usual));
        let report = |detail: String, fix: String| {
            if chosen.is_some() {
                failed(detail, fix)
            } else {
                warning(format!("{detail}, so addresses need a port number"), fix)
            }
        };
        match table.holders.get(&wanted) {
            _ if actual == Some(wanted) => {}
            Some(holder) => {
                return report(
                    format!("{holder} listens on port {wanted}"),
                    format!("sudo ss -ltnp 'sport = :{wanted}', and stop what it names"),
                );
            }
            None if seen.observed.engine == Some(Privilege::Rootless) && wanted < table.first_unprivileged => {
                return report(
                    format!("a rootless engine may not bind port {wanted}"),
                    "lerd install --only ports".into(),
                );
            }
            None if actual.is_some() => {
                return report(
                    format!("nginx has moved from port {wanted}, which is free now"),
                    format!(
                        "remove lerd-nginx from `moved_ports` in {}, then: lerd apply --all",
                        workspace.paths.config_file()
                    ),
                );
            }
            None => {}
        }
    }
    ok(if nginx.is_some() { "nginx has its ports" } else { "nginx's ports are free" })
}

async fn mounts(workspace: &Workspace, seen: &Planned, engine: &Engine) -> Result<Finding> {
    let sites: Vec<&SiteEntry> = workspace.registry.sites.iter().filter(|site| site.is_served()).collect();
    if let Some(site) = sites.iter().find(|site| !site.path.is_dir()) {
        return Ok(failed(format!("{} is gone", site.path), format!("lerd destroy {}", site.name)));
    }
    let mut checked = 0;
    for version in PhpVersion::SUPPORTED
        .into_iter()
        .filter(|version| container::running(&ContainerName::fpm(*version), &seen.observed).is_some())
    {
        let roots: Vec<&str> =
            sites.iter().filter(|site| site.php() == Some(version)).map(|site| site.path.as_str()).collect();
        let script = r#"for folder; do [ -n "$(ls -A "$folder" 2>/dev/null)" ] || { echo "$folder"; exit 1; }; done"#;
        let finished = engine
            .run(
                &ContainerName::fpm(version),
                Exec::new(["sh", "-c", script, "sh"].into_iter().chain(roots.clone())),
                |_| {},
            )
            .await?;
        if finished.exit_code != 0 {
            return Ok(failed(format!("PHP {version} sees nothing in {}", finished.last_lines), "lerd apply --all"));
        }
        checked += roots.len();
    }
    Ok(if checked == 0 {
        skipped("no PHP site runs")
    } else {
        ok(format!("PHP sees {}", words::count(checked, "project")))
    })
}

/// Checks that PHP reaches the host as Xdebug would. The listener lives only for this check, and reads nothing.
async fn reach(seen: &Planned, engine: &Engine) -> Result<Finding> {
    let Some(php) = PhpVersion::SUPPORTED
        .into_iter()
        .find_map(|version| container::running(&ContainerName::fpm(version), &seen.observed))
    else {
        return Ok(skipped("no PHP site runs"));
    };
    let failure = |error: std::io::Error| Problem::error(Code::Io, format!("cannot listen for the check: {error}"));
    let listener = std::net::TcpListener::bind((std::net::Ipv4Addr::UNSPECIFIED, 0)).map_err(failure)?;
    let port = listener.local_addr().map_err(failure)?.port().to_string();
    let gateway = engine.gateway(network::NAME).await?.unwrap_or_default();
    let host = if engine.is_podman().await? { HOST_NAME } else { &gateway };
    let exec = Exec::new([
        "php",
        "-n",
        "-r",
        "exit(@fsockopen($argv[1], (int) $argv[2], $code, $why, 2) ? 0 : 1);",
        host,
        &port,
    ]);
    Ok(match engine.run(&php.name, exec, |_| {}).await?.exit_code {
        0 => ok("containers can reach this machine"),
        _ => warning(
            "containers cannot reach this machine, which Xdebug needs",
            format!("sudo ufw allow from {gateway}/16, or the same in your firewall"),
        ),
    })
}

async fn services(workspace: Workspace) -> Result<Finding> {
    let mut needed = status::of_services(workspace, None).await?;
    needed.retain(|service| (service.pinned || !service.sites.is_empty()) && !service.stopped_by_hand);
    let is_missing = |binary: &&String| !binary.contains('/') && programs::find(binary).is_none();
    Ok(match needed.iter().find(|service| service.state != "running") {
        Some(down) => match down.binary.as_ref().filter(is_missing) {
            Some(binary) => failed(
                format!("{} needs the program `{binary}`", down.name),
                format!("install it, then: lerd service restart {}", down.name),
            ),
            None => failed(format!("{} is {}", down.name, down.state), format!("lerd service restart {}", down.name)),
        },
        None if needed.is_empty() => skipped("no site uses one"),
        None => ok(format!("running: {}", words::list(needed.iter().map(|service| &service.name)))),
    })
}

fn daemon(workspace: &Workspace) -> Result<Finding> {
    let runtime = crate::host::daemon_state::Runtime::read(&workspace.paths)?;
    let is_needed = runtime.declarations.values().any(|declaration| declaration.enabled)
        || resolver::is_wired()
        || !workspace.config.parked_directories.is_empty();
    Ok(match runtime.daemon.map(|daemon| daemon.dns_error) {
        Some(None) => ok("running"),
        Some(Some(why)) => warning(why, "free that port, then: lerd daemon stop && lerd daemon start"),
        None if is_needed => failed("it is needed, and not running", "lerd daemon start"),
        None => skipped("nothing needs it"),
    })
}

async fn dns(workspace: &Workspace) -> Finding {
    let tld = workspace.config.tld();
    if tld == "localhost" || workspace.config.dns.enabled == Some(false) {
        skipped("turned off")
    } else if net::resolves_to_loopback(&format!("lerd.{tld}")).await {
        ok(format!(".{tld} names resolve"))
    } else if resolver::is_wired() {
        failed(
            format!(".{tld} names are set up, but do not resolve"),
            "lerd uninstall --only dns && lerd install --only dns",
        )
    } else {
        warning(format!(".{tld} names do not resolve; the .localhost ones work"), "lerd install --only dns")
    }
}

async fn trust(workspace: Workspace) -> Result<Finding> {
    if !workspace.registry.sites.iter().any(|site| site.secured && !site.ignored) {
        return Ok(skipped("no site is secured"));
    }
    let changes = trust::plan(workspace, Trust::Granted, None).await?.plan.changes;
    Ok(match changes.is_empty() {
        true => ok("lerd's authority is trusted"),
        false => {
            warning(format!("lerd's authority is missing from {}", words::count(changes.len(), "store")), "lerd trust")
        }
    })
}

fn disk(paths: &Paths) -> Result<Finding> {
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
