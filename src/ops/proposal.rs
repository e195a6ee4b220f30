//! A plan that is shown in one request and applied in another.
//!
//! Nothing is kept in between. Apply plans afresh, and goes on only if that gives the same id.

use tokio_util::sync::CancellationToken;

use super::events::Line;
use super::intent::Intent;
use super::{Connect, Planned, lock_for_apply, saved};
use crate::base::{Digest, Problem, Result};
use crate::resource::Action;

const ID_LENGTH: usize = 24;

/// Gives plans their ids. Those of one process mean nothing to another, and say nothing of the secrets in a plan.
#[derive(Clone)]
pub struct Proposer {
    /// The front end, for the journal.
    name: &'static str,
    salt: Digest,
}

/// The user's word on one plan.
pub struct Approval {
    pub intent: Intent,
    pub plan_id: String,
    pub allow_destroy: bool,
}

impl Proposer {
    pub fn new(name: &'static str) -> Result<Self> {
        Ok(Self { name, salt: Digest::random()? })
    }

    pub fn id(&self, planned: &Planned) -> Result<String> {
        Ok(saved::seal(planned, &self.salt)?.prefix(ID_LENGTH).into())
    }

    /// `report` gets the plan and each step's events. Returns the summary.
    pub async fn apply(
        &self,
        approval: &Approval,
        interrupt: &CancellationToken,
        report: impl Fn(Line),
    ) -> Result<Line> {
        let lock = lock_for_apply(|| {}).await?;
        let planned = approval.intent.plan(Connect::Require).await?;
        let plan = &planned.plan;
        if self.id(&planned)? != approval.plan_id {
            let problem = Problem::error("stale_plan", "the plan is out of date, so nothing was changed");
            return Err(problem.help("make and review a new plan").into());
        }
        if plan.is_destructive() && !approval.allow_destroy {
            let problem = Problem::error("needs_consent", "nothing was changed, because the plan discards data");
            return Err(problem.help("set `allow_destroy` to go ahead").into());
        }
        if plan.changes.iter().any(|change| change.difference.step.needs_root()) {
            let problem = Problem::error("needs_root", "nothing was changed, because the plan needs root");
            return Err(problem.help("apply it in a terminal").into());
        }
        report(Line::Plan { plan: plan.report() });
        let command = format!("{} ({})", approval.intent.command(), self.name);
        let applied = planned.apply(lock, &command, interrupt, &|event| report(Line::of(&event, plan))).await?;
        Ok(Line::summary(plan, &applied))
    }
}

impl Planned {
    /// Whether it does more than a switch can be taken to ask for: it touches data, or runs a command not seen before.
    pub fn needs_review(&self) -> bool {
        self.plan.changes.iter().map(|change| &change.difference).any(|difference| {
            let is_unseen =
                difference.command.as_ref().is_some_and(|command| !self.machine.record.is_approved(command));
            difference.destructive || matches!(difference.action, Action::Run | Action::Migrate) || is_unseen
        })
    }
}
