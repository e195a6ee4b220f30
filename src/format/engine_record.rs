//! `_engine.json`: the engine whose containers have the services' data.

use serde::{Deserialize, Serialize};

use super::require_version;
use crate::base::{Code, Digest, Problem, Result};

const VERSION: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct EngineRecord {
    format_version: u32,
    pub host: String,
    /// For people, such as "rootless Podman".
    pub name: String,
    /// Tells the same engine at another address.
    pub identity: Digest,
}

impl EngineRecord {
    pub fn new(host: String, name: String, identity: Digest) -> Self {
        Self { format_version: VERSION, host, name, identity }
    }

    pub fn read(file: &str, bytes: &[u8]) -> Result<Self> {
        let damaged = |error: serde_json::Error| {
            Problem::error(Code::EngineRecord, format!("cannot read {file}: {error}"))
                .help("remove it; lerd then takes the engine that has its containers")
        };
        let json: serde_json::Value = serde_json::from_slice(bytes).map_err(damaged)?;
        require_version(
            file,
            json["format_version"].as_u64().map_or(0, |found| found.try_into().unwrap_or(u32::MAX)),
            VERSION,
        )?;
        Ok(serde_json::from_value(json).map_err(damaged)?)
    }

    pub fn text(&self) -> String {
        serde_json::to_string_pretty(self).unwrap_or_default() + "\n"
    }
}
