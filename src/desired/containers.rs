//! The containers that sites share: nginx, PHP-FPM and services.

use std::collections::BTreeSet;
use std::time::Duration;

use camino::Utf8PathBuf;

use super::ports::{HTTP, Ports};
use super::roster::Roster;
use super::{Inputs, ServiceGoal, mounts};
use crate::base::{ContainerName, ImageRef, PhpVersion, ServiceName};
use crate::catalog::ServiceDefinition;
use crate::engine::{Mount, Privilege, Published};
use crate::format::registry::SiteEntry;
use crate::format::service::Ready;
use crate::resource::container::{Order, Probe};
use crate::resource::data::DataFolder;
use crate::resource::{ContainerSpec, Machine, nginx};

pub(super) const NGINX_IMAGE: &str = "docker.io/library/nginx:alpine";
/// The first name server is the one that knows the other containers.
const NGINX_START: &str = r#"awk '$1 == "nameserver" && $2 !~ /:/ { print "resolver " $2 " valid=1s ipv6=off;"; exit }' /etc/resolv.conf >/run/lerd-resolver.conf && exec nginx -c /etc/lerd/nginx.conf -g 'daemon off;'"#;
/// Under the engine client's own limit for a request.
const MAX_STOP_TIMEOUT: u32 = 240;
const COMPOSER_HOME: &str = "/var/lib/composer";
const FPM_PROBE: &str =
    "for ($i = 0; $i < 20; $i++) { if (@fsockopen('127.0.0.1', 9000)) exit(0); usleep(25000); } exit(1);";

pub(super) fn nginx(sites: &[SiteEntry], inputs: &Inputs, ports: &Ports) -> ContainerSpec {
    let probe = Probe::Http { port: HTTP, host: nginx::PROBE_HOST, path: "/".into() };
    let mut spec = ContainerSpec::new(
        ContainerName::nginx(),
        ImageRef::new(NGINX_IMAGE),
        probe,
        markers(&ContainerName::nginx(), inputs),
    );
    let folder = inputs.paths.nginx();
    spec.command = ["sh", "-c", NGINX_START].map(String::from).into();
    spec.ports.insert(Published::on_loopback(ports.http(), HTTP));
    spec.mounts = mounts::in_place(&mounts::folders(served(sites), inputs), true);
    // Folders, because a mounted file would not follow an atomic write.
    for name in ["conf.d", "custom.d", "http.d"] {
        spec.mounts.insert(Mount {
            source: folder.join(name),
            target: format!("/etc/nginx/{name}").into(),
            read_only: true,
        });
        spec.folders.push(folder.join(name));
    }
    spec.mounts.insert(Mount { source: folder, target: nginx::FOLDER.into(), read_only: true });
    spec
}

pub(super) fn fpm(version: PhpVersion, sites: &[SiteEntry], inputs: &Inputs, machine: &Machine) -> ContainerSpec {
    let probe = Probe::Exec(["php", "-n", "-r", FPM_PROBE].map(String::from).into());
    let mut spec = ContainerSpec::new(
        ContainerName::fpm(version),
        ImageRef::fpm(version),
        probe,
        markers(&ContainerName::fpm(version), inputs),
    );
    // A site that moves to another version leaves its mount behind, so the rest need no restart.
    let mounted = machine.containers.get(&spec.name).into_iter().flat_map(|container| &container.mounts);
    let mounted: BTreeSet<&Utf8PathBuf> = mounted.map(|mount| &mount.source).collect();
    let is_mounted = |site: &SiteEntry| mounted.contains(&mounts::folder_for(&site.path, &inputs.paths));
    let visible = served(sites).filter(|site| site.php() == Some(version) || is_mounted(site));
    spec.mounts = mounts::in_place(&mounts::folders(visible, inputs), false);
    spec.mounts.insert(Mount { source: inputs.paths.composer_home(), target: COMPOSER_HOME.into(), read_only: false });
    spec.folders.push(inputs.paths.composer_home());
    spec.env = [("HOME", COMPOSER_HOME), ("COMPOSER_HOME", COMPOSER_HOME)]
        .map(|(key, value)| (key.into(), value.into()))
        .into();
    spec.user = Some(host_user(inputs, machine));
    spec
}

