//! The containers that sites share: nginx, PHP-FPM and services.

use std::collections::BTreeSet;
use std::time::Duration;

use camino::Utf8PathBuf;

use super::ports::{HTTP, Ports};
use super::{Inputs, mounts};
use crate::base::{ContainerName, ImageRef, PhpVersion};
use crate::catalog::ServiceDefinition;
use crate::engine::{Mount, Privilege, Published};
use crate::format::registry::SiteEntry;
use crate::format::service::Ready;
use crate::resource::container::Probe;
use crate::resource::{ContainerSpec, Machine, nginx};

pub(super) const NGINX_IMAGE: &str = "docker.io/library/nginx:alpine";
/// The first name server is the one that knows the other containers.
const NGINX_START: &str = r#"awk '$1 == "nameserver" && $2 !~ /:/ { print "resolver " $2 " valid=1s ipv6=off;"; exit }' /etc/resolv.conf >/run/lerd-resolver.conf && exec nginx -c /etc/lerd/nginx.conf -g 'daemon off;'"#;
const COMPOSER_HOME: &str = "/var/lib/composer";
const FPM_PROBE: &str =
    "for ($i = 0; $i < 20; $i++) { if (@fsockopen('127.0.0.1', 9000)) exit(0); usleep(25000); } exit(1);";

pub(super) fn nginx(sites: &[SiteEntry], inputs: &Inputs, ports: &Ports) -> ContainerSpec {
    let probe = Probe::Http { port: HTTP, host: nginx::PROBE_HOST, path: "/".into() };
    let mut spec = ContainerSpec::new(ContainerName::nginx(), ImageRef::new(NGINX_IMAGE), probe);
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
    let mut spec = ContainerSpec::new(ContainerName::fpm(version), ImageRef::fpm(version), probe);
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

pub(super) fn service(service: &ServiceDefinition, inputs: &Inputs, machine: &Machine, ports: &Ports) -> ContainerSpec {
    let (name, preset) = (service.name.container(), &service.preset);
    let first_port = service.ports().first().map_or(0, |(_, inner)| *inner);
    let probe = match (preset.ready.clone(), preset.sql.clone()) {
        (Some(Ready::Http { port, path }), _) => Probe::Http { port, host: "localhost", path },
        (Some(Ready::Tcp { port, send, expect }), _) => Probe::Tcp { port, send, expect },
        (None, Some(sql)) => Probe::Sql { port: first_port, sql },
        (None, None) => Probe::Tcp { port: first_port, send: String::new(), expect: String::new() },
    };
    let mut spec = ContainerSpec::new(name.clone(), service.image.clone(), probe);
    spec.command = preset.service.exec.as_deref().and_then(shlex::split).unwrap_or_default();
    spec.env = preset.service.environment.clone();
    spec.ports =
        service.ports().into_iter().map(|(_, inner)| Published::on_loopback(ports.host(&name, inner), inner)).collect();
    spec.user = preset.service.userns.as_ref().map(|_| host_user(inputs, machine));
    spec.stop_timeout = preset.service.stop_timeout.unwrap_or(spec.stop_timeout);
    let ready_timeout = inputs.config.services.get(&*service.name).map(|settings| settings.ready_timeout);
    if let Some(seconds) = ready_timeout.filter(|seconds| *seconds != 0) {
        spec.ready_timeout = Duration::from_secs(seconds.into());
    }
    if let Some(target) = &preset.service.data_dir {
        let source = inputs.paths.service_data(&service.name);
        spec.versioned_data = preset.sql.as_ref().map(|_| source.clone());
        spec.folders.push(source.clone());
        spec.mounts.insert(Mount { source, target: target.into(), read_only: false });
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
