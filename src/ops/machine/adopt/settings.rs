//! The edits that let each site keep what it had under the Go tool.

use std::collections::BTreeMap;

use camino::Utf8PathBuf;

use crate::base::{Code, ContainerName, PhpVersion, Problem, Result, ServiceName, SiteName, names};
use crate::catalog::ServiceKind;
use crate::engine::ContainerInfo;
use crate::format::adoption::{WorktreeDatabase, WorktreeDatabases};
use crate::format::sites_file::{DatabaseRef, SiteEntry, WorktreeEntry};
use crate::format::{text, yaml};
use crate::host::files;
use crate::ops::machine::shims::{self, ShimState};
use crate::ops::site::worker_settings;
use crate::ops::{Layer, Workspace};
use crate::project::Project;
use crate::project::git::Repository;

pub struct Edited {
    pub workspace: Workspace,
    /// The units of workers that go on running here.
    pub carried_units: Vec<Utf8PathBuf>,
}

/// `php_pins` are for sites that would otherwise change their version.
pub fn edit(
    mut workspace: Workspace,
    containers: &[&ContainerInfo],
    units: &[Utf8PathBuf],
    php_pins: &BTreeMap<Utf8PathBuf, PhpVersion>,
) -> Result<Edited> {
    containers.iter().try_for_each(|found| keep_version_of(&mut workspace, found))?;
    forget_disabling(&mut workspace)?;
    for name in shims::those_that_are(ShimState::Stale, &workspace)? {
        shims::add(&mut workspace, &name)?;
    }
    for (root, version) in php_pins {
        workspace.set_locally(root, "php_version", version.to_string())?;
    }
    let mut carried_units = Vec::new();
    for mut entry in
        workspace.registry.sites.clone().into_iter().filter(|site| !site.ignored && site.worktree.is_none())
    {
        // The second plan says why a project cannot be read.
        let Ok(project) = workspace.read_project(&entry.path) else { continue };
        keep_services(&mut entry, &project, &workspace);
        carried_units.extend(keep_workers(&mut entry, &project, units, &mut workspace)?);
        workspace.save_site(entry)?;
    }
    keep_worktree_databases(&mut workspace)?;
    Ok(Edited { workspace, carried_units })
}

/// The Go tool writes `enabled: false` and runs the service all the same. Here it would leave the service out.
fn forget_disabling(workspace: &mut Workspace) -> Result<()> {
    let mut disabled = workspace.config.services.clone();
    disabled.retain(|_, settings| settings.enabled == Some(false));
    disabled.keys().try_for_each(|name| {
        workspace.set_config(&["services", name, "enabled"], yaml::Value::Null, "keep the services as they ran")
    })
}

/// A server goes on with the image that it had, and only if lerd will find its data.
fn keep_version_of(workspace: &mut Workspace, found: &ContainerInfo) -> Result<()> {
    let Ok(service) = workspace.service(&found.name.service()) else { return Ok(()) };
    if service.preset.service.data_dir.is_none() {
        return Ok(());
    }
    let folder = workspace.paths.service_data(&service.name);
    if !found
        .mounts
        .iter()
        .any(|mount| mount.source.canonicalize_utf8().is_ok_and(|source| source == folder) || mount.source == folder)
    {
        let problem = Problem::error(
            Code::ForeignData,
            format!("{} does not keep its data in {folder}, so nothing was changed", found.name),
        );
        return Err(problem
            .help("export its data and remove the container, then run this again and import the data")
            .into());
    }
    if found.image.short() == service.image.short() || service.kind == ServiceKind::Inline {
        return Ok(());
    }
    workspace.set_service_keys(&service, &[("image", &found.image)])
}

