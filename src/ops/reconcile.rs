//! The one path: load, resolve, observe, compare, and then apply.

use tokio_util::sync::CancellationToken;

use super::{Goal, Selector, Workspace, adopt};
use crate::base::{Level, Problem, Result, words};
use crate::desired::{self, Desired, Inputs, Scope, Target};
use crate::engine::Engine;
use crate::format::record::Record;
use crate::host::Paths;
use crate::host::lock::Lock;
use crate::plan::{self, Change, Plan};
use crate::reconcile::{self, Applied, Event, journal};
use crate::resource::{Action, Difference, Machine, Reason};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Connect {
    Require,
    /// Without an engine, plan anyway and say so.
    Try,
    Never,
}

/// How far a plan may go that nobody has reviewed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Restraint {
    /// It runs no task, starts no worker or host process that no earlier plan has shown, and moves or discards no data.
    NoTasks,
    /// Nor does it run a project's command that no earlier plan has shown.
    Unattended,
    /// Nor does it undo drift, which may be the user's own doing.
    Watching,
}

impl Restraint {
    pub fn holds(self, change: &Change, record: &Record) -> bool {
        let Difference { action, reason, destructive, command, step, .. } = &change.difference;
        let is_unapproved = command.as_ref().is_some_and(|command| !record.is_approved(command));
        *destructive
            || matches!(action, Action::Run | Action::Migrate)
            || (is_unapproved && (self != Self::NoTasks || step.keeps_running()))
            || (self == Self::Watching && *reason == Reason::Drift)
    }
}

/// A plan with all that it was made from.
pub struct Planned {
    pub plan: Plan,
    pub inputs: Inputs,
    pub desired: Desired,
    pub machine: Machine,
    pub engine: Option<Engine>,
}

/// Proof that no other apply runs. Take it before planning, so that the plan stays true.
pub struct ApplyLock(Lock);

pub async fn lock_for_apply(on_wait: impl FnOnce()) -> Result<ApplyLock> {
    Lock::acquire(&Paths::from_env()?.apply_lock(), on_wait).await.map(ApplyLock)
}

impl Workspace {
    /// Stops at the desired graph, so its plan has no changes, only notices.
    pub async fn resolve(self, selector: &Selector, goal: Goal, connect: Connect) -> Result<Planned> {
        let (inputs, notices) = self.into_inputs(selector, goal)?;
        Planned::resolve(inputs, notices, connect).await
    }

    pub async fn plan(self, selector: &Selector, goal: Goal, connect: Connect) -> Result<Planned> {
        self.resolve(selector, goal, connect).await?.compared().await
    }

    /// Only the first look at the machine.
    pub(super) async fn plan_nothing(self, connect: Connect) -> Result<Planned> {
        Planned::resolve(self.inputs_for(Vec::new(), Scope::Site), Vec::new(), connect).await
    }

    pub async fn plan_for(self, targets: Vec<Target>, connect: Connect) -> Result<Planned> {
        self.plan_in(Scope::Site, targets, connect).await
    }

    pub async fn plan_in(self, scope: Scope, targets: Vec<Target>, connect: Connect) -> Result<Planned> {
        let (inputs, notices) = self.into_inputs_for(targets, scope)?;
        Planned::resolve(inputs, notices, connect).await?.compared().await
    }

    /// The pending edits and `targets` alone, which must need no engine.
    pub async fn plan_without_engine(self, targets: Vec<Target>) -> Result<Planned> {
        let planned = self.plan_for(targets, Connect::Never).await?;
        let is_own =
            |change: &Change| planned.desired.graph.contains(&change.address) || change.difference.step.is_edit();
        let (plan, _) = planned.plan.holding_back(|change| !is_own(change));
        Ok(Planned { plan, ..planned })
    }
}

