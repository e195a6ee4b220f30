//! What a change does, and why. Scripts match on these names.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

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
        f.pad(match self {
            Self::Create => "create",
            Self::Update => "update",
            Self::Replace => "replace",
            Self::Start => "start",
            Self::Stop => "stop",
            Self::Run => "run",
            Self::Migrate => "migrate",
            Self::Delete => "delete",
        })
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Missing => "missing",
            Self::Declared => "declared",
            Self::Drift => "drift",
            Self::Dependency => "dependency",
            Self::Orphaned => "orphaned",
            Self::Unobserved => "unobserved",
        })
    }
}
