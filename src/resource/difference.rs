//! How one resource differs from its declaration, and the step that would mend it.

use std::collections::BTreeMap;
use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Command, Step};
use crate::base::{Digest, Problem};

/// A resource's declared values by field path.
pub type Settings = BTreeMap<String, String>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    Create,
    Update,
    Replace,
    Start,
    Stop,
    /// Runs a task, such as a dependency install or the app's migrations.
    Run,
    /// Moves a service's data to another version.
    Migrate,
    Delete,
}

impl Action {
    pub const ALL: [Self; 8] =
        [Self::Create, Self::Update, Self::Replace, Self::Start, Self::Stop, Self::Run, Self::Migrate, Self::Delete];
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Reason {
    /// It does not exist yet.
    Missing,
    /// The inputs changed.
    Declared,
    /// The machine changed.
    Drift,
    /// Something that it rests on changes.
    Dependency,
    /// Nothing declares it any more.
    Orphaned,
    /// Its state could not be seen.
    Unobserved,
}

impl Reason {
    pub const ALL: [Self; 6] =
        [Self::Missing, Self::Declared, Self::Drift, Self::Dependency, Self::Orphaned, Self::Unobserved];
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// One setting, before and after.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Field {
    pub path: String,
    pub before: Option<String>,
    pub after: Option<String>,
    /// Whether `before` or `after` is masked, wholly or in part.
    pub sensitive: bool,
}

impl Field {
    pub fn new(path: impl Into<String>, before: Option<&str>, after: Option<&str>) -> Self {
        Self { path: path.into(), before: before.map(Into::into), after: after.map(Into::into), sensitive: false }
    }

    pub fn changed(path: &str, before: impl fmt::Display, after: impl fmt::Display) -> Self {
        Self::new(path, Some(&before.to_string()), Some(&after.to_string()))
    }

    /// One field for each path whose value differs.
    pub fn between(before: &Settings, after: &Settings) -> Vec<Self> {
        let paths: std::collections::BTreeSet<&String> = before.keys().chain(after.keys()).collect();
        let differing = paths.into_iter().filter(|path| before.get(*path) != after.get(*path));
        differing
            .map(|path| Self::new(path, before.get(path).map(String::as_str), after.get(path).map(String::as_str)))
            .collect()
    }

    pub fn created(settings: &Settings) -> Vec<Self> {
        Self::between(&Settings::new(), settings)
    }
}

#[derive(Clone, Debug)]
pub struct FileChange {
    pub name: String,
    pub before: String,
    pub after: String,
}

/// It holds real values. Only a plan's report may be shown, which masks them.
#[derive(Clone, Debug)]
pub struct Difference {
    pub action: Action,
    pub reason: Reason,
    /// What the step does, in a few words.
    pub summary: String,
    pub fields: Vec<Field>,
    pub diff: Option<FileChange>,
    pub commands: Vec<Command>,
    /// Apply looks again, and may find less to do.
    pub conditional: bool,
    pub destructive: bool,
    pub notices: Vec<Problem>,
    /// Stands for observed facts that the fields mask or leave out.
    pub witness: Option<Digest>,
    /// Stands for something of the project's that needs approval as a whole, such as a service that it defines.
    pub definition: Option<Digest>,
    pub step: Step,
}

impl Difference {
    pub fn new(action: Action, reason: Reason, summary: impl Into<String>, step: Step) -> Self {
        Self {
            action,
            reason,
            summary: summary.into(),
            fields: Vec::new(),
            diff: None,
            conditional: reason == Reason::Unobserved,
            destructive: false,
            notices: Vec::new(),
            witness: None,
            definition: None,
            commands: Vec::new(),
            step,
        }
    }

    pub fn with_fields(self, fields: Vec<Field>) -> Self {
        Self { fields, ..self }
    }

    pub fn with_diff(self, name: &str, before: &str, after: &str) -> Self {
        let diff = Some(FileChange { name: name.into(), before: before.into(), after: after.into() });
        Self { diff, witness: Some(Digest::of(before)), ..self }
    }

    /// What the record must hold before the step runs unasked.
    pub fn approvals(&self) -> impl Iterator<Item = Digest> {
        self.commands.iter().filter_map(Command::approval).chain(self.definition.clone())
    }
}
