//! PHP versions, their extensions and their settings.

pub mod exec;
pub mod test_database;
pub mod tinker;
pub mod toolchain;

use std::collections::BTreeSet;

use camino::Utf8PathBuf;
use serde::Serialize;

use super::{Connect, Layer, Planned, Workspace, pipeline};
use crate::base::{Code, ContainerName, ImageRef, PhpVersion, Problem, Result, SiteName, words};
use crate::desired::decide::{php_extensions, php_version};
use crate::desired::{PhpGoal, Scope, Target};
use crate::engine::Engine;
use crate::format::php_settings::{self, Extensions, Xdebug};
use crate::format::service::PortMapping;
use crate::format::sites_file::{Runs, SiteEntry};
use crate::format::text;
use crate::format::yaml::Value;
use crate::host::files;
use crate::ops::workspace::inputs::SHARED_INI;
use crate::reconcile;
use crate::resource::Observed;
use crate::resource::model::ownership;

const USER_INI: &str = "98-lerd-user.ini";
/// Where the Go tool keeps the same file.
const OLDER_USER_INI: &str = "98-user.ini";
const NEW_INI: &str = "; Your settings for this PHP version. They win over lerd's.\n\
                       ; memory_limit = 1G\n; max_execution_time = 600\n; date.timezone = Europe/Lisbon\n";

#[derive(Serialize)]
pub struct PhpRow {
    pub version: PhpVersion,
    pub default: bool,
    /// Of its FPM container: `running`, `stopped` and so on, as in `lerd status`.
    pub state: String,
    pub sites: Vec<SiteName>,
    pub extensions: BTreeSet<String>,
    /// Null while Xdebug is off.
    pub xdebug_mode: Option<String>,
}

/// The PHP images that lerd has built.
async fn installed(engine: &Engine) -> Result<Observed> {
    let mut images = reconcile::images(engine, PhpVersion::SUPPORTED.into_iter().map(ImageRef::fpm)).await?;
    images.retain(|_, image| ownership::is_ours(&image.labels));
    Ok(Observed { images, ..Observed::default() })
}

/// The version for commands in this folder. A project whose files are broken still gets one, to mend them with.
pub async fn version_here(workspace: &Workspace) -> Result<PhpVersion> {
    if let Some(version) = workspace.pinned_php().or_else(|| workspace.site_here()?.php()) {
        return Ok(version);
    }
    let project = workspace.root().and_then(|root| workspace.read_project(root)).ok();
    let Some(project) = project.filter(|project| project.composer.is_some()) else {
        return Ok(workspace.config.php.default_version());
    };
    let observed = match workspace.connect().await {
        Ok(engine) => installed(&engine).await?,
        Err(_) => Observed::default(),
    };
    let inputs = Workspace::open(&project.root)?.inputs_for(Vec::new(), Scope::Site);
    Ok(php_version::for_command(&project, &inputs, &observed).unwrap_or(workspace.config.php.default_version()))
}

pub async fn version_or_here(workspace: &Workspace, typed: Option<PhpVersion>) -> Result<PhpVersion> {
    match typed {
        Some(version) => Ok(version),
        None => version_here(workspace).await,
    }
}

/// The installed versions.
pub async fn rows(workspace: &Workspace) -> Result<Vec<PhpRow>> {
    let engine = workspace.connect().await?;
    let (images, settings) = (installed(&engine).await?.images, &workspace.config.php);
    let mut rows = Vec::new();
    for version in PhpVersion::SUPPORTED.into_iter().filter(|version| images.contains_key(&ImageRef::fpm(*version))) {
        let users = workspace.registry.sites.iter().filter(|site| !site.ignored && site.php() == Some(version));
        rows.push(PhpRow {
            version,
            default: version == settings.default_version(),
            state: engine.container(&ContainerName::fpm(version)).await?.unwrap_or_default().state.to_string(),
            sites: users.map(|site| site.name.clone()).collect(),
            extensions: settings.extensions_of(version),
            xdebug_mode: if let Xdebug::On { mode, .. } = settings.xdebug(version) { Some(mode) } else { None },
        });
    }
    Ok(rows)
}

