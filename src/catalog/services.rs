//! The one lookup for every kind of service.

use super::builtin;
use crate::base::{ImageRef, Problem, Result, ServiceName, words};
use crate::format::Document;
use crate::format::config::Config;
use crate::format::manifest::ServiceEntry;
use crate::format::service::{Preset, PresetVersion};

const PRESETS: [&str; 7] = [
    include_str!("presets/mysql.yaml"),
    include_str!("presets/mariadb.yaml"),
    include_str!("presets/postgres.yaml"),
    include_str!("presets/redis.yaml"),
    include_str!("presets/meilisearch.yaml"),
    include_str!("presets/rustfs.yaml"),
    include_str!("presets/mailpit.yaml"),
];

/// Add-on presets that manifests name and that have no definition here.
const UNDEFINED_PRESETS: [&str; 21] = [
    "beanstalkd",
    "elasticsearch",
    "elasticvue",
    "gotenberg",
    "memcached",
    "mongo",
    "mongo-express",
    "opensearch",
    "opensearch-dashboards",
    "pgadmin",
    "phpmyadmin",
    "postgres-pgvector",
    "postgres-timescaledb",
    "rabbitmq",
    "redisinsight",
    "selenium",
    "soketi",
    "stripe-mock",
    "typesense",
    "typesense-dashboard",
    "valkey",
];

pub struct Services {
    presets: Vec<Preset>,
    custom: Vec<String>,
}

/// A preset at one version, under the name that its container and data folder have.
#[derive(Clone, Debug)]
pub struct ServiceDefinition {
    pub name: ServiceName,
    pub image: ImageRef,
    pub preset: Preset,
}

pub enum Lookup {
    Found(Box<ServiceDefinition>),
    Sqlite,
    /// A real service that this release cannot run.
    Inactive,
    UnknownName,
    UnknownVersion(Vec<String>),
}

impl ServiceDefinition {
    pub fn family(&self) -> &str {
        self.preset.service.family.as_deref().unwrap_or(preset_name(&self.preset))
    }

    pub fn preset_name(&self) -> &str {
        preset_name(&self.preset)
    }

    /// Each port's default on the host, and its number in the container.
    pub fn ports(&self) -> Vec<(u16, u16)> {
        let pair = |mapping: &String| {
            let (host, container) = mapping.split_once(':')?;
            Some((host.parse().ok()?, container.parse().ok()?))
        };
        self.preset.service.ports.iter().filter_map(pair).collect()
    }

    /// With the image that the global config asks for.
    pub fn configured(mut self, config: &Config) -> Self {
        if let Some(settings) = config.services.get(&*self.name) {
            let is_bare = *self.name == *self.preset_name();
            let pinned = settings.canonical_version.as_ref().filter(|_| is_bare);
            let pinned = self.preset.versions.iter().find(|version| Some(&version.tag) == pinned);
            let image = settings.image.clone().or(pinned.map(|version| ImageRef::new(&version.image)));
            self.image = image.unwrap_or(self.image);
        }
        self
    }
}

impl Services {
    pub(super) fn new(custom: Vec<String>) -> Result<Self> {
        Ok(Self { presets: PRESETS.into_iter().map(builtin).collect::<Result<_>>()?, custom })
    }

    /// Each preset at its default version.
    pub fn defaults(&self) -> impl Iterator<Item = ServiceDefinition> {
        self.presets.iter().map(|preset| define(preset, preset.versions.first()))
    }

    pub fn definition(&self, name: &str) -> Option<ServiceDefinition> {
        match self.named(name, None) {
            Lookup::Found(definition) => Some(*definition),
            _ => None,
        }
    }

    pub fn entry(&self, entry: &ServiceEntry) -> Lookup {
        let settings = &entry.settings;
        match &settings.preset {
            None if settings.image.is_some() => Lookup::Inactive,
            preset => self.named(preset.as_ref().unwrap_or(&entry.name), settings.version.as_deref()),
        }
    }

    pub fn named(&self, name: &str, version: Option<&str>) -> Lookup {
        let name = name.trim().to_lowercase();
        if let Some(preset) = self.presets.iter().find(|preset| preset_name(preset) == name) {
            let chosen = preset.versions.iter().find(|known| version.is_none_or(|tag| tag == known.tag));
            return match (chosen, version) {
                (None, Some(_)) => {
                    Lookup::UnknownVersion(preset.versions.iter().map(|known| known.tag.clone()).collect())
                }
                _ => Lookup::Found(Box::new(define(preset, chosen))),
            };
        }
        match self.versions().find(|(preset, version)| suffixed(preset, version) == name) {
            Some((preset, version)) => Lookup::Found(Box::new(define(preset, Some(version)))),
            None if name == "sqlite" => Lookup::Sqlite,
            None if self.custom.contains(&name) || UNDEFINED_PRESETS.contains(&name.as_str()) => Lookup::Inactive,
            None => Lookup::UnknownName,
        }
    }

