//! The one path: load, resolve, observe, compare, and then apply.

pub mod consent;
#[cfg(test)]
mod display_tests;
pub mod engine_choice;
pub mod events;
mod first_look;
mod health;
pub mod older_tool;
pub mod planned;
mod policy;
#[cfg(test)]
mod policy_tests;
pub mod saved_plan;
#[cfg(test)]
mod scratch;

use tokio_util::sync::CancellationToken;

use super::{Caller, Connect, Goal, Planned, Selector, Workspace};
use crate::base::{Code, Level, Problem, Result, SiteName, words};
use crate::desired::{self, Desired, Inputs, Scope, SiteGoal, Target};
use crate::engine::Engine;
use crate::host::Paths;
use crate::host::lock::Lock;
use crate::plan::{self, Change, Plan};
use crate::reconcile::{self, Applied, Event, inventory, journal};
use crate::resource::{EditSpec, Observed, Resource};
use consent::Consent;
use first_look::FirstLook;

/// Proof that no other apply runs. Take it before planning, so that the plan stays true.
pub struct ApplyLock(Lock);

pub async fn lock_for_apply(on_wait: impl FnOnce()) -> Result<ApplyLock> {
    Lock::acquire(&Paths::from_env()?.apply_lock(), on_wait).await.map(ApplyLock)
}

/// Stops at the desired graph, so its plan has no changes, only notices.
pub async fn resolve(workspace: Workspace, selector: &Selector, goal: Goal, connect: Connect) -> Result<Planned> {
    let look = FirstLook::begin(&workspace.config, &workspace.paths, connect).await;
    let (inputs, notices) = workspace.into_inputs(selector, goal)?;
    Planned::resolve(inputs, notices, look?).await
}

pub async fn plan(workspace: Workspace, selector: &Selector, goal: Goal, connect: Connect) -> Result<Planned> {
    resolve(workspace, selector, goal, connect).await?.compared().await
}

/// Sees whether these registered sites are ready, as they were last applied. It reads no project, and its plan is empty.
pub async fn as_applied(workspace: Workspace, sites: &[SiteName], connect: Connect) -> Result<Planned> {
    let look = FirstLook::begin(&workspace.config, &workspace.paths, connect).await?;
    let targets = sites.iter().map(|name| Target::Registered(name.clone(), SiteGoal::Unchanged)).collect();
    let mut planned = Planned::resolve(workspace.inputs_for(targets, Scope::Site), Vec::new(), look).await?;
    if let Some(engine) = &planned.engine {
        reconcile::observe_readiness(&planned.desired, &mut planned.observed, engine).await?;
    }
    Ok(planned)
}

/// Plans every site for a machine that differs from this one as `adjust` says, and has the pending edits made.
/// The plan is only for showing.
pub(super) async fn preview_all(workspace: Workspace, adjust: &dyn Fn(&mut Observed)) -> Result<Planned> {
    let look = FirstLook::begin(&workspace.config, &workspace.paths, Connect::Require).await;
    let (mut inputs, notices) = workspace.into_inputs(&Selector::All, Goal::AsDeclared)?;
    inputs.edits.clear();
    let planned = Planned::resolve_adjusted(inputs, notices, look?, adjust).await?;
    let mut planned = planned.compared_adjusted(adjust).await?.for_caller(Caller::Takeover);
    planned.plan.notices.retain(|notice| notice.code != Code::OlderTool);
    Ok(planned)
}

/// Only the first look at the machine.
pub(super) async fn plan_nothing(workspace: Workspace, connect: Connect) -> Result<Planned> {
    let look = FirstLook::begin(&workspace.config, &workspace.paths, connect).await;
    Planned::resolve(workspace.inputs_for(Vec::new(), Scope::Site), Vec::new(), look?).await
}

pub async fn plan_for(workspace: Workspace, targets: Vec<Target>, connect: Connect) -> Result<Planned> {
    plan_in(workspace, Scope::Site, targets, connect).await
}

pub async fn plan_in(workspace: Workspace, scope: Scope, targets: Vec<Target>, connect: Connect) -> Result<Planned> {
    let look = FirstLook::begin(&workspace.config, &workspace.paths, connect).await;
    let (inputs, notices) = workspace.into_inputs_for(targets, scope)?;
    Planned::resolve(inputs, notices, look?).await?.compared().await
}

/// The pending edits and `targets` alone, which must need no engine.
pub async fn plan_without_engine(workspace: Workspace, targets: Vec<Target>) -> Result<Planned> {
    let planned = plan_for(workspace, targets, Connect::Never).await?;
    let is_own =
        |change: &Change| planned.desired.graph.contains(&change.address) || change.difference.has_step::<EditSpec>();
    let (plan, _) = planned.plan.holding_back(|change| !is_own(change));
    Ok(Planned { plan, ..planned }.judged())
}

impl Planned {
    async fn resolve(inputs: Inputs, notices: Vec<Problem>, look: FirstLook) -> Result<Self> {
        Self::resolve_adjusted(inputs, notices, look, &|_| {}).await
    }

