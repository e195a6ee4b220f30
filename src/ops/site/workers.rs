//! `lerd worker`: the manifest's list of workers, and how each is doing.

use std::collections::BTreeSet;

use camino::Utf8PathBuf;
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Serialize;

use crate::base::{Code, ContainerName, Level, Problem, ProcessName, Result, SiteName, secret};
use crate::engine::State;
use crate::format::calendar::Calendar;
use crate::format::daemon_files::{Phase, ProcessStatus};
use crate::format::sites_file::{Runs, SiteEntry};
use crate::host::{daemon_state, files, logs, net};
use crate::ops::pipeline::consent::Risk;
use crate::ops::{Caller, Connect, Layer, LogSource, Planned, Workspace, site};
use crate::project::Project;

/// The name that stands for a `proxy` site's own command.
pub const DEV_SERVER: &str = "app";
const LAST_LINES: usize = 8;

#[derive(Serialize, JsonSchema)]
pub struct WorkerStatus {
    pub site: SiteName,
    pub name: String,
    pub state: WorkerState,
    pub on_host: bool,
    pub label: Option<String>,
    pub command: Option<String>,
    pub schedule: Option<String>,
    #[schemars(with = "Option<String>")]
    pub next_run: Option<Timestamp>,
    /// Why it is failing.
    pub detail: Option<String>,
    /// The end of its log, while it is failing.
    pub last_lines: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum WorkerState {
    Running,
    /// Waiting for its next time.
    Scheduled,
    /// Its command exited with 0, and is not to be restarted.
    Finished,
    Failing,
    /// Listed, but not up.
    Stopped,
    /// Defined, but not listed.
    Off,
    Unknown,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verb {
    Start,
    Stop,
    Restart,
}

/// Naming a worker is consent to its command.
pub async fn plan(mut workspace: Workspace, name: &str, verb: Verb, layer: Layer, connect: Connect) -> Result<Planned> {
    let project = workspace.read_project(workspace.root()?)?;
    let registered = workspace.site_here().iter().flat_map(|site| site.workers.keys().cloned()).collect();
    let mut names = if project.origin("/workers").is_some() { project.manifest.workers.clone() } else { registered };
    let is_listed = names.iter().any(|listed| listed == name);
    if !(project.tasks.workers.contains_key(name) || (verb == Verb::Stop && is_listed)) {
        return Err(project.unavailable_worker(name).with_level(Level::Error).into());
    }
    if project.tasks.workers.get(name).is_some_and(|worker| !worker.per_worktree) {
        site::require_main_checkout(&workspace, "its workers")?;
    }
    if verb == Verb::Stop {
        names.retain(|listed| listed != name);
    } else {
        names.retain(|listed| project.conflicts_of(name).all(|conflicting| conflicting != listed));
        names.extend((!is_listed).then(|| name.into()));
        workspace.restarted_workers.extend((verb == Verb::Restart).then(|| name.into()));
    }
    match workspace.manifest_for("workers", layer)? {
        Some(_) if verb == Verb::Stop && !is_listed => {}
        Some(file) => workspace.set_in_manifest(file, "workers", names)?,
        None => site::overrides_here(&mut workspace)?.workers = Some(names),
    }
    let mut planned = site::plan_here(workspace, connect).await?;
    let own: Vec<ContainerName> =
        planned.plan.sites.iter().map(|site| ContainerName::worker(name, &site.entry.name)).collect();
    planned
        .grant(|change| own.iter().any(|own| **own == *change.address.name), &[Risk::NewWorker, Risk::NewHostCommand]);
    let wind_down = format!(".restart-{name}");
    planned.grant(|change| change.address.name.ends_with(&wind_down), &[Risk::Task, Risk::NewTask]);
    Ok(planned)
}

pub fn log(workspace: &Workspace, name: &str) -> Result<LogSource> {
    let site = workspace.linked_site()?;
    let container = ContainerName::worker(name, &site.name);
    match site.workers.get(name).map(|worker| worker.runs) {
        Some(Runs::OnHost) => Ok(LogSource::Process(ProcessName::like(&container))),
        Some(_) => Ok(LogSource::Container(container)),
        None if name == DEV_SERVER && site.host_port != 0 => {
            Ok(LogSource::Process(ProcessName::dev_server(&site.name)))
        }
        None => {
            let problem =
                Problem::error(Code::UnknownWorker, format!("{} runs no worker `{}`", site.name, name.escape_debug()));
            Err(problem.help("`lerd worker list` shows its workers").into())
        }
    }
}

/// The loopback address that a worker has noted in `file`, if that refuses connections.
async fn refused_url(file: Utf8PathBuf) -> Option<String> {
    let text = String::from_utf8(files::read(&file).ok()??).ok()?;
    let url = reqwest::Url::parse(text.trim()).ok()?;
    let port =
        url.port().filter(|_| matches!(url.host_str(), Some("localhost" | "127.0.0.1" | "[::1]" | "0.0.0.0")))?;
    net::connect_to_localhost(port).await.is_err().then(|| format!("localhost:{port}"))
}

impl Planned {
    /// Whether a command that runs no task leaves this worker as it is, though the plan would start it.
    pub fn holds_back_worker(&self, name: &str) -> bool {
        let plan = &self.plan;
        let Some(site) = plan.sites.first().map(|site| &site.entry) else { return false };
        let own = ContainerName::worker(name, &site.name);
        let starts = plan.changes.iter().filter(|change| *change.address.name == *own);
        let mut needed = starts.flat_map(|change| plan.prerequisites(&change.address));
        needed.any(|index| self.leaves(&plan.changes[index], Caller::Setting))
    }

    /// For each site of the plan: the workers that it lists or could list, and its dev server.
    pub async fn worker_statuses(&self) -> Vec<WorkerStatus> {
        let mut statuses = Vec::new();
        for site in self.plan.sites.iter().map(|site| &site.entry) {
            statuses.extend(self.workers_of(site, self.inputs.project_at(&site.path)).await);
        }
        statuses
    }

    /// Without its `project`, only the workers that the site has registered are known.
    pub async fn workers_of(&self, site: &SiteEntry, project: Option<&Project>) -> Vec<WorkerStatus> {
        let mut statuses = Vec::new();
        let defined = project.map(|project| &project.tasks.workers);
        let dev_server = project.and_then(|project| project.manifest.dev_server()?.command.as_ref());
        let runnable =
            defined.into_iter().flatten().filter(|(_, worker)| site.worktree.is_none() || worker.per_worktree);
        let names: BTreeSet<&str> =
            site.workers.keys().chain(runnable.map(|(name, _)| name)).map(String::as_str).collect();
        for name in dev_server.map(|_| DEV_SERVER).into_iter().chain(names) {
            let worker = defined.and_then(|workers| workers.get(name)).cloned().unwrap_or_default();
            let runs = site
                .workers
                .get(name)
                .map(|listed| listed.runs)
                .or(dev_server.filter(|_| name == DEV_SERVER).map(|_| Runs::OnHost));
            let container = ContainerName::worker(name, &site.name);
            let (state, detail) = runs.map_or((WorkerState::Off, None), |runs| {
                self.worker_state(&container, runs, worker.schedule.is_some())
            });
            let url_file = worker.health.url_file.as_ref().filter(|_| state == WorkerState::Running);
            let refused = match url_file {
                Some(file) => refused_url(site.path.join(file)).await,
                None => None,
            };
            let (state, detail) = refused
                .map_or((state, detail), |url| (WorkerState::Failing, Some(format!("nothing listens at {url}"))));
            let calendar =
                worker.schedule.as_ref().filter(|_| state != WorkerState::Off && state != WorkerState::Stopped);
            let last_lines = match (state, runs, &self.engine) {
                (WorkerState::Failing, Some(Runs::OnHost), _) => {
                    Some(logs::last_lines(&self.inputs.paths.log(&container), LAST_LINES))
                }
                (WorkerState::Failing, _, Some(engine)) => Some(engine.last_log_lines(&container, LAST_LINES).await),
                _ => None,
            };
            statuses.push(WorkerStatus {
                site: site.name.clone(),
                name: name.into(),
                state,
                on_host: runs.map_or(worker.host, |runs| runs == Runs::OnHost),
                next_run: calendar.and_then(|text| {
                    text.parse::<Calendar>().ok()?.next_after(self.observed.now, &jiff::tz::TimeZone::system())
                }),
                label: worker.label,
                command: worker
                    .command
                    .as_ref()
                    .or(dev_server)
                    .map(|command| secret::mask_command(command.trim(), &self.desired.secrets).text),
                schedule: worker.schedule,
                detail,
                last_lines,
            });
        }
        statuses
    }

    pub fn worker_state(&self, name: &ContainerName, runs: Runs, is_scheduled: bool) -> (WorkerState, Option<String>) {
        let observed = &self.observed;
        let process = observed.runtime.statuses.get(&**name).filter(|status| status.phase != Phase::Stopped).cloned();
        let is_up = observed.containers.get(name).is_some_and(|found| found.state == State::Running);
        let status = match runs {
            Runs::OnHost => process,
            _ if observed.engine.is_none() => return (WorkerState::Unknown, None),
            Runs::OnSchedule if process.is_none() => None,
            _ => daemon_state::read::<ProcessStatus>(&self.inputs.paths.worker_status(name)).filter(|_| is_up),
        };
        let Some(status) = status else { return (WorkerState::Stopped, None) };
        match (status.failure(observed.now), status.phase, status.last_exit) {
            (Some(why), ..) => (WorkerState::Failing, Some(why)),
            (_, Phase::Stopped, _) => (WorkerState::Stopped, None),
            (_, Phase::Running | Phase::Waiting, _) => (WorkerState::Running, None),
            (_, Phase::Idle, 0) => (if is_scheduled { WorkerState::Scheduled } else { WorkerState::Finished }, None),
            (_, Phase::Idle, code) => (WorkerState::Failing, Some(format!("its last run exited with code {code}"))),
        }
    }
}