impl Planned {
    async fn resolve(inputs: Inputs, mut notices: Vec<Problem>, connect: Connect) -> Result<Self> {
        let engine = match connect {
            Connect::Never => None,
            Connect::Require => Some(Engine::connect(inputs.config.engine.host.as_deref()).await?),
            Connect::Try => {
                let connected = Engine::connect(inputs.config.engine.host.as_deref()).await;
                connected.map_err(|problem| notices.push(problem.with_level(Level::Warning))).ok()
            }
        };
        let mut survey = reconcile::survey(&inputs, engine.as_ref()).await?;
        let outline = desired::outline(&inputs, &survey.machine)?;
        // Without an engine, our own listeners cannot be told from those of others.
        if engine.is_some() && outline.needs_port_table(&inputs, &survey.machine) {
            survey.read_ports();
        }
        let machine = survey.machine;
        let desired = desired::resolve(&outline, &inputs, &machine)?;
        Ok(Planned { plan: Plan::empty(notices), inputs, desired, machine, engine })
    }

    async fn compared(self) -> Result<Self> {
        let Self { plan: Plan { mut notices, .. }, inputs, desired, mut machine, engine } = self;
        notices.extend(reconcile::observe(&desired, &mut machine, engine.as_ref(), &inputs.paths).await?);
        let mut plan = plan::build(&desired, &machine, &inputs.paths).map_err(|error| {
            let is_blocked = error.problems().iter().any(|problem| problem.code == "foreign_resource");
            // Its own advice, to remove each thing by hand, would be the long way round.
            adopt::advice(&inputs, &machine, is_blocked).filter(|_| is_blocked).map_or(error.clone(), |advice| {
                let names =
                    error.problems().iter().map(|problem| problem.message.as_str()).collect::<Vec<_>>().join("\n");
                Problem { message: format!("{}\n{names}", advice.message), ..advice.with_level(Level::Error) }.into()
            })
        })?;
        notices.extend(adopt::advice(&inputs, &machine, false));
        plan.notices.splice(0..0, notices);
        Ok(Planned { plan, inputs, desired, machine, engine })
    }

    pub fn limited_to(self, targets: &[String]) -> Result<Self> {
        Ok(Self { plan: self.plan.limited_to(targets)?, ..self })
    }

    /// For a plan that the user reviews, but that must change no row.
    pub fn without_tasks(self) -> Self {
        self.restrained_but(Restraint::NoTasks, |change| {
            change.difference.step.keeps_running() && change.difference.action != Action::Migrate
        })
    }

    /// Leaves out what needs the user's word, and says so.
    pub fn restrained(self, restraint: Restraint) -> Self {
        self.restrained_but(restraint, |_| false)
    }

    /// The same, but for the changes that the command itself asks for.
    pub fn restrained_but(self, restraint: Restraint, is_asked: impl Fn(&Change) -> bool) -> Self {
        let (mut plan, held) =
            self.plan.holding_back(|change| restraint.holds(change, &self.machine.record) && !is_asked(change));
        if !held.is_empty() {
            let notice = Problem::info(
                "held_back",
                format!("waiting for your word, with what needs them: {}", words::list(held)),
            );
            plan.notices.push(notice.help("`lerd apply` shows them and asks"));
        }
        Self { plan, ..self }
    }

    pub fn engine(&self) -> Result<&Engine> {
        let problem = Problem::error("no_engine", "the machine could not be observed without a container engine");
        self.engine.as_ref().ok_or(problem.help("start one; on a CI runner, `lerd plan --base REV` needs none").into())
    }

    /// `command` is its name in the journal.
    pub async fn apply(
        &self,
        lock: ApplyLock,
        command: &str,
        interrupt: &CancellationToken,
        report: &dyn Fn(Event<'_>),
    ) -> Result<Applied> {
        let (engine, paths) = (&self.engine.clone().unwrap_or_else(Engine::none), &self.inputs.paths);
        let entry =
            (!self.plan.changes.is_empty()).then(|| journal::Entry::begin(command, &self.plan, paths)).transpose()?;
        let mut applied = reconcile::execute(&self.plan, lock.0, engine, paths, interrupt, report).await;
        interrupt.run_until_cancelled(self.check_health(&mut applied)).await;
        let unrecorded = entry.and_then(|entry| entry.finish(&applied, paths).err());
        applied.errors.extend(unrecorded);
        Ok(applied)
    }
}
