//! Starting and stopping the daemon, and the plans that it makes by itself.

use std::time::Duration;

use camino::{Utf8Path, Utf8PathBuf};
use tokio::time::{Instant, sleep};

use crate::base::Result;
use crate::desired::{Data, Scope, SiteGoal, Target};
use crate::ops::workspace::related_worktrees;
use crate::ops::{Connect, Planned, Workspace, pipeline};
use crate::project::git::Repository;
use crate::resource::machine::daemon::StoppedDaemon;
use crate::resource::{DaemonSpec, Resource};

pub async fn plan_start(workspace: Workspace) -> Result<Planned> {
    pipeline::plan_without_engine(
        workspace,
        vec![Target::Standalone(Box::new(Resource::Daemon(DaemonSpec)), Vec::new())],
    )
    .await
}

pub async fn plan_stop(workspace: Workspace) -> Result<Planned> {
    pipeline::plan_nothing(workspace, Connect::Never).await?.of_only([Resource::one_off(StoppedDaemon)]).await
}

/// Plans the start after a login: the sites that were not stopped, as they were last applied.
pub async fn plan_resume(workspace: Workspace, connect: Connect) -> Result<Planned> {
    let targets = running_sites(&workspace);
    pipeline::plan_in(workspace, Scope::Machine, targets, connect).await
}

pub(super) fn running_sites(workspace: &Workspace) -> Vec<Target> {
    let sites = workspace.registry.sites.iter().filter(|site| site.is_served() && site.path.exists());
    sites.map(|site| Target::Registered(site.name.clone(), SiteGoal::Unchanged)).collect()
}

/// Returns once lerd's engine answers, or after `patience`. The plan that follows reports any error.
pub async fn await_engine(workspace: &Workspace, patience: Duration) {
    let deadline = Instant::now() + patience;
    while Instant::now() < deadline && workspace.connect().await.is_err() {
        sleep(Duration::from_millis(500)).await;
    }
}

/// What follows from a change in each of `roots`.
pub async fn plan_auto_apply(mut workspace: Workspace, roots: &[Utf8PathBuf], connect: Connect) -> Result<Planned> {
    let (mut present, mut targets) = (Vec::new(), Vec::new());
    for root in roots {
        match workspace.entry_at(root) {
            Some(site)
                if site.worktree.is_some()
                    && Repository::around(root).is_none_or(|found| !found.linked_roots().contains(root)) =>
            {
                targets.push(related_worktrees::retirement(site))
            }
            Some(site) if root.exists() => present.extend((!site.ignored).then(|| root.clone())),
            Some(site) if workspace.is_parked(root) && root.parent().is_some_and(Utf8Path::exists) => {
                targets.push(Target::Destroyed(site.name.clone(), Data::Keep));
            }
            Some(_) => {}
            None if workspace.is_parked(root) => present.extend(workspace.is_project(root).then(|| root.clone())),
            None => present.extend(
                workspace
                    .parked_folders()
                    .iter()
                    .filter(|folder| *folder == root)
                    .flat_map(|folder| workspace.newcomers_in(folder)),
            ),
        }
    }
    targets.extend(workspace.declared(&present));
    if targets.is_empty() {
        return pipeline::plan_without_engine(workspace, targets).await;
    }
    pipeline::plan_in(workspace, Scope::Machine, targets, connect).await
}
