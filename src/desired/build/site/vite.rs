//! Serves Vite under a site's own address, through a settings file that lies over the project's.

use crate::base::{ContainerName, words};
use crate::desired::Inputs;
use crate::desired::build::vhost;
use crate::desired::decide::ports::Ports;
use crate::desired::decide::vite::VITE_PREFIX;
use crate::format::sites_file::SiteEntry;
use crate::host::programs;
use crate::project::Vite;
use crate::resource::FileSpec;

/// Vite serves any file of the project, also to the visitors of a share. A list replaces its own, so that comes first.
const PRIVATE_FILES: [&str; 10] = [
    ".env",
    ".env.*",
    "*.{crt,pem,key}",
    "**/.git/**",
    ".npmrc",
    ".lerd*",
    "auth.json",
    "*.{php,log,yaml,yml}",
    "*.{sqlite,sqlite3,db}*",
    "*.{sql,dump,gz,zip}",
];

pub(super) fn settings_file(
    vite: &Vite,
    worker: &ContainerName,
    entry: &SiteEntry,
    inputs: &Inputs,
    ports: &Ports,
) -> FileSpec {
    let hosts = vhost::hosts(entry, inputs);
    let site = serde_json::json!({
        "base": format!("{VITE_PREFIX}/"),
        "origins": hosts.iter().map(|host| ports.url(entry, host)).collect::<Vec<_>>(),
        "hosts": hosts.iter().map(|host| format!(".{host}")).collect::<Vec<_>>(),
        "private": PRIVATE_FILES,
    });
    let import = match &vite.settings {
        Some(file) => format!("import own from {};", serde_json::json!(entry.path.join(file))),
        None => "const own = {};".into(),
    };
    let content = words::fill(include_str!("vite.config.template"), |blank| match blank {
        "import" => Some(import.clone()),
        _ => Some(format!("{site:#}")),
    });
    // Vite bundles the project's file into this one, and reads both as the ending says.
    let name = format!("vite/{worker}.{}", if vite.is_module { "mjs" } else { "cts" });
    let summary = "have Vite serve under the site's address".into();
    FileSpec { path: inputs.paths.data.join("run").join(&name), name, content, summary }
}

pub(super) fn command(own: &str, vite: &Vite, settings: &FileSpec, port: u16) -> String {
    let path = programs::spell(&[settings.path.to_string()]);
    format!("{own}{}--config {path} --port {port} --strictPort", vite.separator)
}
