//! A service definition, and a preset that offers one in several versions.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value as Any;

use super::framework::EnvRule;

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(deny_unknown_fields)]
pub struct Service {
    /// The preset to use. All keys but `version` are then ignored.
    pub preset: Option<String>,
    /// One of the preset's versions.
    pub version: Option<String>,
    pub name: Option<String>,
    pub description: Option<String>,
    pub image: Option<String>,
    /// `host:container` pairs.
    pub ports: Vec<String>,
    pub environment: BTreeMap<String, String>,
    /// Where the container keeps its data.
    pub data_dir: Option<String>,
    pub chown_data: bool,
    pub userns: Option<String>,
    /// Arguments for the image's entry point.
    pub exec: Option<String>,
    /// `KEY=VALUE` lines for a project's env file.
    pub env_vars: Vec<String>,
    pub env_detect: Option<EnvRule>,
    pub site_init: Option<SiteInit>,
    pub depends_on: Vec<String>,
    pub family: Option<String>,
    pub dynamic_env: BTreeMap<String, String>,
    pub dashboard: Option<String>,
    pub dashboard_external: bool,
    pub connection_url: Option<String>,
    /// Seconds between the stop signal and a kill.
    pub stop_timeout: Option<u32>,
    pub init: bool,
    pub share_hosts: bool,
    pub env_role: Option<String>,
    pub preset_version: Option<String>,
    pub previous_image: Option<String>,
    pub last_op: Option<String>,
    pub pre_migrate_backup: Option<String>,
    pub files: Option<Any>,
    pub expand_env: Option<Any>,
    pub tuning: Option<Any>,
    pub client_shims: Option<Any>,
    pub introspect: Option<Any>,
    pub extensions: Option<Any>,
    pub admin_for: Option<Any>,
    pub category: Option<String>,
    pub icon: Option<String>,
    pub color: Option<String>,
}

impl Service {
    /// Whether anything is set besides `preset` and `version`.
    pub fn has_definition_keys(&self) -> bool {
        let rest = Self { preset: None, version: None, ..self.clone() };
        serde_json::to_value(rest).ok() != serde_json::to_value(Self::default()).ok()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(deny_unknown_fields)]
pub struct SiteInit {
    pub exec: Option<String>,
    pub container: Option<String>,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Preset {
    #[serde(flatten)]
    pub service: Service,
    /// The first is the default.
    #[serde(default)]
    pub versions: Vec<PresetVersion>,
    pub sql: Option<Sql>,
    /// SQL servers need none: they are ready when they take a login.
    pub ready: Option<Ready>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PresetVersion {
    pub tag: String,
    pub image: String,
    /// This version goes by the preset's bare name.
    #[serde(default)]
    pub canonical: bool,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sql {
    pub dialect: Dialect,
    pub user: String,
    pub password: String,
    /// Writes a database, named by one more argument, to standard output.
    pub dump: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Dialect {
    Mysql,
    Postgres,
}

/// A question for a container port that only a working server can answer.
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged)]
pub enum Ready {
    Http { port: u16, path: String },
    Tcp { port: u16, send: String, expect: String },
}
