//! The settings of the user's `docker` command: its context, and the proxy for builds.

use std::collections::BTreeMap;

use camino::{Utf8Path, Utf8PathBuf};
use serde_json::Value;

use super::env_var;
use crate::base::{Code, Digest, Problem, Result};

/// Each variable that engines pass to a build undeclared, with its key in `config.json`.
const PROXY_SETTINGS: [(&str, &str); 5] = [
    ("HTTP_PROXY", "httpProxy"),
    ("HTTPS_PROXY", "httpsProxy"),
    ("FTP_PROXY", "ftpProxy"),
    ("ALL_PROXY", "allProxy"),
    ("NO_PROXY", "noProxy"),
];

pub fn folder() -> Utf8PathBuf {
    env_var("DOCKER_CONFIG").unwrap_or_else(|| format!("{}/.docker", env_var("HOME").unwrap_or_default())).into()
}

/// Null for a file that is missing or damaged, which `docker` itself goes on without.
fn read_json(path: &Utf8Path) -> Value {
    std::fs::read(path).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default()
}

/// The engine's address in a context.
pub fn context_host(name: &str) -> Result<String> {
    if name == "default" {
        return Ok("unix:///var/run/docker.sock".into());
    }
    let description = read_json(&folder().join(format!("contexts/meta/{}/meta.json", Digest::of(name))));
    let missing = Problem::error(Code::NoEngine, format!("there is no Docker context `{}`", name.escape_debug()))
        .help("choose one of those that `docker context ls` lists");
    Ok(description["Endpoints"]["docker"]["Host"].as_str().ok_or(missing)?.into())
}

/// The engine that `docker context use` has chosen, unless that is the default one.
pub fn current_context_host() -> Option<String> {
    let settings = read_json(&folder().join("config.json"));
    context_host(settings["currentContext"].as_str().filter(|name| *name != "default")?).ok()
}

/// The proxy variables for a build on the engine at `host`, in both cases. The environment goes before `config.json`.
pub fn proxy_variables(host: &str) -> BTreeMap<String, String> {
    let proxies = &read_json(&folder().join("config.json"))["proxies"];
    let configured = proxies.get(host).unwrap_or(&proxies["default"]);
    let mut variables = BTreeMap::new();
    for (name, key) in PROXY_SETTINGS {
        let value = env_var(&name.to_lowercase()).or_else(|| env_var(name));
        if let Some(value) = value.or_else(|| configured[key].as_str().map(Into::into)) {
            variables.extend([(name.into(), value.clone()), (name.to_lowercase(), value)]);
        }
    }
    variables
}
