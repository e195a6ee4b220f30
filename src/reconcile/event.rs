//! What an apply reports while it runs, and when it ends.

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::base::{Error, Problem, SiteName};

/// `change` is an index into the plan's changes.
pub enum Event<'a> {
    Started { change: usize },
    Progress { change: usize, detail: &'a str },
    Done { change: usize, note: Option<&'a str>, elapsed: Duration },
    Failed { change: usize, error: &'a Error },
    Skipped { change: usize, because: &'a str },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum StepStatus {
    Done,
    Failed,
    Skipped,
}

#[derive(Debug, Default)]
pub struct Applied {
    /// A status for each change of the plan.
    pub statuses: Vec<StepStatus>,
    /// The errors of failed steps, and of sites that do not answer.
    pub errors: Vec<Error>,
    /// The sites whose PHP was reached through nginx.
    pub answering: Vec<SiteName>,
    /// The answering sites whose app did not give the page that it was asked for.
    pub unhealthy: Vec<SiteName>,
    /// What is amiss, and yet no failure of the apply.
    pub warnings: Vec<Problem>,
}

impl Applied {
    pub fn count(&self, status: StepStatus) -> usize {
        self.statuses.iter().filter(|found| **found == status).count()
    }

    pub fn is_done(&self, change: usize) -> bool {
        self.statuses.get(change) == Some(&StepStatus::Done)
    }

    pub fn is_success(&self) -> bool {
        self.errors.is_empty() && self.count(StepStatus::Done) == self.statuses.len()
    }
}
