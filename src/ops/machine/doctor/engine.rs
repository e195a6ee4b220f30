//! The checks that need an engine.

use super::finding::{Finding, Remedy, failed, ok, skipped, warning};
use crate::base::{ContainerName, ImageRef, PhpVersion, Result, words};
use crate::desired::build::containers::xdebug;
use crate::engine::{ContainerInfo, Engine, Exec, Privilege};
use crate::format::sites_file::SiteEntry;
use crate::host::ports::PortTable;
use crate::host::programs;
use crate::ops::machine::install::Part;
use crate::ops::service::status;
use crate::ops::{Planned, Workspace};
use crate::resource::container::{self, vm_trial};

fn running_php(seen: &Planned) -> impl Iterator<Item = (PhpVersion, &ContainerInfo)> {
    let running = |version| Some((version, container::running(&ContainerName::fpm(version), &seen.observed)?));
    PhpVersion::SUPPORTED.into_iter().filter_map(running)
}

pub(super) fn ports(workspace: &Workspace, seen: &Planned) -> Finding {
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
                )
                .mended_by(Remedy::Install(vec![Part::Ports]));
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

pub(super) async fn mounts(workspace: &Workspace, seen: &Planned, engine: &Engine) -> Result<Finding> {
    let sites: Vec<&SiteEntry> = workspace.registry.sites.iter().filter(|site| site.is_served()).collect();
    if let Some(site) = sites.iter().find(|site| !site.path.is_dir()) {
        return Ok(failed(format!("{} is gone", site.path), format!("lerd destroy {}", site.name)));
    }
    let mut checked = 0;
    for (version, _) in running_php(seen) {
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
            return Ok(failed(format!("PHP {version} sees nothing in {}", finished.last_lines), "lerd apply --all")
                .mended_by(Remedy::ResumeSites));
        }
        checked += roots.len();
    }
    Ok(if checked == 0 {
        skipped("no PHP site runs")
    } else {
        ok(format!("PHP sees {}", words::count(checked, "project")))
    })
}

pub(super) async fn services(workspace: Workspace) -> Result<Finding> {
    let mut needed = status::of_services(workspace, None).await?;
    needed.retain(|service| (service.pinned || !service.sites.is_empty()) && !service.stopped_by_hand);
    let is_missing = |binary: &&String| !binary.contains('/') && programs::find(binary).is_none();
    Ok(match needed.iter().find(|service| service.state != "running") {
        Some(down) => match down.binary.as_ref().filter(is_missing) {
            Some(binary) => failed(
                format!("{} needs the program `{binary}`", down.name),
                format!("install it, then: lerd service restart {}", down.name),
            ),
            None => failed(format!("{} is {}", down.name, down.state), format!("lerd service restart {}", down.name))
                .mended_by(Remedy::ResumeSites),
        },
        None if needed.is_empty() => skipped("no site uses one"),
        None => ok(format!("running: {}", words::list(needed.iter().map(|service| &service.name)))),
    })
}

/// Whether PHP reaches this machine as Xdebug does.
pub(super) async fn host(seen: &Planned, engine: &Engine) -> Result<Finding> {
    if engine.is_in_vm {
        return virtual_machine(seen, engine).await;
    }
    let Some((_, php)) = running_php(seen).find(|(version, _)| xdebug::is_on(*version, &seen.inputs)) else {
        return Ok(skipped("Xdebug is off"));
    };
    let exec = Exec::new(["php", "-n", "-r", "exit(@stream_socket_client($argv[1]) ? 0 : 1);", &xdebug::socket()]);
    Ok(match engine.run(&php.name, exec, |_| {}).await?.exit_code {
        0 => ok("Xdebug reaches this machine"),
        _ => failed("Xdebug does not reach the daemon, which leads it to your editor", "lerd apply --all")
            .mended_by(Remedy::ResumeSites),
    })
}

async fn virtual_machine(seen: &Planned, engine: &Engine) -> Result<Finding> {
    let Some((version, _)) = running_php(seen).next() else {
        return Ok(skipped("the engine is in a virtual machine, which lerd can try once a PHP site runs"));
    };
    let paths = &seen.inputs.paths;
    let trial = vm_trial::run(&ImageRef::fpm(version), engine, paths).await?;
    let limits = [
        (trial.user.is_none(), "PHP cannot write your files"),
        (trial.host_address.is_none(), "Xdebug cannot reach your editor"),
        (!trial.passes_sockets, "no site reaches Vite, a dev server, a `binary` service or your SSH agent"),
    ];
    let limits: Vec<&str> = limits.into_iter().filter(|(applies, _)| *applies).map(|(_, limit)| limit).collect();
    let detail = format!("the engine is in a virtual machine, where {}", limits.join(", and "));
    let fix = "install Podman or Docker Engine on this machine, then: lerd engine move";
    Ok(match vm_trial::recorded(engine, paths) {
        _ if trial.user.is_none() => failed(detail, fix),
        Some(earlier) if (&earlier.user, &earlier.host_address) != (&trial.user, &trial.host_address) => failed(
            "the engine's virtual machine has changed since lerd tried it",
            format!("rm {} && lerd apply --all", paths.vm_trial()),
        ),
        _ if limits.is_empty() => ok("the engine is in a virtual machine, which shares files and reaches this machine"),
        _ => warning(detail, fix),
    })
}

/// Whether each PHP's `pg_dump` takes every PostgreSQL server, as `artisan schema:dump` needs.
pub(super) async fn pg_dump(seen: &Planned, engine: &Engine) -> Result<Finding> {
    let ours = seen.observed.containers.keys().filter_map(|name| container::running(name, &seen.observed));
    let Some(newest) = ours.filter_map(|server| server.env.get("PG_MAJOR")?.parse::<u32>().ok()).max() else {
        return Ok(skipped("no PostgreSQL runs"));
    };
    for (version, php) in running_php(seen) {
        let said = engine.run(&php.name, Exec::new(["pg_dump", "--version"]), |_| {}).await?.last_lines;
        let release = said.split([' ', '.']).find_map(|word| word.parse::<u32>().ok());
        if release.is_none_or(|release| release < newest) {
            let detail = format!("the pg_dump of PHP {version} is too old for PostgreSQL {newest}");
            return Ok(warning(detail, format!("lerd php:rebuild {version}")));
        }
    }
    Ok(ok(format!("PHP can dump PostgreSQL {newest}")))
}
