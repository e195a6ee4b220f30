//! Validates the files, with no engine and no look at the machine.

use super::{Goal, Selector, Workspace};
use crate::base::{Error, Level, Problem, Result};
use crate::desired;
use crate::resource::Machine;

/// Notices about something in a file that has no effect.
const IGNORED_INPUT: [&str; 7] = [
    "unknown_key",
    "inactive_key",
    "inactive_service",
    "ignored_key",
    "unknown_framework",
    "public_dir",
    "container_and_proxy",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Strictness {
    Lenient,
    /// Anything in a file that has no effect is an error.
    Strict,
}

impl Strictness {
    pub fn judge(self, notices: Vec<Problem>) -> Result<Vec<Problem>> {
        let is_error = |notice: &Problem| self == Self::Strict && IGNORED_INPUT.contains(&notice.code);
        Error::check(
            notices
                .into_iter()
                .map(|notice| if is_error(&notice) { notice.with_level(Level::Error) } else { notice })
                .collect(),
        )
    }
}

/// Returns the warnings.
pub fn check(workspace: Workspace, strictness: Strictness) -> Result<Vec<Problem>> {
    let (inputs, mut notices) = workspace.into_inputs(&Selector::Here, Goal::AsDeclared)?;
    let machine = Machine::default();
    let desired = desired::resolve(&desired::outline(&inputs, &machine)?, &inputs, &machine)?;
    desired.graph.ordered()?;
    notices.extend(desired.notices);
    strictness.judge(notices)
}