pub(super) fn markers(container: &ContainerName, inputs: &Inputs) -> Utf8PathBuf {
    inputs.paths.task_markers(&ServiceName::new(container.trim_start_matches("lerd-")))
}

fn probe(service: &ServiceDefinition) -> Probe {
    let Ready { tcp, send, expect, http, path, exec } = service.preset.service.ready.clone().unwrap_or_default();
    let listens =
        |port| Probe::Tcp { port, send: send.clone().unwrap_or_default(), expect: expect.clone().unwrap_or_default() };
    let path = path.filter(|path| path.starts_with('/') && !path.contains(char::is_whitespace));
    // A `site_init` command needs the server up, and its port is the best sign there is.
    let implied = || match service.preset.sql.clone() {
        Some(sql) => Some(Probe::Sql { port: service.main_port()?, sql }),
        None => service
            .main_port()
            .filter(|_| service.preset.service.site_init.is_some() || service.preset.s3.is_some())
            .map(listens),
    };
    tcp.map(listens)
        .or(http.map(|port| Probe::Http { port, host: "localhost", path: path.unwrap_or_else(|| "/".into()) }))
        .or(exec.map(|command| Probe::Exec(vec!["sh".into(), "-c".into(), command])))
        .or_else(implied)
        .unwrap_or(Probe::Running)
}

pub(super) fn service(service: &ServiceDefinition, inputs: &Inputs, roster: &Roster, ports: &Ports) -> ContainerSpec {
    let (name, preset) = (service.name.container(), &service.preset);
    let mut spec = ContainerSpec::new(name.clone(), service.image.clone(), probe(service), markers(&name, inputs));
    spec.command = preset.service.exec.as_deref().and_then(shlex::split).unwrap_or_default();
    spec.env = preset.service.environment.clone();
    spec.env.extend(preset.service.dynamic_env.iter().map(|(key, directive)| (key.clone(), roster.expand(directive))));
    spec.ports =
        service.ports().into_iter().map(|(_, inner)| Published::on_loopback(ports.host(&name, inner), inner)).collect();
    (spec.userns, spec.chown_data, spec.init) =
        (preset.service.userns.clone(), preset.service.chown_data, preset.service.init);
    let usual_timeout = preset.sql.as_ref().map_or(spec.stop_timeout, |_| 60);
    spec.stop_timeout = preset.service.stop_timeout.unwrap_or(usual_timeout).min(MAX_STOP_TIMEOUT);
    spec.order = inputs.goal_for(&service.name).and_then(|goal| match goal {
        ServiceGoal::Restarted => Some(Order::Restart),
        ServiceGoal::Reinstalled => Some(Order::Reinstall),
        ServiceGoal::Reset => Some(Order::Reset),
        _ => None,
    });
    let ready_timeout = inputs.config.services.get(&*service.name).map(|settings| settings.ready_timeout);
    if let Some(seconds) = ready_timeout.filter(|seconds| *seconds != 0) {
        spec.ready_timeout = Duration::from_secs(seconds.into());
    }
    if let Some(target) = &preset.service.data_dir {
        let (path, target) =
            (inputs.paths.service_data(&service.name), Utf8PathBuf::from(target.trim_end_matches('/')));
        spec.mounts.insert(Mount { source: path.clone(), target: target.clone(), read_only: false });
        let known_images = preset.versions.iter().map(|version| ImageRef::new(&version.image)).collect();
        spec.data = Some(DataFolder { path, target, sql: preset.sql.clone(), known_images });
    }
    spec
}

/// Stopped sites keep their mounts, so that stopping one restarts nothing for the others.
fn served(sites: &[SiteEntry]) -> impl Iterator<Item = &SiteEntry> {
    sites.iter().filter(|site| !site.ignored && site.php().is_some())
}

/// The container user whose files belong to the person who runs lerd.
fn host_user(inputs: &Inputs, machine: &Machine) -> String {
    match machine.engine {
        Some(Privilege::Rootless) => "0:0".into(),
        _ => format!("{}:{}", inputs.user.uid, inputs.user.gid),
    }
}
