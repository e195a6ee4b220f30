//! Validates the files, with no engine and no look at the machine.

use serde::{Deserialize, Serialize};

use crate::base::{Error, Level, Problem, Result};
use crate::desired::{self, Inputs, Target};
use crate::format::lock;
use crate::ops::{Goal, Selector, Workspace};
use crate::resource::Machine;

/// Notices about something in a file that has no effect.
const IGNORED_INPUT: [&str; 9] = [
    "invalid_worker",
    "unknown_key",
    "unknown_worker",
    "inactive_key",
    "inactive_service",
    "ignored_key",
    "unknown_framework",
    "public_dir",
    "container_and_proxy",
];
const LOCK_NOT_FOLLOWED: [&str; 2] = ["lock_outdated", "lock_conflict"];

/// Which notices count as errors.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Demands {
    /// Everything in the files must have an effect.
    pub strict: bool,
    /// Every image must run at the digest in a lock file.
    pub locked: bool,
}

impl Demands {
    pub fn judge(self, mut notices: Vec<Problem>, inputs: &Inputs) -> Result<Vec<Problem>> {
        for notice in &mut notices {
            if (self.strict && IGNORED_INPUT.contains(&notice.code))
                || (self.locked && LOCK_NOT_FOLLOWED.contains(&notice.code))
            {
                notice.level = Level::Error;
            }
        }
        for target in inputs.targets.iter().filter(|_| self.locked) {
            if let Target::Declared(project) = target
                && project.lock.is_none()
            {
                let problem = Problem::error(
                    "lock_missing",
                    format!("{} has no {}", project.root.file_name().unwrap_or_default(), lock::FILE),
                );
                notices.push(problem.help("run `lerd lock` and commit the file"));
            }
        }
        Error::check(notices)
    }
}

/// Returns the warnings.
pub fn check(workspace: Workspace, demands: Demands) -> Result<Vec<Problem>> {
    let (inputs, mut notices) = workspace.into_inputs(&Selector::Here, Goal::AsDeclared)?;
    let machine = Machine::default();
    let desired = desired::resolve(&desired::outline(&inputs, &machine)?, &inputs, &machine)?;
    desired.graph.ordered()?;
    notices.extend(desired.notices);
    demands.judge(notices, &inputs)
}
