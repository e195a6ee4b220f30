//! Something that the daemon keeps going: a command on the host, a way to its ports, or a schedule.

use std::time::Duration;

use async_trait::async_trait;
use jiff::Timestamp;

use super::daemon::DaemonSpec;
use crate::base::{Code, ContainerName, Digest, Error, Problem, ProcessName, Result, words};
use crate::format::daemon_files::{Declaration, Job, Phase, ProcessStatus};
use crate::host::poll::eventually;
use crate::host::process::group_exists;
use crate::host::{Paths, daemon_state, env_var, files, logs, shims};
use crate::resource::model::port_wait::TRIAL;
use crate::resource::{
    self, Action, Address, Command, Comparison, Context, Difference, Field, InUse, Kind, Observed, Outcome, PortWait,
    Reason, Removal, Revision, Settings, Spec, Step, Teardown, container,
};

const PATIENCE: Duration = Duration::from_secs(30);

#[derive(Clone, Debug)]
pub struct ProcessSpec {
    pub name: ProcessName,
    pub job: Job,
    /// What it is, such as "the worker vite".
    pub role: String,
    /// The job's command, with the part of its environment that is not lerd's bookkeeping.
    pub command: Option<Command>,
    /// See [`Difference::definition`].
    pub definition: Option<Digest>,
    pub is_restart_asked: bool,
    /// Whether later steps talk to its port, as they do to a service's.
    pub is_needed_at_once: bool,
}

#[derive(Clone, Debug)]
pub enum ProcessStep {
    Launch(Box<ProcessSpec>),
    /// A daemon that starts takes it up by itself.
    Await(Box<ProcessSpec>),
    Stop(ProcessName),
    Remove(ProcessName),
}

impl ProcessSpec {
    pub fn new(name: ProcessName, role: impl Into<String>, job: Job) -> Self {
        Self {
            name,
            job,
            role: role.into(),
            command: None,
            definition: None,
            is_restart_asked: false,
            is_needed_at_once: false,
        }
    }

    /// Fails where another program has one of the job's ports, as the job would then seem ready and never be.
    fn require_ports(&self, observed: &Observed) -> Result<()> {
        let mut bound = self
            .job
            .ports
            .iter()
            .filter(|_| self.job.command.is_some())
            .chain(self.job.share.as_ref().map(|share| &share.port));
        let holder = |port: &u16| Some((*port, observed.ports.holders.get(port)?));
        let Some((port, holder)) = bound.find_map(holder) else {
            return Ok(());
        };
        let problem =
            Problem::error(Code::PortConflict, format!("{} needs port {port}, but {holder} listens there", self.role));
        Err(problem.help("stop that program, or choose another port").into())
    }
}

impl Spec for ProcessSpec {
    fn address(&self) -> Address {
        Kind::Process.named(&self.name)
    }

    fn settings(&self) -> Settings {
        settings(&self.job)
    }

    fn commands(&self) -> Vec<Command> {
        Vec::from_iter(self.command.clone())
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        let Observed { runtime, now, listening, .. } = with.observed;
        if !runtime.is_enabled(&self.name) {
            self.require_ports(with.observed)?;
        }
        let launch = ProcessStep::Launch(Box::new(self.clone()));
        let state = |before: &str| vec![Field::changed("state", before, "running")];
        let failure = runtime.statuses.get(&self.name).and_then(|status| {
            let port = self.job.ports.first().filter(|_| self.job.command.is_some() && self.job.schedule.is_none());
            let closed = port.filter(|port| status.phase == Phase::Running && !listening.contains(port));
            status.failure(*now).or_else(|| closed.map(|port| format!("nothing listens on port {port}")))
        });
        let (action, reason, fields, step) = match runtime.declarations.get(&self.name) {
            None => (Action::Create, with.reason_for_absence(), Field::created(&self.settings()), launch),
            Some(old) if old.job != self.job => (
                Action::Replace,
                with.reason_for_change(),
                Field::between(&settings(&old.job), &self.settings()),
                launch,
            ),
            Some(old) if !old.enabled => (Action::Start, with.reason_for_change(), state("stopped"), launch),
            Some(_) if self.is_restart_asked => (Action::Update, Reason::Declared, state("running"), launch),
            Some(_) if with.upstream.iter().any(|(address, _)| *address == DaemonSpec.address()) => {
                (Action::Start, Reason::Dependency, state("stopped"), ProcessStep::Await(Box::new(self.clone())))
            }
            Some(_) if failure.is_some() => (Action::Replace, Reason::Drift, state("failing"), launch),
            Some(_) => return Ok(None),
        };
        let summary =
            format!("{}, on the host{}", self.role, failure.map(|why| format!("; {why}")).unwrap_or_default());
        Ok(Some(Difference {
            definition: self.definition.clone(),
            ..Difference::new(action, reason, summary, step).with_fields(fields)
        }))
    }

