//! A framework definition.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value as Any;

use super::rule::Rule;
use super::task::{Migrator, SetupStep};

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(deny_unknown_fields)]
pub struct Framework {
    pub format_version: u32,
    pub name: String,
    pub label: String,
    pub version: Option<String>,
    pub public_dir: Option<String>,
    pub php: PhpRange,
    /// Any one rule matching is enough.
    pub detect: Vec<Rule>,
    pub env: Option<Env>,
    pub composer: Option<String>,
    pub npm: Option<String>,
    pub create: Option<String>,
    pub console: Option<String>,
    pub workers: BTreeMap<String, Worker>,
    #[schemars(extend("x-lerd-inactive" = true))]
    pub commands: Vec<Command>,
    #[schemars(extend("x-lerd-inactive" = true))]
    pub requires: Vec<String>,
    pub setup: Vec<SetupStep>,
    pub migrations: Option<Migrator>,
    /// A file that, while it exists, makes the app ignore its env file.
    pub config_cache: Option<String>,
    pub logs: Vec<LogSource>,
    pub tinker: Option<Tinker>,
    /// PHP code that starts the app, for Tinker in a project that lacks the framework's REPL.
    pub boot: Option<String>,
    #[schemars(extend("x-lerd-inactive" = true))]
    pub color: Option<String>,
    #[schemars(extend("x-lerd-inactive" = true))]
    pub favicon: Option<String>,
    #[schemars(extend("x-lerd-inactive" = true))]
    pub source_dirs: Vec<String>,
    #[schemars(extend("x-lerd-inactive" = true))]
    pub cache_command: Option<String>,
    #[schemars(extend("x-lerd-inactive" = true))]
    pub nginx: Option<Any>,
    #[schemars(extend("x-lerd-inactive" = true))]
    pub notifications: Option<Any>,
    #[schemars(extend("x-lerd-inactive" = true))]
    pub worktree: Option<Any>,
    #[schemars(extend("x-lerd-inactive" = true))]
    pub doctor: Option<Any>,
    #[schemars(extend("x-lerd-inactive" = true))]
    pub frankenphp: Option<Any>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(deny_unknown_fields)]
pub struct PhpRange {
    pub min: Option<String>,
    pub max: Option<String>,
    #[schemars(extend("x-lerd-inactive" = true))]
    pub cli_ini: Option<Any>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(deny_unknown_fields)]
pub struct Env {
    pub file: Option<String>,
    pub example_file: Option<String>,
    /// The app reads `example_file` too, beneath `file`. It is then never copied or written.
    pub layered: bool,
    pub format: Option<String>,
    pub fallback_file: Option<String>,
    pub fallback_format: Option<String>,
    pub url_key: Option<String>,
    pub key_generation: Option<KeyGeneration>,
    /// By service family.
    pub services: BTreeMap<String, EnvService>,
    pub sqlite: Option<EnvService>,
    pub vars: Vec<String>,
    pub app_file: Option<String>,
    pub app_format: Option<String>,
    pub worktree_url_keys: Vec<String>,
    /// Lines for a git worktree with a database of its own, to keep its queues and caches apart too.
    pub isolated_vars: Vec<String>,
    /// By service family: the keys that keep this site's data apart from that of others on the same service.
    pub prefixes: BTreeMap<String, Vec<Prefix>>,
    /// For an app whose tests do not read `file`.
    pub test: Option<TestRules>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(deny_unknown_fields)]
pub struct Prefix {
    pub key: String,
    /// `{{site}}_` unless set. `{{number}}` is the first from 2 that no other site has.
    pub value: Option<String>,
    /// The key from which the app makes a prefix while `key` is not set.
    pub default_from: Option<String>,
    /// The app has this key only where this holds.
    pub check: Option<Rule>,
}

