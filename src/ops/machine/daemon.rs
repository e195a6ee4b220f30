//! Starting and stopping the daemon, and the plans that it makes by itself.

use camino::{Utf8Path, Utf8PathBuf};

use crate::base::Result;
use crate::desired::{Data, Scope, SiteGoal, Target};
use crate::ops::workspace::related_worktrees;
use crate::ops::{Connect, Planned, Workspace};
use crate::plan::Plan;
use crate::project::git::Repository;
use crate::resource::{DaemonSpec, Resource, Spec, daemon};

impl Workspace {
    pub async fn plan_daemon_start(self) -> Result<Planned> {
        self.plan_without_engine(vec![Target::Loose(Box::new(Resource::Daemon(DaemonSpec)), Vec::new())]).await
    }

    pub async fn plan_daemon_stop(self) -> Result<Planned> {
        let planned = self.plan_without_engine(Vec::new()).await?;
        let stop =
            planned.machine.runtime.daemon.as_ref().map(|_| Plan::of_one(DaemonSpec.address(), daemon::stoppage()));
        Ok(Planned { plan: stop.unwrap_or_default(), ..planned })
    }

    /// After a login: the sites that were not stopped, as they were last applied.
    pub async fn plan_resume(self, connect: Connect) -> Result<Planned> {
        let sites = self.registry.sites.iter().filter(|site| site.is_served() && site.path.exists());
        let targets = sites.map(|site| Target::Registered(site.name.clone(), SiteGoal::Unchanged)).collect();
        self.plan_in(Scope::Machine, targets, connect).await
    }

    /// What follows from a change in each of `roots`.
    pub async fn plan_tending(mut self, roots: &[Utf8PathBuf], connect: Connect) -> Result<Planned> {
        let (mut present, mut targets) = (Vec::new(), Vec::new());
        for root in roots {
            match self.entry_at(root) {
                Some(site)
                    if site.worktree.is_some()
                        && Repository::around(root).is_none_or(|found| !found.linked_roots().contains(root)) =>
                {
                    targets.push(related_worktrees::retirement(site))
                }
                Some(site) if root.exists() => present.extend((!site.ignored).then(|| root.clone())),
                Some(site) if self.is_parked(root) && root.parent().is_some_and(Utf8Path::exists) => {
                    targets.push(Target::Destroyed(site.name.clone(), Data::Keep));
                }
                Some(_) => {}
                None if self.is_parked(root) => present.extend(self.is_project(root).then(|| root.clone())),
                None => present.extend(
                    self.parked_folders()
                        .iter()
                        .filter(|folder| *folder == root)
                        .flat_map(|folder| self.newcomers_in(folder)),
                ),
            }
        }
        targets.extend(self.declared(&present));
        if targets.is_empty() {
            return self.plan_without_engine(targets).await;
        }
        self.plan_in(Scope::Machine, targets, connect).await
    }
}
