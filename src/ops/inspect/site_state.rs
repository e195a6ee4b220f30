//! How a site is doing. That goes by what was last applied, whatever its project's files say by now.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

use crate::base::{ContainerName, Result, SiteName};
use crate::desired::{self, SiteView};
use crate::engine::State;
use crate::format::sites_file::SiteEntry;
use crate::ops::site::workers::{WorkerState, WorkerStatus};
use crate::ops::{Connect, Planned, Workspace, pipeline};
use crate::resource::Spec;
use crate::resource::web::vhost::LoadedStamp;

#[derive(Clone, Copy, Debug, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum SiteState {
    Running,
    /// Something that it needs is down.
    Degraded,
    Stopped,
    /// Shows a landing page.
    Paused,
    /// Never applied on this machine.
    New,
    /// Its folder is gone.
    Missing,
    Unknown,
}

/// The states of these registered sites. It reads only the projects that define workers or a dev server for them.
pub async fn survey(
    workspace: Workspace,
    sites: &[SiteName],
    connect: Connect,
) -> Result<BTreeMap<SiteName, SiteState>> {
    let has_processes = |site: &&SiteEntry| site.runs_commands() && (!site.workers.is_empty() || site.host_port != 0);
    let with_processes =
        workspace.registry.sites.iter().filter(|site| sites.contains(&site.name)).filter(has_processes);
    let projects: BTreeMap<_, _> =
        with_processes.filter_map(|site| Some((site.name.clone(), workspace.read_project(&site.path).ok()?))).collect();
    let planned = pipeline::as_applied(workspace, sites, connect).await?;
    let mut states = BTreeMap::new();
    for site in &planned.desired.sites {
        let workers = planned.workers_of(&site.entry, projects.get(&site.entry.name)).await;
        states.insert(site.entry.name.clone(), planned.state_of(site, &workers));
    }
    Ok(states)
}

impl Planned {
    /// `site` must be as it was last applied. `workers` may include those of other sites.
    pub(super) fn state_of(&self, site: &SiteView, workers: &[WorkerStatus]) -> SiteState {
        let (entry, observed) = (&site.entry, &self.observed);
        let is_up = |name: &ContainerName| {
            observed.containers.get(name).is_some_and(|found| found.state == State::Running)
                && !observed.probe_failures.contains_key(name)
        };
        let is_loaded = site
            .serving
            .as_ref()
            .is_none_or(|serving| observed.found::<LoadedStamp>(&serving.vhost.address()).is_some());
        let has_worker_down = workers.iter().any(|worker| {
            worker.site == entry.name && matches!(worker.state, WorkerState::Failing | WorkerState::Stopped)
        });
        match observed.engine {
            _ if self.inputs.missing_folders.contains(&entry.name) => SiteState::Missing,
            _ if entry.stopped => SiteState::Stopped,
            _ if entry.paused => SiteState::Paused,
            None => SiteState::Unknown,
            Some(_) if is_loaded && !has_worker_down && desired::containers_of(entry).iter().all(is_up) => {
                SiteState::Running
            }
            Some(_) => SiteState::Degraded,
        }
    }
}
