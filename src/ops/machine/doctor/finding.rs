//! The result of one check.

use serde::Serialize;

use crate::ops::machine::install::Part;

#[derive(Serialize)]
pub struct Check {
    pub name: &'static str,
    pub status: Verdict,
    pub detail: String,
    /// A command, for a warning or a failure.
    pub fix: Option<String>,
    #[serde(skip)]
    pub remedy: Option<Remedy>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Ok,
    Warning,
    Failed,
    Skipped,
}

/// What `doctor --fix` plans for a fault.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Remedy {
    StartEngine,
    Install(Vec<Part>),
    Trust,
    StartDaemon,
    /// Bring the running sites back to what was last applied.
    ResumeSites,
}

pub(super) struct Finding {
    status: Verdict,
    detail: String,
    fix: Option<String>,
    remedy: Option<Remedy>,
}

impl Finding {
    pub fn mended_by(self, remedy: Remedy) -> Self {
        Self { remedy: Some(remedy), ..self }
    }

    pub fn named(self, name: &'static str) -> Check {
        Check { name, status: self.status, detail: self.detail, fix: self.fix, remedy: self.remedy }
    }
}

pub(super) fn ok(detail: impl Into<String>) -> Finding {
    Finding { status: Verdict::Ok, detail: detail.into(), fix: None, remedy: None }
}

pub(super) fn skipped(detail: &str) -> Finding {
    Finding { status: Verdict::Skipped, ..ok(detail) }
}

pub(super) fn warning(detail: impl Into<String>, fix: impl Into<String>) -> Finding {
    Finding { status: Verdict::Warning, fix: Some(fix.into()), ..ok(detail) }
}

pub(super) fn failed(detail: impl Into<String>, fix: impl Into<String>) -> Finding {
    Finding { status: Verdict::Failed, ..warning(detail, fix) }
}