    async fn resolve_adjusted(
        inputs: Inputs,
        mut notices: Vec<Problem>,
        look: FirstLook,
        adjust: &dyn Fn(&mut Observed),
    ) -> Result<Self> {
        let inquiry = match look {
            FirstLook::Begun(inquiry) => Some(inquiry),
            FirstLook::WithoutEngine(warnings) => {
                notices.extend(warnings);
                None
            }
        };
        let engine = inquiry.as_ref().map(|inquiry| inquiry.engine.clone());
        let mut inventory = inventory::take(&inputs, inquiry).await?;
        adjust(&mut inventory.observed);
        let mut decisions = desired::decide(&inputs, &inventory.observed)?;
        if decisions.gives_vite_a_new_port(&inventory.observed) {
            inventory.read_listeners();
            decisions = desired::decide(&inputs, &inventory.observed)?;
        }
        // Without an engine, our own listeners cannot be told from those of others.
        if engine.is_some() && decisions.needs_port_table(&inputs, &inventory.observed) {
            inventory.read_ports();
            adjust(&mut inventory.observed);
        }
        let observed = inventory.observed;
        let desired = desired::build(&decisions, &inputs, &observed)?;
        Ok(Planned { plan: Plan::empty(notices), inputs, desired, observed, engine, consent: Consent::default() })
    }

    /// A site that its own policy denies blocks no other, so the rest is planned again without it.
    async fn compared(mut self) -> Result<Self> {
        loop {
            let mut notices = self.plan.notices.clone();
            let planned = self.compared_adjusted(&|_| {}).await?.judged();
            let denied = planned.denied_sites();
            if denied.is_empty() {
                return Ok(planned);
            }
            let Planned { plan: Plan { mut violations, .. }, mut inputs, engine, consent, .. } = planned;
            inputs.targets.retain(|target| {
                target.project().is_none_or(|project| denied.iter().all(|site| site.path != project.root))
            });
            notices.extend(denied.iter().map(|site| desired::skipped(&site.name, "its policy denies its plan")));
            violations.retain(|violation| denied.iter().any(|site| violation.site.as_ref() == Some(&site.name)));
            let connect = if engine.is_some() { Connect::Require } else { Connect::Never };
            let look = FirstLook::begin(&inputs.config, &inputs.paths, connect).await?;
            self = Self::resolve(inputs, notices, look).await?;
            self.consent.of_denied_sites = [consent.of_denied_sites, violations].concat();
        }
    }

    async fn compared_adjusted(self, adjust: &dyn Fn(&mut Observed)) -> Result<Self> {
        let Self { plan: Plan { mut notices, .. }, inputs, desired, mut observed, engine, consent } = self;
        notices.extend(reconcile::observe(&desired, &mut observed, engine.as_ref(), &inputs.paths).await?);
        adjust(&mut observed);
        let mut plan = plan::build(&desired, &observed, &inputs.paths).map_err(|error| {
            let is_blocked = error.problems().iter().any(|problem| problem.code == Code::ForeignResource);
            // Its own advice, to remove each thing by hand, would be the long way round.
            older_tool::advice(&inputs, &observed, is_blocked).filter(|_| is_blocked).map_or(error.clone(), |advice| {
                let names =
                    error.problems().iter().map(|problem| problem.message.as_str()).collect::<Vec<_>>().join("\n");
                Problem { message: format!("{}\n{names}", advice.message), ..advice.with_level(Level::Error) }.into()
            })
        })?;
        notices.extend(older_tool::advice(&inputs, &observed, false));
        plan.notices.splice(0..0, notices);
        Ok(Planned { plan, inputs, desired, observed, engine, consent })
    }

    /// For a command that no site's declaration leads to: plans `resources` alone, each after the one before it.
    pub async fn of_only(mut self, resources: impl IntoIterator<Item = Resource>) -> Result<Self> {
        self.desired = Desired { secrets: self.desired.secrets, ..Desired::in_sequence(resources)? };
        let (desired, observed) = (&self.desired, &mut self.observed);
        let notices = reconcile::observe(desired, observed, self.engine.as_ref(), &self.inputs.paths).await?;
        self.plan = plan::of_declared(desired, observed)?;
        self.plan.notices.extend(notices);
        Ok(self.judged())
    }

    /// Without what `caller` must leave, and with a notice that says so.
    pub fn for_caller(mut self, caller: Caller) -> Self {
        self.consent.must_not_run_the_app |= !caller.may_run_the_app();
        let plan = std::mem::take(&mut self.plan);
        let (mut plan, held) = plan.holding_back(|change| self.leaves(change, caller));
        if held.is_empty() {
            return Self { plan, ..self };
        }
        let message = format!("Not applied yet: {}, and all that depends on that.", words::list(held));
        plan.notices.push(Problem::info(Code::HeldBack, message).help("Run `lerd apply`."));
        Self { plan, ..self }.judged()
    }

    pub fn limited_to(self, targets: &[String]) -> Result<Self> {
        if targets.is_empty() { Ok(self) } else { Ok(Self { plan: self.plan.limited_to(targets)?, ..self }.judged()) }
    }

    pub fn engine(&self) -> Result<&Engine> {
        let problem = Problem::error(Code::NoEngine, "the machine could not be observed without a container engine");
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
        self.require_allowed()?;
        let (engine, paths) = (&self.engine.clone().unwrap_or_else(Engine::none), &self.inputs.paths);

        let entry =
            (!self.plan.changes.is_empty()).then(|| journal::Entry::begin(command, &self.plan, paths)).transpose()?;
        let mut applied = reconcile::execute(&self.plan, lock.0, engine, paths, interrupt, report).await;
        if let Some(engine) = &self.engine {
            applied.errors.extend(engine_choice::claim(engine, paths).await.err());
        }
        if !self.consent.must_not_run_the_app {
            interrupt.run_until_cancelled(self.check_health(&mut applied)).await;
        }
        let unrecorded = entry.and_then(|entry| entry.finish(&applied, paths).err());
        applied.errors.extend(unrecorded);
        Ok(applied)
    }
}
