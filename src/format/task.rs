//! One-off commands that a manifest or a framework declares.

use std::borrow::Cow;
use std::collections::BTreeMap;

use globset::{GlobBuilder, GlobSet};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};

use super::rule::Rule;
use super::yaml::{self, Value};
use crate::base::{names, secret};

/// A command that runs once.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(deny_unknown_fields)]
pub struct SetupStep {
    /// For `sh -c`, in the project's root.
    pub command: String,
    /// In the task's address. Made from the label unless set.
    pub name: Option<String>,
    pub label: Option<String>,
    /// Whether apply runs it unasked. True in a manifest, and false in a framework, unless set.
    pub default: Option<bool>,
    /// The step exists only where this holds.
    pub check: Option<Rule>,
    /// A path in the project. The step runs whenever it is missing, and only then.
    pub creates: Option<String>,
}

impl SetupStep {
    pub fn name(&self) -> String {
        self.name_or(&self.masked_command())
    }

    /// What the note of its last run is filed under. It may hold a secret from the command, so it is never shown.
    pub fn stored_name(&self) -> String {
        self.name_or(&self.command)
    }

    fn name_or(&self, command: &str) -> String {
        names::host_label(&self.name.as_deref().or(self.label.as_deref()).unwrap_or(command).replace([':', '/'], "-"))
    }

    pub fn masked_command(&self) -> String {
        secret::mask_command(&self.command, &Default::default()).text
    }

    /// Definitions written for the Go tool list the app's migrations as such a step.
    pub fn is_migration(&self) -> bool {
        let is_verb = |word: &str| ["migrate", "updatedb"].contains(&word.rsplit(':').next().unwrap_or(word));
        self.command.split_whitespace().any(is_verb)
    }
}

/// How an app's migrations are found and run.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(deny_unknown_fields)]
pub struct Migrator {
    /// For `sh -c`, in the project's root.
    pub command: String,
    /// Holds one file for each migration.
    pub dir: String,
    /// A glob for those files' names. `*` unless set.
    pub files: Option<String>,
    /// Lists what has run. Without it, the command runs when a file is new or changed.
    pub table: Option<String>,
    /// The column of `table` that holds each file's name without its ending. `migration` unless set.
    pub column: Option<String>,
    /// A regular expression for a migration's name. Its first group is what that column holds.
    pub name_pattern: Option<String>,
    /// A squashed schema, without its ending. `{{KEY}}` stands for that key of the env file.
    pub schema: Option<String>,
    /// Globs for files outside `dir` that may be migrations too, such as a module's.
    #[serde(default)]
    pub others: Vec<String>,
    /// Files that tell the app to load further migrations. The command runs when one changes.
    #[serde(default)]
    pub loaders: Vec<Loader>,
    /// A command that prints the names of the migrations that the app passed over on purpose.
    pub declined: Option<String>,
    /// Text in the command's output that means failure, whatever its exit code.
    #[serde(default)]
    pub fails_with: Vec<String>,
    #[serde(default)]
    pub environment: BTreeMap<String, String>,
    /// Env keys that, when set, send the app to a database that lerd does not manage.
    #[serde(default)]
    pub diverted_by: Vec<String>,
    /// The project has such migrations only where this holds.
    pub check: Option<Rule>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(deny_unknown_fields)]
pub struct Loader {
    /// A glob, relative to the project.
    pub files: String,
    /// Only the files with this text count.
    pub containing: Option<String>,
}

/// Matches the paths that any of `globs` does. `*` stays within one folder.
pub fn any_of<'a>(globs: impl IntoIterator<Item = &'a String>) -> GlobSet {
    let globs = globs.into_iter().filter_map(|glob| GlobBuilder::new(glob).literal_separator(true).build().ok());
    GlobSet::new(globs).unwrap_or_default()
}

impl Migrator {
    /// Turns a file's name without its ending into what the table lists. `None` for a name that the app passes over.
    pub fn name_in_table(&self) -> impl Fn(&str) -> Option<&str> {
        let pattern = self.name_pattern.as_deref().and_then(|pattern| regex::Regex::new(pattern).ok());
        move |name| match &pattern {
            Some(pattern) => Some(pattern.captures(name)?.iter().take(2).flatten().last()?.as_str()),
            None => Some(name),
        }
    }

    /// Of the files in `dir`, each migration's name and its path in the project.
    pub fn among(&self, files: Vec<String>) -> BTreeMap<String, String> {
        let glob = globset::Glob::new(self.files.as_deref().unwrap_or("*")).map(|glob| glob.compile_matcher());
        let is_migration =
            |file: &String| !file.starts_with('.') && glob.as_ref().is_ok_and(|glob| glob.is_match(file));
        let named = |file: String| {
            let stem = file.rsplit_once('.').map_or(file.as_str(), |(stem, _)| stem);
            (stem.to_owned(), format!("{}/{file}", self.dir))
        };
        files.into_iter().filter(is_migration).map(named).collect()
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(try_from = "Value")]
pub enum Migrations {
    /// As the framework defines them.
    #[default]
    Auto,
    Manual,
    Own(Box<Migrator>),
}

impl TryFrom<Value> for Migrations {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        match value.as_str().map(|word| word.trim().to_lowercase()).as_deref() {
            Some("auto") => Ok(Self::Auto),
            Some("manual") => Ok(Self::Manual),
            _ => yaml::from_value(value).map(Self::Own).map_err(|error| error.to_string()),
        }
    }
}

impl JsonSchema for Migrations {
    fn schema_name() -> Cow<'static, str> {
        "Migrations".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let mut schema = generator.subschema_for::<Migrator>();
        schema.insert("type".into(), ["string", "object"].into());
        schema.insert("if".into(), json_schema!({"type": "object"}).into());
        schema.insert("else".into(), json_schema!({"enum": ["auto", "manual"]}).into());
        schema
    }
}
