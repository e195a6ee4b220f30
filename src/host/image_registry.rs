//! Asks an image registry what a tag points at, by the route that the engine would pull it.

use std::collections::BTreeSet;
use std::time::Duration;

use camino::Utf8PathBuf;
use oci_client::client::{ClientConfig, ClientProtocol};
use oci_client::errors::OciDistributionError;
use oci_client::secrets::RegistryAuth;
use oci_client::{Client, Reference};
use serde::Deserialize;

use super::{Paths, download, env_var, files};
use crate::base::{Code, ImageRef, Problem, Result, secret};

const PAGE_SIZE: usize = 1000;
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
                .map_err(|error| Problem::error(Code::RegistriesConf, format!("{path}: {}", error.message())))?;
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
        self.ask(image, async |client, reference| {
            client.fetch_manifest_digest(reference, &RegistryAuth::Anonymous).await
        })
        .await
    }

    /// Every tag of the image's repository.
    pub async fn tags(&self, image: &ImageRef) -> Result<BTreeSet<String>> {
        let list = async |client: &Client, reference: &Reference| {
            let (mut tags, mut last) = (BTreeSet::new(), None);
            loop {
                let page =
                    match client.list_tags(reference, &RegistryAuth::Anonymous, Some(PAGE_SIZE), last.as_deref()).await
                    {
                        // Some registries answer the page after the last with `null`.
                        Err(OciDistributionError::JsonError(_)) if last.is_some() => return Ok(tags),
                        page => page?.tags,
                    };
                // A registry may cut pages short, or ignore paging, so only nothing new is the end.
                if page.iter().all(|tag| tags.contains(tag)) {
                    return Ok(tags);
                }
                last = page.last().cloned();
                tags.extend(page);
            }
        };
        self.ask(image, list).await
    }

    async fn ask<T>(
        &self,
        image: &ImageRef,
        question: impl AsyncFn(&Client, &Reference) -> Result<T, OciDistributionError>,
    ) -> Result<T> {
        let failure = |why: String| {
            Problem::error(Code::Registry, format!("cannot look up {image}: {}", secret::mask_text(&why)))
        };
        let reference: Reference = image.without_digest().parse().map_err(|error| failure(format!("{error}")))?;
        download::prepare_tls();
        let mut problem = failure("no registry is set for it".into());
        for endpoint in self.endpoints(&reference.whole()) {
            let reference: Reference =
                endpoint.location.parse().map_err(|error| failure(format!("{}: {error}", endpoint.location)))?;
            let is_local =
                ["localhost:", "localhost/", "127."].iter().any(|start| endpoint.location.starts_with(start));
            let plain = (endpoint.insecure || is_local).then_some(ClientProtocol::Http);
            for protocol in plain.into_iter().chain([ClientProtocol::Https]) {
                let config = ClientConfig {
                    protocol,
                    connect_timeout: Some(TIMEOUT),
                    read_timeout: Some(TIMEOUT),
                    ..ClientConfig::default()
                };
                let error = match async { question(&Client::try_from(config)?, &reference).await }.await {
                    Ok(answer) => return Ok(answer),
                    Err(error) => error,
                };
                let (why, help) = explain(&error);
                problem = failure(format!("{} {why}", reference.registry())).help(help);
                if !matches!(
                    error,
                    OciDistributionError::RequestError(_) | OciDistributionError::ServerError { code: 400, .. }
                ) {
                    break;
                }
            }
        }
        Err(problem.into())
    }
}

fn explain(error: &OciDistributionError) -> (String, &'static str) {
    let cause = std::iter::successors(Some(error as &dyn std::error::Error), |error| error.source()).last();
    let details = format!("{error:?}").to_lowercase();
    if details.contains("code: 429") || details.contains("toomanyrequests") {
        ("limits how often it may be asked".into(), "wait a while and try again")
    } else if details.contains("code: 404") || details.contains("unknown") {
        ("has no such image or tag".into(), "check the name")
    } else {
        (
            format!("failed: {}", cause.map(ToString::to_string).unwrap_or_default()),
            "check the network; lerd asks without a login",
        )
    }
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
