//! A plan, with all that it was made from.

use super::consent::{Caller, Consent, Risk, Verdict, risks};
use crate::base::{Code, Problem, words};
use crate::desired::{Desired, Inputs};
use crate::engine::Engine;
use crate::plan::{Change, Plan};
use crate::resource::Observed;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Connect {
    Require,
    /// Without an engine, plan anyway and say so.
    Try,
    Never,
}

/// A plan with all that it was made from.
pub struct Planned {
    pub plan: Plan,
    pub inputs: Inputs,
    pub desired: Desired,
    pub observed: Observed,
    pub engine: Option<Engine>,
    pub consent: Consent,
}

impl Planned {
    pub fn grant(&mut self, is_named: impl Fn(&Change) -> bool, risks: &[Risk]) {
        for change in self.plan.changes.iter().filter(|change| is_named(change)) {
            self.consent.granted.extend(risks.iter().map(|risk| (change.address.clone(), *risk)));
        }
    }

    fn verdicts_on(&self, change: &Change, caller: Caller) -> impl Iterator<Item = Verdict> + use<> {
        let mut risks = risks(change, &self.observed.record);
        risks.retain(|risk| !self.consent.granted.contains(&(change.address.clone(), *risk)));
        risks.into_iter().map(move |risk| caller.verdict(risk))
    }

    pub fn leaves(&self, change: &Change, caller: Caller) -> bool {
        self.verdicts_on(change, caller).any(|verdict| verdict == Verdict::Leave)
    }

    /// Whether any change has this verdict.
    pub fn has(&self, wanted: Verdict, caller: Caller) -> bool {
        self.plan.changes.iter().any(|change| self.verdicts_on(change, caller).any(|verdict| verdict == wanted))
    }

    /// Whether it does more than a switch or a tool call can be taken to ask for.
    pub fn needs_review(&self, caller: Caller) -> bool {
        [Verdict::Ask, Verdict::Confirm, Verdict::Refuse].into_iter().any(|verdict| self.has(verdict, caller))
    }

    /// Without what `caller` must leave, and with a notice that says so.
    pub fn for_caller(mut self, caller: Caller) -> Self {
        self.consent.must_not_run_the_app |= !caller.may_run_the_app();
        let plan = std::mem::take(&mut self.plan);
        let (mut plan, held) = plan.holding_back(|change| self.leaves(change, caller));
        if !held.is_empty() {
            let notice = Problem::info(
                Code::HeldBack,
                format!("Not applied yet: {}, and all that depends on that.", words::list(held)),
            );
            plan.notices.push(notice.help("Run `lerd apply`."));
        }
        Self { plan, ..self }
    }
}
