//! A preset in the form that a store publishes.

use serde::Deserialize;

use super::ServiceFile;
use crate::base::{Code, Problem, Result, ServiceName};
use crate::format::service::{Preset, PresetFile, PresetVersion};
use crate::format::{text, yaml};

/// The keys that a preset has beyond those of a service.
#[derive(Default, Deserialize)]
#[serde(default)]
struct PresetKeys {
    versions: Vec<PresetVersion>,
    default_version: Option<String>,
    files: Vec<PresetFile>,
}

/// `label` is the file's name in messages.
pub fn read(name: &ServiceName, label: &str, bytes: &[u8]) -> Result<Preset> {
    let invalid = |why: String| {
        Problem::error(Code::InvalidService, format!("{label}: {why}")).help("remove the file, or fetch it again")
    };
    let text = text::decode(bytes).replace(&format!("lerd-{name}-{{{{tag_safe}}}}"), "lerd-{{name}}");
    let mut keys: yaml::Mapping = yaml::from_str(&text).map_err(|error| invalid(error.to_string()))?;
    let PresetKeys { mut versions, default_version, files } =
        yaml::from_value(keys.clone().into()).map_err(|error| invalid(error.to_string()))?;
    versions.sort_by_key(|version| Some(&version.tag) != default_version.as_ref());
    keys.retain(|key, _| !["versions", "default_version", "files"].iter().any(|own| key == own));
    let ports = keys.get_mut("ports").and_then(yaml::Value::as_sequence_mut).into_iter().flatten();
    for port in ports {
        // A port that is taken moves, so every version can ask for the same one.
        let inner = port.as_str().and_then(|mapping| mapping.strip_prefix("{{host_port}}:")).map(str::to_owned);
        let host = versions.first().and_then(|version| version.host_port).map(|host| host.to_string());
        *port = inner.map_or(port.clone(), |inner| format!("{}:{inner}", host.unwrap_or(inner.clone())).into());
    }

    let text = yaml::to_string(&keys).map_err(|error| invalid(error.to_string()))?;
    let mut service = ServiceFile::read(name, label, text.as_bytes()).service()?;
    service.name = Some(name.to_string());
    let port = service.ports.first().and_then(|mapping| mapping.split(':').next()).unwrap_or_default().to_owned();
    for url in [&mut service.connection_url, &mut service.dashboard].into_iter().flatten() {
        *url = url.replace("{{host_port}}", &port);
    }
    let images = versions.iter().map(|version| &version.image).chain(&service.image);
    if images.clone().next().is_none() || images.clone().any(|image| image.parse::<oci_client::Reference>().is_err()) {
        return Err(invalid("it names no valid image".into()).into());
    }
    if service.binary.is_some() {
        return Err(invalid("a store's preset cannot run a program on this machine".into()).into());
    }
    if let Some(file) = files.iter().find(|file| !file.target.is_absolute() || file.target.as_str().contains(':')) {
        return Err(invalid(format!("`{}` is not an absolute path", file.target.as_str().escape_debug())).into());
    }
    Ok(Preset { service, versions, files, ..Preset::default() })
}