    fn change_since_revision(&self, revision: Revision<'_>) -> Option<Difference> {
        Some(revision.created_or(Action::Replace))
    }

    fn removal_since_revision(&self, is_still_declared: bool, _: &InUse) -> Option<Difference> {
        (!is_still_declared).then(|| remove(&self.name))
    }
}

fn settings(job: &Job) -> Settings {
    let mut settings = resource::settings([
        ("runs_on", "host".into()),
        ("command", job.command.clone().unwrap_or_default()),
        ("folder", job.folder.to_string()),
        ("node", job.node_folder.as_ref().map(ToString::to_string).unwrap_or_default()),
        ("php", job.shims.as_ref().map(ToString::to_string).unwrap_or_default()),
        ("restart", job.restart.word().into()),
        ("schedule", job.schedule.clone().unwrap_or_default()),
        ("ports", words::list(&job.ports)),
    ]);
    settings.retain(|_, value| !value.is_empty());
    if let Some(share) = &job.share {
        let nginx = share.tls.as_ref().map_or(share.http_port, |(port, _)| *port);
        settings.extend([
            ("listen".into(), format!("0.0.0.0:{}", share.port)),
            ("hosts".into(), words::list(&share.hosts)),
            ("nginx_port".into(), nginx.to_string()),
        ]);
    }
    settings.extend(job.env.iter().map(|(key, value)| (format!("env.{key}"), value.clone())));
    settings
}

pub fn site_removals(teardown: &Teardown<'_>) -> Vec<Removal> {
    let in_use = teardown.in_use;
    let removal = |(name, declaration): (&ProcessName, &Declaration)| {
        let difference = match in_use.processes_of_stopped_sites.contains(name) {
            _ if in_use.live_processes.contains(name) || is_service(declaration, teardown.paths) => return None,
            true if !declaration.enabled => return None,
            true => {
                let step = ProcessStep::Stop(name.clone());
                Difference::new(Action::Stop, Reason::Orphaned, "no running site needs it", step)
                    .with_fields(vec![Field::changed("state", "running", "stopped")])
            }
            false => remove(name),
        };
        let removal = Removal::new(Kind::Process.named(name), difference);
        Some(removal.after(|address, _| matches!(address.kind, Kind::Site | Kind::Vhost)))
    };
    teardown.observed.runtime.declarations.iter().filter_map(removal).collect()
}

pub fn service_removals(teardown: &Teardown<'_>) -> Vec<Removal> {
    let is_unwanted = |(name, declaration): &(&ProcessName, &Declaration)| {
        is_service(declaration, teardown.paths)
            && !container::removal::is_needed(&ContainerName::new(&***name), teardown)
            && !(teardown.is_declared)(&Kind::Process.named(name))
    };
    let removal = |(name, _)| {
        Removal::new(Kind::Process.named(name), remove(name))
            .after(|address, _| matches!(address.kind, Kind::Container | Kind::Process))
    };
    teardown.observed.runtime.declarations.iter().filter(is_unwanted).map(removal).collect()
}

/// A service's program runs in its data folder. All other processes belong to a site.
fn is_service(declaration: &Declaration, paths: &Paths) -> bool {
    declaration.job.folder.starts_with(paths.service_data_root())
}