/// With no `versions`, all that are installed, else the default one.
pub async fn plan_versions(
    mut workspace: Workspace,
    mut versions: Vec<PhpVersion>,
    goal: PhpGoal,
    connect: Connect,
) -> Result<Planned> {
    if versions.is_empty() {
        versions = rows(&workspace).await?.iter().map(|row| row.version).collect();
        let wants_default = goal == PhpGoal::Current || versions.is_empty();
        versions.extend(wants_default.then(|| workspace.config.php.default_version()));
    }
    // Their workers, and their own PHP containers, have the same image or one on top, with the same settings.
    let has_containers = |site: &&SiteEntry| {
        site.runs_commands()
            && (site.own_php_image.is_some() || site.workers.values().any(|worker| worker.runs != Runs::OnHost))
            && site.php().is_some_and(|own| versions.contains(&own))
    };
    let roots: Vec<Utf8PathBuf> =
        workspace.registry.sites.iter().filter(has_containers).map(|site| site.path.clone()).collect();
    let mut targets = workspace.declared(&roots);
    targets.extend(versions.into_iter().map(|version| Target::Php(version, goal)));
    pipeline::plan_for(workspace, targets, connect).await
}

/// For a setting of all versions. It builds none that the machine does not have yet.
pub async fn plan_installed(workspace: Workspace, connect: Connect) -> Result<Planned> {
    let versions: Vec<PhpVersion> = rows(&workspace).await?.iter().map(|row| row.version).collect();
    if versions.is_empty() {
        return pipeline::plan_without_engine(workspace, Vec::new()).await;
    }
    plan_versions(workspace, versions, PhpGoal::Current, connect).await
}

/// Sets the default, which the sites that ask for no version then follow.
pub async fn plan_use(mut workspace: Workspace, version: PhpVersion, connect: Connect) -> Result<Planned> {
    workspace.set_config(&["php", "default_version"], version.to_string(), "set the default PHP version")?;
    let served =
        workspace.registry.sites.iter().filter(|site| !site.ignored && site.php().is_some_and(|own| own != version));
    let mut projects: Vec<_> = served.filter_map(|site| workspace.read_project(&site.path).ok()).collect();
    projects.retain(php_version::follows_default);
    let followers = projects.into_iter().map(|project| Target::Declared(Box::new(project)));
    pipeline::plan_for(workspace, followers.chain([Target::Php(version, PhpGoal::Current)]).collect(), connect).await
}

/// Runs a version's FPM whether or not a site uses it, or no longer.
pub async fn plan_running(
    mut workspace: Workspace,
    version: PhpVersion,
    is_wanted: bool,
    connect: Connect,
) -> Result<Planned> {
    let users = workspace.registry.sites.iter().filter(|site| site.is_served() && site.php() == Some(version));
    let users = words::list(users.map(|site| &site.name));
    if !is_wanted && !users.is_empty() {
        let problem = Problem::error(Code::PhpInUse, format!("PHP {version} serves {users}"));
        return Err(problem.help("stop those sites, or move them to another version").into());
    }
    if users.is_empty() {
        let mut started = workspace.config.php.started.clone();
        started.retain(|listed| PhpVersion::parse(listed) != Some(version));
        started.extend(is_wanted.then(|| version.to_string()));
        workspace.set_started_php(started)?;
    }
    pipeline::plan_for(workspace, Vec::from_iter(is_wanted.then_some(Target::Php(version, PhpGoal::Current))), connect)
        .await
}

pub fn isolate(workspace: &mut Workspace, version: PhpVersion, layer: Layer) -> Result<()> {
    if layer == Layer::Usual {
        workspace.edit_in_project(".php-version", "pin the PHP version", |_| Ok(format!("{version}\n")))?;
    }
    match workspace.manifest_for("php_version", layer)? {
        Some(file) => workspace.set_in_manifest(file, "php_version", version.to_string()),
        None => Ok(()),
    }
}

/// Returns the versions whose image it changes.
pub fn set_extension(
    workspace: &mut Workspace,
    name: &str,
    version: PhpVersion,
    is_wanted: bool,
) -> Result<Vec<PhpVersion>> {
    let name = name.trim_start_matches("ext-").to_lowercase();
    php_settings::check_extension(&name).map_or(Ok(()), Err)?;
    let number = version.to_string();
    let (key, mut names) = match &workspace.config.php.extensions {
        Extensions::ForAll(names) => (vec!["php", "extensions"], names.clone()),
        Extensions::ByVersion(lists) => {
            (vec!["php", "extensions", &number], lists.get(&number).cloned().unwrap_or_default())
        }
    };
    match (is_wanted, names.iter().any(|listed| listed.eq_ignore_ascii_case(&name))) {
        (true, true) => {}
        (true, false) if php_extensions::is_bundled(&name) => {
            workspace.notices.push(Problem::info(Code::BundledExtension, format!("{name} is in every image already")));
            return Ok(vec![version]);
        }
        (true, false) => names.push(name),
        (false, true) => names.retain(|listed| !listed.eq_ignore_ascii_case(&name)),
        (false, false) => {
            let problem = Problem::error(Code::UnknownExtension, format!("{name} was not added to PHP {version}"));
            return Err(problem.help("`lerd php:ext list` shows those that were").into());
        }
    }
    let is_for_all = key.len() == 2;
    workspace.set_config(&key, names, "list the extensions")?;
    let in_use =
        workspace.registry.sites.iter().filter(|site| is_for_all && site.is_served()).filter_map(|site| site.php());
    Ok(BTreeSet::from_iter(in_use.chain([version])).into_iter().collect())
}

