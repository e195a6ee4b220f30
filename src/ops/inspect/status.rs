//! What runs now, beside what a plan would change.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::Serialize;

use super::site_state::{self, SiteState};
use crate::base::{ContainerName, Domain, Result, SiteName};
use crate::desired::{self, Scope, Serving};
use crate::format::config::Config;
use crate::format::sites_file::{Runs, SiteEntry};
use crate::ops::site::workers::{WorkerState, WorkerStatus};
use crate::ops::{Caller, Connect, Planned, Workspace};
use crate::plan::Notice;
use crate::resource::container;

/// What `lerd status --json` prints. Later releases may add keys.
#[derive(Serialize, JsonSchema)]
pub struct Status {
    pub format_version: &'static str,
    /// The engine's address, or null where none was reached.
    pub engine: Option<String>,
    pub sites: Vec<SiteStatus>,
    pub containers: Vec<ContainerStatus>,
    /// Those that the sites list.
    pub workers: Vec<WorkerStatus>,
    /// The daemon's process id, or null while it does not run.
    pub daemon: Option<i32>,
    /// The number of changes that `lerd plan` shows.
    pub pending_changes: usize,
    /// The addresses of those among them that the watcher leaves to `lerd apply`.
    pub waiting: Vec<String>,
    pub notices: Vec<Notice>,
}

#[derive(Serialize, JsonSchema)]
pub struct SiteStatus {
    pub name: SiteName,
    pub path: String,
    pub state: SiteState,
    pub url: Option<String>,
    /// Under `.localhost`, which needs no DNS setup.
    pub local_url: Option<String>,
    pub php_version: Option<String>,
    /// The site that this is a git worktree of.
    pub parent: Option<SiteName>,
}

#[derive(Serialize, JsonSchema)]
pub struct ContainerStatus {
    pub name: ContainerName,
    /// `running`, `unready`, `paused`, `restarting`, `stopped`, `missing` or `unknown`.
    pub state: String,
    pub image: Option<String>,
    pub ports: Vec<String>,
}

impl Planned {
    pub async fn status(&self) -> Status {
        let mut workers = self.worker_statuses().await;
        workers.retain(|worker| worker.state != WorkerState::Off);
        let mut names: BTreeSet<ContainerName> =
            self.plan.sites.iter().flat_map(|site| desired::containers_of(&site.entry)).collect();
        if self.inputs.scope == Scope::Machine {
            let ours = self.observed.containers.values().filter(|found| container::is_ours(found));
            names.extend(ours.map(|found| found.name.clone()));
        }
        let sites = self.site_statuses(&workers).await;
        let waiting = self.plan.changes.iter().filter(|change| self.leaves(change, Caller::Watcher));
        Status {
            format_version: "1.0",
            workers,
            daemon: self.observed.runtime.daemon.as_ref().map(|daemon| daemon.pid),
            waiting: waiting.map(|change| change.address.to_string()).collect(),
            engine: self.engine.as_ref().map(|engine| engine.host.clone()),
            sites,
            containers: names.into_iter().map(|name| self.container_status(name)).collect(),
            pending_changes: self.plan.changes.len(),
            notices: self.plan.notices.iter().map(Into::into).collect(),
        }
    }

    async fn site_statuses(&self, workers: &[WorkerStatus]) -> Vec<SiteStatus> {
        let planned = self.plan.sites.iter().filter(|site| !site.entry.is_removed());
        let unreadable = self.inputs.registry.sites.iter().filter(|entry| {
            self.inputs.scope == Scope::Machine
                && !entry.ignored
                && self.desired.in_use.other_sites.contains(&entry.name)
        });
        let mut statuses = Vec::new();
        // What the plan has observed does not cover these sites as they run.
        let mut unobserved = Vec::new();
        for (entry, view) in planned.map(|site| (&site.entry, Some(site))).chain(unreadable.map(|entry| (entry, None)))
        {
            let applied = self.inputs.registry.sites.iter().find(|old| old.name == entry.name);
            let state = match (applied, view) {
                (None, _) => SiteState::New,
                (Some(applied), Some(view)) if applied == entry => self.state_of(view, workers),
                _ => {
                    unobserved.push(entry.name.clone());
                    SiteState::Unknown
                }
            };
            statuses.push(self.site_status(entry, applied, view.and_then(|view| view.serving.as_ref()), state));
        }
        if !unobserved.is_empty()
            && let Ok(states) = self.survey_apart(&unobserved).await
        {
            statuses.iter_mut().for_each(|site| site.state = states.get(&site.name).copied().unwrap_or(site.state));
        }
        statuses
    }

    async fn survey_apart(&self, sites: &[SiteName]) -> Result<BTreeMap<SiteName, SiteState>> {
        let connect = if self.engine.is_some() { Connect::Try } else { Connect::Never };
        site_state::survey(Workspace::open_in(self.inputs.paths.clone(), "/".into())?, sites, connect).await
    }

    /// A site that was applied has the addresses that it got then, whatever the plan would make of them.
    fn site_status(
        &self,
        entry: &SiteEntry,
        applied: Option<&SiteEntry>,
        serving: Option<&Serving>,
        state: SiteState,
    ) -> SiteStatus {
        let planned = || serving.map(|serving| (serving.url.clone(), serving.local_url.clone()));
        let (url, local_url) = applied.map_or_else(planned, |applied| urls(applied, &self.inputs.config)).unzip();
        SiteStatus {
            name: entry.name.clone(),
            path: entry.path.to_string(),
            state,
            url,
            local_url,
            php_version: entry.php_version.clone(),
            parent: entry.parent().cloned(),
        }
    }

    pub fn container_status(&self, name: ContainerName) -> ContainerStatus {
        let found = self.observed.containers.get(&name);
        // The container of a service that is a program only leads to it.
        let is_program =
            self.observed.runtime.declarations.get(&*name).is_some_and(|declaration| declaration.job.command.is_some());
        let program = is_program
            .then(|| self.worker_state(&name, Runs::OnHost, false).0)
            .filter(|state| *state != WorkerState::Running);
        let state = match (self.observed.engine, found) {
            (None, _) => "unknown".into(),
            (_, None) => "missing".into(),
            _ if program == Some(WorkerState::Stopped) => "stopped".into(),
            _ if program.is_some() || self.observed.probe_failures.contains_key(&name) => "unready".into(),
            (_, Some(found)) => found.state.to_string(),
        };
        let ports = found.into_iter().flat_map(|found| &found.ports).map(ToString::to_string).collect();
        ContainerStatus { name, state, image: found.map(|found| found.image.short().into()), ports }
    }
}

/// The site's address as it was last applied, and the same under `.localhost`.
pub fn urls(site: &SiteEntry, config: &Config) -> Option<(String, String)> {
    let primary = site.domains.first().filter(|_| site.backend().is_some())?;
    let url = |domain: &Domain| desired::applied_url(site, domain, config);
    Some((url(primary), url(&primary.with_tld(&config.tld(), "localhost"))))
}
