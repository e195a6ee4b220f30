//! One small file for each apply: written before its first step, and again after its last.

use camino::Utf8PathBuf;
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Applied, StepStatus};
use crate::base::{Result, SiteName};
use crate::host::Paths;
use crate::host::files::{self, Access};
use crate::plan::Plan;
use crate::resource::{Action, Kind, Reason};

const VERSION: u32 = 1;
const KEPT_ENTRIES: usize = 200;

/// It holds no values and no command output, so it cannot hold a secret.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Entry {
    format_version: u32,
    #[schemars(with = "String")]
    pub started: Timestamp,
    pub duration_ms: Option<u64>,
    pub command: String,
    pub sites: Vec<SiteName>,
    pub outcome: ApplyStatus,
    pub steps: Vec<JournalStep>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(rename = "Outcome")]
pub enum ApplyStatus {
    Succeeded,
    Failed,
    Interrupted,
    /// Still running, or killed.
    Unfinished,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct JournalStep {
    pub address: String,
    pub action: Action,
    pub reason: Reason,
    pub status: Option<StepStatus>,
}

impl ApplyStatus {
    pub fn of(applied: &Applied) -> Self {
        match (applied.is_success(), applied.errors.is_empty()) {
            (true, _) => Self::Succeeded,
            (false, true) => Self::Interrupted,
            (false, false) => Self::Failed,
        }
    }
}

impl Entry {
    pub fn begin(command: &str, plan: &Plan, paths: &Paths) -> Result<Self> {
        let destroyed = plan
            .changes
            .iter()
            .filter(|change| change.address.kind == Kind::Site && change.difference.action == Action::Delete);
        let sites = plan
            .sites
            .iter()
            .map(|site| site.entry.name.clone())
            .chain(destroyed.map(|change| SiteName::new(&change.address.name)));
        let steps = plan.changes.iter().map(|change| JournalStep {
            address: change.address.to_string(),
            action: change.difference.action,
            reason: change.difference.reason,
            status: None,
        });
        let entry = Self {
            format_version: VERSION,
            started: Timestamp::now(),
            duration_ms: None,
            command: command.into(),
            sites: sites.collect(),
            outcome: ApplyStatus::Unfinished,
            steps: steps.collect(),
        };
        entry.save(paths)?;
        entry_files(paths)?.iter().skip(KEPT_ENTRIES).try_for_each(|path| files::remove(path))?;
        Ok(entry)
    }

    pub fn finish(mut self, applied: &Applied, paths: &Paths) -> Result<()> {
        self.duration_ms = Timestamp::now().duration_since(self.started).as_millis().try_into().ok();
        self.outcome = ApplyStatus::of(applied);
        self.steps.iter_mut().zip(&applied.statuses).for_each(|(step, status)| step.status = Some(*status));
        self.save(paths)
    }

    fn save(&self, paths: &Paths) -> Result<()> {
        let name = format!("{}.json", self.started.strftime("%Y%m%dT%H%M%S%.6fZ"));
        files::write(&paths.history().join(name), &serde_json::to_vec_pretty(self).unwrap_or_default(), Access::Private)
    }
}

/// Newest first. A damaged entry is passed over.
pub fn read(paths: &Paths) -> Result<Vec<Entry>> {
    let entry = |path: &Utf8PathBuf| serde_json::from_slice(&files::read(path).ok()??).ok();
    Ok(entry_files(paths)?.iter().filter_map(entry).collect())
}

fn entry_files(paths: &Paths) -> Result<Vec<Utf8PathBuf>> {
    let names = files::list(&paths.history())?.into_iter().rev().filter(|name| name.ends_with(".json"));
    Ok(names.map(|name| paths.history().join(name)).collect())
}
