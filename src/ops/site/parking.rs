//! `lerd park` and `unpark`.

use camino::Utf8Path;

use crate::base::{Code, Problem, Result};
use crate::desired::{Data, Scope, Target};
use crate::format::manifest;
use crate::host::files;
use crate::ops::{Connect, Planned, Workspace, pipeline};

const KEY: &str = "parked_directories";

pub async fn plan_park(mut workspace: Workspace, folder: &Utf8Path, connect: Connect) -> Result<Planned> {
    let folder = folder.canonicalize_utf8().map_err(|error| files::failure("open", folder, &error))?;
    if !folder.is_dir() || folder.join(manifest::FILE).exists() || folder.join("composer.json").exists() {
        let problem = Problem::error(Code::NotParkable, format!("{folder} is not a folder of projects"));
        return Err(problem.help("park the folder that holds your projects, or run `lerd link` in one").into());
    }
    if !workspace.parked_folders().contains(&folder) {
        let parked = [workspace.config.parked_directories.clone(), vec![folder.to_string()]].concat();
        workspace.set_config(&[KEY], parked, "park the folder")?;
    }
    let targets = workspace.declared(&workspace.newcomers_in(&folder));
    pipeline::plan_in(workspace, Scope::Machine, targets, connect).await
}

pub async fn plan_unpark(mut workspace: Workspace, folder: &Utf8Path, connect: Connect) -> Result<Planned> {
    let folder = workspace
        .real_path(std::path::absolute(folder).ok().as_deref().and_then(|path| path.to_str()).unwrap_or_default());
    let mut parked = workspace.config.parked_directories.clone();
    parked.retain(|written| workspace.real_path(written) != folder);
    if parked.len() == workspace.config.parked_directories.len() {
        return Err(Problem::error(Code::NotParked, format!("{folder} is not parked"))
            .help("`lerd sites` lists the parked folders")
            .into());
    }
    workspace.set_config(&[KEY], parked, "unpark the folder")?;
    let inside =
        workspace.registry.sites.iter().filter(|site| site.path.parent() == Some(&folder) && site.worktree.is_none());
    let targets = inside.map(|site| Target::Destroyed(site.name.clone(), Data::Keep)).collect();
    pipeline::plan_in(workspace, Scope::Machine, targets, connect).await
}