/// The list is one for all versions.
pub fn set_packages(workspace: &mut Workspace, names: &[String], is_wanted: bool) -> Result<()> {
    let mut listed = workspace.config.php.packages.clone();
    for name in names {
        match (is_wanted, listed.contains(name)) {
            (true, true) => {}
            (true, false) => listed.push(php_settings::check_package(name).map_or(Ok(name.clone()), Err)?),
            (false, true) => listed.retain(|other| other != name),
            (false, false) => {
                let problem = Problem::error(Code::Usage, format!("the package {} was not added", name.escape_debug()));
                return Err(problem.help("`lerd php:pkg list` shows those that were").into());
            }
        }
    }
    workspace.set_config(
        &["php", "packages"],
        if listed.is_empty() { Value::Null } else { listed.into() },
        "list the packages",
    )
}

pub fn set_port(workspace: &mut Workspace, version: PhpVersion, typed: &str, is_wanted: bool) -> Result<()> {
    let wanted = PortMapping::typed(typed)?;
    let mut ports = workspace.config.php.ports_of(version);
    ports.retain(|listed| listed.host != wanted.host && listed.container != wanted.container);
    ports.extend(is_wanted.then_some(wanted));
    let texts: Vec<String> = ports.iter().map(|port| format!("{}:{}", port.host, port.container)).collect();
    let value = if texts.is_empty() { Value::Null } else { texts.into() };
    workspace.set_config(&["php", "fpm_ports", &version.to_string()], value, "remember the port")
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum XdebugStart {
    Always,
    OnTrigger,
}

/// With no `mode` it is turned off. With no `start`, that setting stays.
pub fn set_xdebug(
    workspace: &mut Workspace,
    version: PhpVersion,
    mode: Option<&str>,
    start: Option<XdebugStart>,
) -> Result<()> {
    mode.and_then(php_settings::check_xdebug_mode).map_or(Ok(()), Err)?;
    let (number, mode) = (version.to_string(), mode.filter(|mode| *mode != "off"));
    workspace.set_config(&["php", "xdebug_enabled", &number], mode.is_some(), "remember it")?;
    if let Some(start) = start {
        let value = if start == XdebugStart::OnTrigger { "trigger".into() } else { Value::Null };
        workspace.set_config(&["php", "xdebug_start", &number], value, "remember it")?;
    }
    let mode = mode.map_or(Value::Null, |mode| mode.replace(' ', "").into());
    workspace.set_config(&["php", "xdebug_mode", &number], mode, "remember it")
}

/// With no `version`, the file for all of them.
fn user_ini(workspace: &Workspace, version: Option<PhpVersion>) -> Utf8PathBuf {
    let Some(version) = version else { return workspace.paths.shared_php_settings().join(SHARED_INI) };
    let folder = workspace.paths.php_settings(version);
    Some(folder.join(OLDER_USER_INI)).filter(|older| older.exists()).unwrap_or_else(|| folder.join(USER_INI))
}

pub fn read_user_ini(workspace: &Workspace, version: Option<PhpVersion>) -> Result<String> {
    let new =
        || if version.is_some() { NEW_INI.into() } else { NEW_INI.replace("this PHP version", "every PHP version") };
    Ok(files::read(&user_ini(workspace, version))?.map_or_else(new, |bytes| text::decode(&bytes)))
}

pub fn write_user_ini(workspace: &mut Workspace, version: Option<PhpVersion>, text: String) -> Result<()> {
    let path = user_ini(workspace, version);
    let name = path.strip_prefix(&workspace.paths.data).unwrap_or(&path).to_string();
    workspace.edit(path, &name, "save your settings", |_| Ok(Some(text))).map(drop)
}