/// The Go tool runs each service that an env file names, whatever the manifest lists.
fn keep_services(entry: &mut SiteEntry, project: &Project, workspace: &Workspace) {
    let catalog = &workspace.catalog.services;
    let listed = project.manifest.services.iter().flatten().filter_map(|listed| catalog.entry(listed).found());
    let listed: Vec<ServiceName> = listed.map(|service| service.name).collect();
    let is_on_sqlite = project.env.text("DB_CONNECTION") == Some("sqlite");
    let named = project.env.lerd_hosts().filter_map(|(_, name)| catalog.definition(name));
    for service in named.filter(|service| !(is_on_sqlite && service.preset.sql.is_some())) {
        if !listed.contains(&service.name) && !entry.kept_services.contains(&service.name) {
            entry.kept_services.push(service.name);
        }
    }
}

/// Each running worker has a unit, which holds its command. Returns those units.
fn keep_workers(
    entry: &mut SiteEntry,
    project: &Project,
    units: &[Utf8PathBuf],
    workspace: &mut Workspace,
) -> Result<Vec<Utf8PathBuf>> {
    let (mut carried, mut listed) = (Vec::new(), project.manifest.workers.clone());
    for (name, worker) in &project.tasks.workers {
        let stem = ContainerName::worker(name, &entry.name);
        let own: Vec<_> = units.iter().filter(|unit| unit.file_stem() == Some(&stem)).cloned().collect();
        let Some(unit) = own.iter().find(|unit| unit.extension() == Some("service")) else { continue };
        let command = command_in(&text::decode(&files::read(unit)?.unwrap_or_default()));
        // The Go tool adds its own flags to the others.
        let is_plain =
            worker.proxy.is_none() && worker.schedule.is_none() && !project.manifest.reload_workers.contains(name);
        if let Some(command) = command.filter(|command| is_plain && Some(command) != worker.command.as_ref()) {
            workspace.in_project(&project.root, |own| {
                worker_settings::set_command(own, project, name, command, Layer::Local)
            })?;
        }
        if project.origin("/workers").is_none() {
            entry.workers.entry(name.clone()).or_default();
        } else if !listed.contains(name) {
            listed.push(name.clone());
            workspace.set_locally(&project.root, "workers", listed.clone())?;
        }
        carried.extend(own);
    }
    Ok(carried)
}

/// What a unit runs in PHP's container.
fn command_in(unit: &str) -> Option<String> {
    let line = unit.lines().find_map(|line| line.strip_prefix("ExecStart="))?;
    Some(line.split_once("-fpm ")?.1.trim().replace("%%", "%"))
}

fn keep_worktree_databases(workspace: &mut Workspace) -> Result<()> {
    let path = workspace.paths.data.join("worktree-dbs.yaml");
    let Some(bytes) = files::read(&path)? else { return Ok(()) };
    let listed: Option<WorktreeDatabases> = yaml::from_str(&text::decode(&bytes)).map_err(|error| {
        Problem::error(Code::Yaml, format!("cannot read {path}: {error}")).help("mend it, or move it away")
    })?;
    for WorktreeDatabase { site, branch, service, db_name } in listed.unwrap_or_default().worktree_dbs {
        let Some(repository) = workspace.site_named(&site).ok().and_then(|site| Repository::around(&site.path)) else {
            continue;
        };
        let is_on_branch =
            |project: &Project| project.worktree.as_ref().is_some_and(|own| own.branch.as_ref() == Some(&branch));
        let roots = repository.linked_roots();
        let found = roots.iter().filter_map(|root| workspace.read_project(root).ok()).find(is_on_branch);
        let Some(project) = found.filter(|project| workspace.entry_at(&project.root).is_none()) else { continue };
        if !project.manifest.db_isolated {
            workspace.set_locally(&project.root, "db_isolated", true)?;
        }
        let label = names::branch_label(&branch);
        let entry = SiteEntry {
            name: SiteName::new(format!("{label}.{site}")),
            path: project.root,
            databases: vec![DatabaseRef { service, name: db_name }],
            worktree: Some(WorktreeEntry { parent: site, label, branch: Some(branch), removed: false }),
            ..SiteEntry::default()
        };
        workspace.save_site(entry)?;
    }
    Ok(())
}
