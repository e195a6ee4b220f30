//! A container of a PHP image: its mounts, user and settings.

use std::collections::{BTreeMap, BTreeSet};

use camino::Utf8PathBuf;

use super::{markers, php_helpers, xdebug};
use crate::base::{ContainerName, Digest, ImageRef, PhpVersion};
use crate::desired::decide::ports::{HTTP, HTTPS, Ports};
use crate::desired::{Inputs, mounts};
use crate::engine::{Privilege, Published};
use crate::format::sites_file::SiteEntry;
use crate::format::text;
use crate::resource::container::{ContainerUser, Probe, SOCKETS_FOLDER};
use crate::resource::{COMPOSER_HOME, ContainerSpec, EnginePlace, FileSpec, Observed};

const FPM_PROBE: &str =
    "for ($i = 0; $i < 20; $i++) { if (@fsockopen('127.0.0.1', 9000)) exit(0); usleep(25000); } exit(1);";
/// PHP reads it before the user's file for one version.
const SHARED_FILE: &str = "95-shared.lerd.ini";
const FPM_SCRIPT: &str = "php -n /etc/lerd/php/loopback.php; lerd-launcher; exec php-fpm -F -R";
/// Where the image's launcher puts its socket.
const LAUNCHER_FOLDER: &str = "/run/lerd-launcher";

/// What every container that runs a site's PHP has, with `folders` mounted.
pub fn base(
    name: ContainerName,
    version: PhpVersion,
    folders: &BTreeSet<Utf8PathBuf>,
    inputs: &Inputs,
    observed: &Observed,
) -> ContainerSpec {
    let mut spec = ContainerSpec::new(name.clone(), ImageRef::fpm(version), Probe::Running, markers(&name, inputs));
    spec.mounts = mounts::in_place(folders, false);
    spec.mount_own(inputs.paths.composer_home(), COMPOSER_HOME, false);
    spec.mount_own(inputs.paths.php_settings(version), php_helpers::FOLDER, true);
    spec.mount_own(inputs.paths.debug_folder(), php_helpers::DEBUG_FOLDER, true);
    spec.mount_own(inputs.paths.authority_folder(), "/etc/lerd/ca", true);
    spec.env = ["HOME", "COMPOSER_HOME"].map(|key| (key.into(), COMPOSER_HOME.into())).into();
    // PHP reads its settings once, so a container must not outlive them.
    let settings = ini_files(version, inputs, &observed.engine_place);
    spec.env.insert("LERD_PHP_INI".into(), Digest::of_parts(settings.values()).prefix(12).into());
    spec.reaches_host = xdebug::is_on(version, inputs);
    if xdebug::uses_socket(version, inputs, &observed.engine_place) {
        spec.mount_own(inputs.paths.sockets(), SOCKETS_FOLDER, true);
    }
    // The user whose files belong to the person who runs lerd.
    spec.user = match (&observed.engine_place, observed.engine) {
        (EnginePlace::Vm { user: None }, _) => ContainerUser::FoundByTrial,
        (EnginePlace::Vm { user: Some(user) }, _) => ContainerUser::Id(user.clone()),
        (_, Some(Privilege::Rootless)) => ContainerUser::Id("0:0".into()),
        _ => ContainerUser::Id(format!("{}:{}", inputs.user.uid, inputs.user.gid)),
    };
    spec
}

/// Has the container lead the `.localhost` names to nginx, unless its command needs that port for itself.
pub fn with_loopback(mut spec: ContainerSpec, ports: &Ports, own_port: Option<u16>) -> ContainerSpec {
    let pairs =
        [(ports.http(), HTTP), (ports.https(), HTTPS)].into_iter().filter(|(outer, _)| Some(*outer) != own_port);
    let pairs: Vec<String> = pairs.map(|(outer, inner)| format!("{outer}:{inner}")).collect();
    spec.env.insert(php_helpers::LOOPBACK_PORTS.into(), pairs.join(" "));
    ContainerSpec { binds_low_ports: true, ..spec }
}

pub fn fpm(
    version: PhpVersion,
    sites: &[SiteEntry],
    inputs: &Inputs,
    observed: &Observed,
    ports: &Ports,
) -> ContainerSpec {
    let name = ContainerName::fpm(version);
    // A site that moves to another version leaves its mount behind, so the rest need no restart.
    let mounted = observed.containers.get(&name).into_iter().flat_map(|container| &container.mounts);
    let mounted: BTreeSet<&Utf8PathBuf> = mounted.map(|mount| &mount.source).collect();
    let is_mounted = |site: &SiteEntry| mounts::of_site(site, &inputs.paths).any(|folder| mounted.contains(&folder));
    let visible = mounts::php_sites(sites).filter(|site| site.php() == Some(version) || is_mounted(site));

    let spec = base(name, version, &mounts::folders(visible, inputs), inputs, observed);
    let published = inputs.config.php.ports_of(version).into_iter();
    let published = published.map(|port| Published::on_loopback(port.host, port.container)).collect();
    running_fpm(ContainerSpec { ports: published, ..spec }, inputs, ports)
}

pub fn running_fpm(mut spec: ContainerSpec, inputs: &Inputs, ports: &Ports) -> ContainerSpec {
    spec.mount_own(inputs.paths.launcher_folder(&spec.name), LAUNCHER_FOLDER, false);
    let probe = Probe::Exec(["php", "-n", "-r", FPM_PROBE].map(String::from).into());
    with_loopback(ContainerSpec { probe, ..spec }.with_script(FPM_SCRIPT), ports, None)
}

/// The user's settings for every version, where this version's containers see them. `None` until there are any.
pub fn shared_settings(version: PhpVersion, inputs: &Inputs) -> Option<FileSpec> {
    let exists = inputs.ini_files.get(&version).is_some_and(|files| files.contains_key(SHARED_FILE));
    (exists || text::sets_anything(&inputs.shared_ini)).then(|| FileSpec {
        name: format!("php/{version}/{SHARED_FILE}"),
        path: inputs.paths.php_settings(version).join(SHARED_FILE),
        content: format!(
            "; Generated by lerd. Apply undoes edits; change 95-shared.ini, in the folder for all versions.\n{}",
            inputs.shared_ini
        ),
        summary: "your settings for every PHP version".into(),
    })
}

/// The version's settings files by name, as they will be after the apply.
fn ini_files(version: PhpVersion, inputs: &Inputs, place: &EnginePlace) -> BTreeMap<String, String> {
    let mut files = inputs.ini_files.get(&version).cloned().unwrap_or_default();
    files.insert(php_helpers::MAIL_FILE.into(), php_helpers::MAIL_SETTINGS.into());
    files.insert(php_helpers::PREPEND_FILE.into(), php_helpers::PREPEND_SETTINGS.into());
    files.extend(shared_settings(version, inputs).map(|file| (SHARED_FILE.into(), file.content)));
    files.extend(xdebug::file(version, inputs, place).map(|file| (xdebug::FILE.into(), file.content)));
    files
}