impl Prefix {
    pub fn template(&self) -> &str {
        self.value.as_deref().unwrap_or("{{site}}_")
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(deny_unknown_fields)]
pub struct TestRules {
    /// The env file that lerd writes for the tests.
    pub file: String,
    /// A committed file that they read beneath it.
    pub beneath: Option<String>,
    /// Their database has the name of the site's, with this after it.
    pub suffix: String,
    /// The settings that make the app add the suffix by itself.
    #[serde(default)]
    pub suffix_added_by: Mention,
}

/// Text in one of some files.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[schemars(deny_unknown_fields)]
pub struct Mention {
    pub files: Vec<String>,
    pub containing: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(deny_unknown_fields)]
pub struct KeyGeneration {
    pub env_key: String,
    #[schemars(extend("x-lerd-inactive" = true))]
    pub command: Option<String>,
    pub fallback_prefix: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(deny_unknown_fields)]
pub struct EnvService {
    pub detect: Vec<EnvRule>,
    pub vars: Vec<String>,
}

/// Matches an env file that has `key`, with a value that starts with `value_prefix`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(deny_unknown_fields)]
pub struct EnvRule {
    pub key: String,
    pub value_prefix: String,
    pub composer: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(deny_unknown_fields)]
pub struct Worker {
    pub command: Option<String>,
    pub label: Option<String>,
    /// `always` unless set. With `on-failure`, a command that exits with 0 is done.
    pub restart: Option<String>,
    /// A systemd `OnCalendar` expression, for a command that does not stay.
    pub schedule: Option<String>,
    pub check: Option<Rule>,
    pub exclude_check: Option<Rule>,
    pub conflicts_with: Vec<String>,
    pub proxy: Option<WorkerProxy>,
    /// `KEY=VALUE` lines for the env file, while the worker is listed.
    pub vars: Vec<String>,
    /// Replaces `command` while the worker is in `reload_workers`.
    pub reload_command: Option<String>,
    /// Without that command: the paths in the project in which a change restarts the worker.
    pub reload_on: Vec<String>,
    /// The command for `worker start` with flags, which fill in `{queue}`, `{tries}` and `{timeout}`.
    pub tune_command: Option<String>,
    #[schemars(extend("x-lerd-inactive" = true))]
    pub restart_command: Option<String>,
    /// Run on this machine, not in a container.
    pub host: bool,
    pub per_worktree: bool,
    /// While it is listed, apply does not build the assets. A JavaScript command on the host counts as such.
    pub replaces_build: bool,
    #[schemars(extend("x-lerd-inactive" = true))]
    pub health: Option<Any>,
    #[schemars(extend("x-lerd-inactive" = true))]
    pub icon: Option<String>,
    #[schemars(extend("x-lerd-inactive" = true))]
    pub color: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(deny_unknown_fields)]
pub struct WorkerProxy {
    pub path: Option<String>,
    pub port_env_key: Option<String>,
    pub default_port: Option<u16>,
    /// Other requests for the path go to the app.
    pub websockets_only: bool,
    #[schemars(extend("x-lerd-inactive" = true))]
    pub upstream: Option<String>,
    #[schemars(extend("x-lerd-inactive" = true))]
    pub port: Option<String>,
    #[schemars(extend("x-lerd-inactive" = true))]
    pub subdomain: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(deny_unknown_fields)]
pub struct Command {
    pub name: String,
    pub label: Option<String>,
    pub command: Option<String>,
    pub description: Option<String>,
    pub output: Option<String>,
    pub confirm: Option<Any>,
    pub icon: Option<String>,
    pub check: Option<Rule>,
    pub cwd: Option<String>,
    pub disabled: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(deny_unknown_fields)]
pub struct LogSource {
    /// A glob, relative to the project.
    pub path: String,
    /// `monolog`, or `raw` unless set.
    pub format: Option<String>,
}

/// The framework's own REPL.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(deny_unknown_fields)]
pub struct Tinker {
    /// The arguments for `php`.
    pub command: Vec<String>,
    /// The flag that takes the code. Without one, the code goes to standard input.
    pub execute_flag: Option<String>,
    /// The code is the last argument.
    pub execute_positional: bool,
    pub requires_package: Option<String>,
    pub requires_file: Option<String>,
}

impl Framework {
    pub fn label(&self) -> &str {
        if self.label.is_empty() { &self.name } else { &self.label }
    }

    pub fn installs_with_composer(&self) -> bool {
        !is_off(self.composer.as_deref())
    }

    pub fn installs_with_npm(&self) -> bool {
        !is_off(self.npm.as_deref())
    }
}

fn is_off(mode: Option<&str>) -> bool {
    mode.is_some_and(|mode| ["false", "no", "off"].contains(&mode.to_lowercase().as_str()))
}

impl Env {
    /// `none` is how definitions say that the app has no such key.
    pub fn url_key(&self) -> Option<&str> {
        Some(self.url_key.as_deref().unwrap_or("APP_URL")).filter(|key| *key != "none")
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Restart {
    #[default]
    Always,
    OnFailure,
}

impl Restart {
    pub fn word(self) -> &'static str {
        if self == Self::Always { "always" } else { "on-failure" }
    }
}

impl Worker {
    pub fn restart(&self) -> Restart {
        if self.restart.as_deref() == Some(Restart::OnFailure.word()) { Restart::OnFailure } else { Restart::Always }
    }
}
