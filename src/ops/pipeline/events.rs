//! An apply's progress for programs: one JSON object on each line.

use schemars::JsonSchema;
use serde::Serialize;

use crate::base::words::printable;
use crate::base::{Error, SiteName, secret};
use crate::plan::{Notice, Plan, Report};
use crate::reconcile::journal::ApplyStatus;
use crate::reconcile::{Applied, Event, StepStatus};
use crate::resource::Action;

/// One line of `lerd apply --json`. Later releases may add keys and events.
#[derive(Serialize, JsonSchema)]
#[serde(tag = "event", rename_all = "lowercase")]
#[schemars(title = "Apply event")]
pub enum Line {
    /// The first line.
    Plan {
        plan: Report,
    },
    Started {
        address: String,
        action: Action,
    },
    Progress {
        address: String,
        detail: String,
    },
    Done {
        address: String,
        note: Option<String>,
        duration_ms: u128,
    },
    Failed {
        address: String,
        errors: Vec<Notice>,
    },
    Skipped {
        address: String,
        because: String,
    },
    /// The last line.
    Summary {
        outcome: ApplyStatus,
        done: usize,
        failed: usize,
        skipped: usize,
        errors: Vec<Notice>,
        /// Such as a front page that answers with an error.
        warnings: Vec<Notice>,
        sites: Vec<Answering>,
    },
    /// The last line where no step could start.
    Error {
        errors: Vec<Notice>,
    },
}

#[derive(Serialize, JsonSchema)]
pub struct Answering {
    pub name: SiteName,
    pub url: String,
    pub local_url: String,
}

pub fn answering(plan: &Plan, applied: &Applied) -> Vec<Answering> {
    let sites = plan.sites.iter().filter(|site| applied.answering.contains(&site.entry.name));
    let served = sites.filter_map(|site| Some((site.entry.name.clone(), site.serving.clone()?)));
    served.map(|(name, serving)| Answering { name, url: serving.url, local_url: serving.local_url }).collect()
}

pub fn notices(error: &Error) -> Vec<Notice> {
    error.problems().iter().map(Into::into).collect()
}

impl Line {
    pub fn of(event: &Event<'_>, plan: &Plan) -> Self {
        let address = |change: &usize| plan.changes[*change].address.to_string();
        match event {
            Event::Started { change } => {
                Self::Started { address: address(change), action: plan.changes[*change].difference.action }
            }
            Event::Progress { change, detail } => Self::Progress { address: address(change), detail: readable(detail) },
            Event::Done { change, note, elapsed } => {
                Self::Done { address: address(change), note: note.map(Into::into), duration_ms: elapsed.as_millis() }
            }
            Event::Failed { change, error } => Self::Failed { address: address(change), errors: notices(error) },
            Event::Skipped { change, because } => {
                Self::Skipped { address: address(change), because: (*because).into() }
            }
        }
    }

    pub fn summary(plan: &Plan, applied: &Applied) -> Self {
        let [done, failed, skipped] =
            [StepStatus::Done, StepStatus::Failed, StepStatus::Skipped].map(|status| applied.count(status));
        let errors = applied.errors.iter().flat_map(notices).collect();
        let warnings = applied.warnings.iter().map(Into::into).collect();
        Self::Summary {
            outcome: ApplyStatus::of(applied),
            done,
            failed,
            skipped,
            errors,
            warnings,
            sites: answering(plan, applied),
        }
    }

    pub fn text(&self) -> String {
        serde_json::to_string(self).unwrap_or_default() + "\n"
    }
}

/// A line of some program's output, made safe to show.
pub fn readable(detail: &str) -> String {
    printable(&secret::mask_text(&console::strip_ansi_codes(detail)))
}