    fn versions(&self) -> impl Iterator<Item = (&Preset, &PresetVersion)> {
        self.presets.iter().flat_map(|preset| preset.versions.iter().map(move |version| (preset, version)))
    }

    pub fn unknown(&self, name: &str) -> Problem {
        let main: Vec<&str> = self.presets.iter().map(preset_name).chain(["sqlite"]).collect();
        let versioned: Vec<String> = self.versions().map(|(preset, version)| suffixed(preset, version)).collect();
        let others = versioned.iter().chain(&self.custom).map(String::as_str).chain(UNDEFINED_PRESETS);
        let help = match words::nearest(name, main.iter().copied().chain(others)) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("use one of: {}", main.join(", ")),
        };
        Problem::error("unknown_service", format!("unknown service `{}`", name.escape_debug())).help(help)
    }

    pub(super) fn check(&self, manifest: &mut Document) {
        for (pointer, _) in manifest.children("/services") {
            let parsed = manifest.get(&pointer).and_then(|value| ServiceEntry::try_from(value.clone()).ok());
            let Some(entry) = parsed else { continue };
            let inner = manifest.children(&pointer).pop().map_or(pointer, |(inner, _)| inner);
            let (name, place) = match &entry.settings.preset {
                Some(preset) => (preset, manifest.place(&format!("{inner}/preset"))),
                None => (&entry.name, manifest.key_place(&inner)),
            };
            let problem = match self.entry(&entry) {
                Lookup::Found(_) | Lookup::Sqlite if entry.settings.has_definition_keys() => {
                    let message = format!("`{name}` is a preset, so only `preset` and `version` count here");
                    Problem::warning("ignored_key", message).at(place).help("ports and images are set in config.yaml")
                }
                Lookup::Found(_) | Lookup::Sqlite => continue,
                Lookup::Inactive => Problem::info(
                    "inactive_service",
                    format!("{place}: this release does not run the service `{name}`"),
                ),
                Lookup::UnknownName => self.unknown(name).at(place),
                Lookup::UnknownVersion(known) => {
                    Problem::error("unknown_version", format!("`{name}` has no such version"))
                        .at(manifest.place(&format!("{inner}/version")))
                        .help(if known.is_empty() {
                            "remove `version`".into()
                        } else {
                            format!("use one of: {}", words::list(known))
                        })
                }
            };
            manifest.report(problem);
        }
    }
}

fn preset_name(preset: &Preset) -> &str {
    preset.service.name.as_deref().unwrap_or_default()
}

fn suffixed(preset: &Preset, version: &PresetVersion) -> String {
    format!("{}-{}", preset_name(preset), version.tag.replace(|c: char| !c.is_ascii_alphanumeric(), "-"))
}

fn define(preset: &Preset, version: Option<&PresetVersion>) -> ServiceDefinition {
    let alternate = version.filter(|version| !version.canonical);
    let image = version.map(|version| &version.image).or(preset.service.image.as_ref());
    ServiceDefinition {
        name: ServiceName::new(alternate.map_or(preset_name(preset).into(), |version| suffixed(preset, version))),
        image: ImageRef::new(image.cloned().unwrap_or_default()),
        preset: preset.clone(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_version_finds_one_service() {
        let services = Services::new(Vec::new()).unwrap();
        for (name, version, expected) in [
            ("MySQL", None, "mysql"),
            ("mysql", Some("8.4"), "mysql"),
            ("mysql-8-4", None, "mysql"),
            ("mysql", Some("5.7"), "mysql-5-7"),
            ("mariadb", None, "mariadb-11-8"),
            ("postgres-17", None, "postgres-17"),
        ] {
            let Lookup::Found(found) = services.named(name, version) else { panic!("{name}") };
            assert_eq!(&*found.name, expected);
        }
    }

    #[test]
    fn every_preset_can_be_probed_and_keeps_its_data() {
        for service in Services::new(Vec::new()).unwrap().defaults() {
            let preset = &service.preset;
            assert!(preset.sql.is_some() || preset.ready.is_some(), "{}", service.name);
            assert!(preset.service.data_dir.is_some() && service.image.starts_with("docker.io/"), "{}", service.name);
            assert_eq!(service.ports().len(), preset.service.ports.len());
        }
    }
}
