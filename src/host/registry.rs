//! Asks an image registry what a tag points at, by the route that the engine would pull it.

use std::time::Duration;

use camino::Utf8PathBuf;
use oci_client::client::{ClientConfig, ClientProtocol};
use oci_client::secrets::RegistryAuth;
use oci_client::{Client, Reference};
use serde::Deserialize;

use super::{Paths, env_var, files};
use crate::base::{ImageRef, Problem, Result, secret};

const TIMEOUT: Duration = Duration::from_secs(20);

/// The mirrors and redirections in Podman's `registries.conf` and in Docker's settings.
#[derive(Debug, Default, Deserialize)]
pub struct Routes {
    #[serde(default, rename = "registry")]
    rules: Vec<Rule>,
}

#[derive(Debug, Deserialize)]
struct Rule {
    prefix: Option<String>,
    #[serde(flatten)]
    origin: Endpoint,
    #[serde(default, rename = "mirror")]
    mirrors: Vec<Endpoint>,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default)]
struct Endpoint {
    location: String,
    /// Plain HTTP is tried too.
    insecure: bool,
}

impl Routes {
    /// `hub_mirrors` are URLs, as Docker lists them.
    pub fn read(paths: &Paths, hub_mirrors: &[String]) -> Result<Self> {
        let personal = paths.config.with_file_name("containers/registries.conf");
        let usual = if personal.exists() { personal } else { "/etc/containers/registries.conf".into() };
        let main = env_var("CONTAINERS_REGISTRIES_CONF").map_or(usual, Utf8PathBuf::from);
        let drop_ins = main.with_file_name("registries.conf.d");
        let extra =
            files::list(&drop_ins)?.into_iter().filter(|name| name.ends_with(".conf")).map(|name| drop_ins.join(name));
        let mut routes = Self::default();
        for path in std::iter::once(main.clone()).chain(extra) {
            let text = String::from_utf8_lossy(&files::read(&path)?.unwrap_or_default()).into_owned();
            let parsed: Self = toml::from_str(&text)
                .map_err(|error| Problem::error("registries_conf", format!("{path}: {}", error.message())))?;
            routes.rules.extend(parsed.rules);
        }
        if !hub_mirrors.is_empty() {
            let endpoint = |url: &String| Endpoint {
                location: url.split("://").last().unwrap_or_default().trim_end_matches('/').into(),
                insecure: url.starts_with("http://"),
            };
            let origin = Endpoint { location: "docker.io".into(), insecure: false };
            routes.rules.push(Rule { prefix: None, origin, mirrors: hub_mirrors.iter().map(endpoint).collect() });
        }
        Ok(routes)
    }

    /// Where to ask for a fully qualified image, in order. Each location is a whole reference.
    fn endpoints(&self, image: &str) -> Vec<Endpoint> {
        let matches = self.rules.iter().filter_map(|rule| {
            let rest = image.strip_prefix(rule.prefix.as_ref().unwrap_or(&rule.origin.location))?;
            rest.starts_with(['/', ':']).then_some((rule, rest))
        });
        // The longest prefix wins, and among equals the last.
        let Some((rule, rest)) = matches.rev().min_by_key(|(_, rest)| rest.len()) else {
            return vec![Endpoint { location: image.into(), insecure: false }];
        };
        let whole = |endpoint: &Endpoint| match endpoint.location.as_str() {
            "" => Endpoint { location: image.into(), ..endpoint.clone() },
            location => Endpoint { location: format!("{location}{rest}"), ..endpoint.clone() },
        };
        rule.mirrors.iter().chain([&rule.origin]).map(whole).collect()
    }

    /// The digest of the tag's index, or of its one manifest where it has no index.
    pub async fn digest(&self, image: &ImageRef) -> Result<String> {
        let failure = |why: String| {
            let problem = Problem::error("registry", format!("cannot look up {image}: {}", secret::mask_text(&why)));
            problem.help("check the name and the network; only images that need no login can be locked")
        };
        let reference: Reference = image.parse().map_err(|error| failure(format!("{error}")))?;
        // Fails only where a provider is installed already.
        #[expect(deprecated, reason = "the other provider, aws-lc, needs more than a C compiler to build")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let mut reasons = Vec::new();
        for endpoint in self.endpoints(&reference.whole()) {
            let is_local =
                ["localhost:", "localhost/", "127."].iter().any(|start| endpoint.location.starts_with(start));
            let plain = (endpoint.insecure || is_local).then_some(ClientProtocol::Http);
            for protocol in std::iter::once(ClientProtocol::Https).chain(plain) {
                match ask(&endpoint.location, protocol).await {
                    Ok(digest) => return Ok(digest),
                    Err(why) => reasons.push(why),
                }
            }
        }
        Err(failure(reasons.pop().unwrap_or_default()).into())
    }
}

async fn ask(location: &str, protocol: ClientProtocol) -> Result<String, String> {
    let reference: Reference = location.parse().map_err(|error| format!("{location}: {error}"))?;
    let config = ClientConfig {
        protocol,
        connect_timeout: Some(TIMEOUT),
        read_timeout: Some(TIMEOUT),
        ..ClientConfig::default()
    };
    let digest = async { Client::try_from(config)?.fetch_manifest_digest(&reference, &RegistryAuth::Anonymous).await };
    digest.await.map_err(|error| match error {
        oci_client::errors::OciDistributionError::ServerError { code: 404, .. } => {
            format!("{} has no such tag", reference.registry())
        }
        error => {
            let cause = std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source()).last();
            format!("{}: {}", reference.registry(), cause.map(ToString::to_string).unwrap_or_default())
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_prefix_decides_and_mirrors_come_first() {
        let rules = "[[registry]]\nprefix = 'docker.io'\nlocation = 'a.test'\n\
                     [[registry]]\nlocation = 'docker.io/library'\n[[registry.mirror]]\nlocation = 'm.test/hub'\n";
        let routes: Routes = toml::from_str(rules).unwrap();
        let locations =
            |image| routes.endpoints(image).into_iter().map(|endpoint| endpoint.location).collect::<Vec<_>>();
        assert_eq!(locations("docker.io/library/redis:7"), ["m.test/hub/redis:7", "docker.io/library/redis:7"]);
        assert_eq!(locations("docker.io/x/y:1"), ["a.test/x/y:1"]);
        assert_eq!(locations("docker.iota.test/y:1"), ["docker.iota.test/y:1"]);
    }
}
