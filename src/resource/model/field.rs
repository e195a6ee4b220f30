//! A resource's values, and how they differ from what is there.

use std::collections::BTreeMap;
use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A resource's declared values by field path.
pub type Settings = BTreeMap<String, String>;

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