fn remove(name: &ProcessName) -> Difference {
    Difference::new(Action::Delete, Reason::Orphaned, "nothing declares it", ProcessStep::Remove(name.clone()))
}

#[async_trait(?Send)]
impl Step for ProcessStep {
    async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        let paths = context.paths;
        match self {
            Self::Launch(spec) => {
                let (job, generation) = (spec.job.clone(), Digest::random()?.prefix(16).into());
                if job.folder.starts_with(&paths.data) {
                    files::create_folder(&job.folder)?;
                }
                if job.shims.is_some() {
                    shims::write_for_processes(&context.engine.host, paths)?;
                }
                let path = env_var("PATH").unwrap_or_default();
                daemon_state::write(
                    &paths.declaration(&spec.name),
                    &Declaration { job, path, enabled: true, generation },
                )?;
                return context.unless_interrupted(await_ready(spec, context)).await;
            }
            Self::Await(spec) => return context.unless_interrupted(await_ready(spec, context)).await,
            Self::Stop(name) => stop(name, paths).await?,
            Self::Remove(name) => {
                stop(name, paths).await?;
                [paths.declaration(name), paths.process_status(name)]
                    .iter()
                    .try_for_each(|path| files::remove(path))?;
            }
        }
        Ok(Outcome::default())
    }

    fn keeps_running(&self) -> bool {
        true
    }
}

async fn stop(name: &ProcessName, paths: &Paths) -> Result<()> {
    let Some(declaration) = daemon_state::read::<Declaration>(&paths.declaration(name)) else { return Ok(()) };
    daemon_state::write(&paths.declaration(name), &Declaration { enabled: false, ..declaration })?;
    let has_ended = async || {
        daemon_state::read::<ProcessStatus>(&paths.process_status(name)).is_none_or(
            |status| match daemon_state::daemon(paths) {
                Some(_) => status.phase == Phase::Stopped,
                None => !status.group.is_some_and(|(id, boot)| group_exists(id, &boot)),
            },
        )
    };
    if eventually(PATIENCE, has_ended).await { Ok(()) } else { Err(failure(name, "does not stop", paths)) }
}

async fn await_ready(spec: &ProcessSpec, context: &Context<'_>) -> Result<Outcome> {
    let (name, job, paths) = (&spec.name, &spec.job, context.paths);
    let generation = daemon_state::read::<Declaration>(&paths.declaration(name)).unwrap_or_default().generation;
    let status = || {
        daemon_state::read::<ProcessStatus>(&paths.process_status(name))
            .filter(|status| status.generation == generation && status.phase != Phase::Stopped)
    };
    if !eventually(PATIENCE, async || status().is_some()).await {
        return Err(failure(&ProcessName::daemon(), &format!("has not started {name}"), paths));
    }

    let has_ended = || status().is_none_or(|status| status.phase != Phase::Running || status.short_runs > 0);
    let why = match job.ports.first() {
        _ if job.schedule.is_some() => None,
        _ if job.command.is_none() => status().and_then(|status| status.failure(Timestamp::now())),
        None => {
            eventually(TRIAL, async || has_ended()).await;
            status().and_then(|status| status.failure(Timestamp::now()))
        }
        Some(port) => {
            (context.progress)(&format!("waiting for port {port}"));
            let wait = PortWait { name: name.clone(), port: *port, generation: generation.clone() };
            if !spec.is_needed_at_once {
                return Ok(Outcome { port_wait: Some(wait), ..Outcome::default() });
            }
            wait.run(paths).await.map(|()| None)?
        }
    };
    why.map_or(Ok(Outcome::default()), |why| Err(failure(name, &format!("is failing: {why}"), paths)))
}

fn failure(name: &ProcessName, what: &str, paths: &Paths) -> Error {
    let lines = logs::last_lines(&paths.log(name), 15);
    Problem::error(Code::NotReady, format!("{name} {what}\nIts last log lines:\n{}", lines.trim_end())).into()
}
