//! `lerd adopt --undo`: hands the machine back to the Go tool. The services' data stays as it is now.

use camino::Utf8PathBuf;

use crate::base::{Code, Problem, Result};
use crate::format::adoption::Stage;
use crate::host::programs::Rights;
use crate::host::units::{self, Manager};
use crate::host::{Paths, files};
use crate::ops::pipeline::older_tool::its_files;
use crate::ops::{Connect, Planned, Workspace, pipeline};
use crate::resource::machine::adoption::{Adoption, Backup};
use crate::resource::machine::daemon::StoppedDaemon;
use crate::resource::{Action, Resource, SystemSpec, container};

pub(super) fn adoptions_folder(paths: &Paths) -> Utf8PathBuf {
    paths.backups().join("adoptions")
}

/// The script that release 0.2.0 offered as the way back.
pub(super) fn script(paths: &Paths) -> Utf8PathBuf {
    paths.backups().join("before-adopt/go-back.sh")
}

pub(super) fn newest(paths: &Paths) -> Result<Option<Backup>> {
    let folder = adoptions_folder(paths);
    Ok(files::list_folders(&folder)?.into_iter().max().and_then(|name| Backup::read(folder.join(name))))
}

pub async fn plan(workspace: Workspace, connect: Connect) -> Result<Planned> {
    let paths = workspace.paths.clone();
    let backup = newest(&paths)?;
    let is_from_before = backup.is_none() && script(&paths).exists();
    let Some(backup) = backup.filter(|backup| backup.record.stage != Stage::Undone) else {
        let help = is_from_before.then(|| format!("for that of an earlier release, run: sh {}", script(&paths)));
        return Err(Problem { help, ..Problem::error(Code::WayBack, "there is no adoption to undo") }.into());
    };
    let seen = pipeline::plan_nothing(workspace, connect).await?;
    let systemctl = |name, summary, commands| {
        Resource::one_off(SystemSpec::new(name, summary, Some(Action::Update), commands, Rights::User))
    };
    let of_user = |words: &[&str]| units::systemctl(Manager::User, words);

    let mut own_units = vec![units::DAEMON, units::RESUME];
    own_units.retain(|unit| paths.user_units().join(unit).exists());
    let mut resources = vec![Resource::one_off(StoppedDaemon)];
    if units::has_user_manager() && !own_units.is_empty() {
        resources.push(systemctl(
            "own-units",
            "start nothing of this lerd at login",
            vec![of_user(&[&["disable"], &own_units[..]].concat())],
        ));
    }
    let mut containers: Vec<_> = seen.observed.containers.values().filter(|found| container::is_ours(found)).collect();
    // A worker needs its database to finish its job.
    containers.sort_by_key(|found| !container::is_worker(found));
    resources.extend(containers.iter().map(|found| Resource::one_off(Adoption::Container(found.name.clone()))));
    resources.extend(backup.record.images.iter().cloned().map(Adoption::ImageBack).map(Resource::one_off));

    let foreign = its_files(&paths.vhosts(), |_| true);
    let vhosts = files::list(&paths.vhosts())?.into_iter().map(|name| paths.vhosts().join(name));
    let vhosts = vhosts.filter(|path| path.extension() == Some("conf") && !foreign.contains(path));
    let ours = vhosts.chain(own_units.iter().map(|unit| paths.user_units().join(unit))).collect();
    resources.push(Resource::one_off(Adoption::FilesBack { backup: backup.clone(), ours }));
    if units::has_user_manager() {
        let enable = backup.record.units.iter().map(|unit| of_user(&["enable", unit]));
        resources.push(systemctl(
            "older-units",
            "enable its units",
            [of_user(&["daemon-reload"])].into_iter().chain(enable).collect(),
        ));
    }
    resources.push(Resource::one_off(Adoption::Reached(backup, Stage::Undone)));

    let mut planned = seen.of_only(resources).await?;
    planned.plan.notices.push(Problem::info(Code::WayBack, "afterwards, run the Go tool's `lerd start`"));
    Ok(planned)
}
