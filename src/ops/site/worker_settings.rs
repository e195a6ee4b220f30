//! Edits to what a project's workers run.

use crate::base::{Code, Level, Problem, Result};
use crate::format::yaml::{Mapping, Value};
use crate::host::programs;
use crate::ops::{Layer, Workspace, frameworks};
use crate::project::Project;

/// What a `tune_command` has placeholders for.
pub struct Tuning {
    pub queue: String,
    pub tries: u32,
    pub timeout: u32,
}

/// Where a worker is defined.
#[derive(Clone, Copy)]
pub enum Home {
    Manifest(Layer),
    /// The user's definition of the project's framework.
    Framework,
}

pub fn tune(workspace: &mut Workspace, name: &str, tuning: &Tuning, layer: Layer) -> Result<()> {
    let project = workspace.read_project(workspace.root()?)?;
    let known = [&project.manifest.custom_workers, &project.framework.workers];
    let template = known.iter().find_map(|workers| workers.get(name)?.tune_command.as_ref()).ok_or_else(|| {
        Problem::error(Code::InvalidWorker, format!("the worker {name} takes no --queue, --tries or --timeout"))
            .help(format!("write its command as `custom_workers.{name}.command` in .lerd.yaml"))
    })?;
    let command = template
        .replace("{tries}", &tuning.tries.to_string())
        .replace("{timeout}", &tuning.timeout.to_string())
        .replace("{queue}", &programs::spell(std::slice::from_ref(&tuning.queue)));
    set_command(workspace, &project, name, command, layer)
}

/// A manifest's worker replaces the framework's whole, so it takes the paths to watch along.
pub fn set_command(
    workspace: &mut Workspace,
    project: &Project,
    name: &str,
    command: String,
    layer: Layer,
) -> Result<()> {
    let watched = project.tasks.workers.get(name).map(|worker| worker.reload_on.clone()).unwrap_or_default();
    workspace.set_nested(&["custom_workers", name, "command"], command, layer)?;
    if watched.is_empty() || project.manifest.custom_workers.contains_key(name) {
        return Ok(());
    }
    workspace.set_nested(&["custom_workers", name, "reload_on"], watched, layer)
}

/// With no `definition`, the worker's is removed.
pub fn define(workspace: &mut Workspace, name: &str, definition: Option<Mapping>, home: Home) -> Result<()> {
    let project = workspace.read_project(workspace.root()?)?;
    let (defined, place) = match home {
        Home::Manifest(_) => (&project.manifest.custom_workers, "the manifest"),
        Home::Framework => (&project.framework.workers, project.framework.label()),
    };
    if definition.is_none() && !defined.contains_key(name) {
        let problem =
            Problem::error(Code::UnknownWorker, format!("{place} defines no worker `{}`", name.escape_debug()));
        return Err(problem.help("`lerd worker stop` switches off one that is defined elsewhere").into());
    }
    let value = definition.map_or(Value::Null, Into::into);
    match home {
        Home::Manifest(layer) => {
            if value.is_null() && project.manifest.workers.iter().any(|listed| listed == name) {
                set_listed(workspace, "workers", project.manifest.workers.clone(), name, false, layer)?;
            }
            workspace.set_nested(&["custom_workers", name], value, layer)
        }
        Home::Framework => frameworks::add(workspace, &project.framework.name, None, vec![(&["workers", name], value)]),
    }
}

pub fn set_reloading(workspace: &mut Workspace, name: &str, is_on: bool, layer: Layer) -> Result<()> {
    let project = workspace.read_project(workspace.root()?)?;
    if is_on && !project.tasks.workers.contains_key(name) {
        return Err(project.unavailable_worker(name).with_level(Level::Error).into());
    }
    set_listed(workspace, "reload_workers", project.manifest.reload_workers, name, is_on, layer)
}

fn set_listed(
    workspace: &mut Workspace,
    key: &str,
    mut names: Vec<String>,
    name: &str,
    is_listed: bool,
    layer: Layer,
) -> Result<()> {
    names.retain(|listed| listed != name);
    names.extend(is_listed.then(|| name.into()));
    workspace.set_nested(&[key], names, layer)
}
