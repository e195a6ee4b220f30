//! What keeps a site's queues, keys and indexes apart from those of the other sites on a service.

use std::collections::BTreeMap;

use crate::base::{Code, Problem, ServiceName, SiteName, names, words};
use crate::catalog::ServiceDefinition;
use crate::desired::decide::decisions::Declared;
use crate::format::env_value::EnvValue;
use crate::format::framework::Prefix;
use crate::format::sites_file::SiteEntry;
use crate::project::env::{EnvFiles, service_in};

/// Redis has 16 databases, and frameworks use the first two unasked.
const NUMBERS: std::ops::Range<u32> = 2..16;

/// The env files of the sites, and what this plan has changed in them so far.
pub struct Prefixes<'a> {
    files: &'a BTreeMap<SiteName, EnvFiles>,
    chosen: BTreeMap<(SiteName, String), String>,
}

/// What an app puts before its keys. Two that are equal share their data.
#[derive(PartialEq, Eq)]
enum InEffect {
    Set(String),
    /// The framework's own, made from this text.
    Default(String),
}

impl<'a> Prefixes<'a> {
    pub fn new(files: &'a BTreeMap<SiteName, EnvFiles>) -> Self {
        Self { files, chosen: BTreeMap::new() }
    }

    /// The keys to set for the site.
    pub fn for_site(
        &mut self,
        entry: &SiteEntry,
        declared: &Declared<'_>,
        entries: &[SiteEntry],
        notices: &mut Vec<Problem>,
    ) -> Vec<(String, String)> {
        let project = declared.project;
        let mut values = Vec::new();
        for service in declared.selection.services.values() {
            let rules = project.env_rules().prefixes.get(service.env_role()).into_iter().flatten();
            for rule in rules.filter(|rule| project.tasks.prefix_keys.contains(&rule.key)) {
                let sets_it = |line: &String| line.split_once('=').is_some_and(|(key, _)| key == rule.key);
                let value = match entry.parent() {
                    Some(parent) if follows_its_site(entry) => self.value_of(parent, &rule.key),
                    Some(_) if project.env_rules().isolated_vars.iter().any(sets_it) => None,
                    _ => self.choose(rule, service, entry, declared, entries, notices),
                };
                self.chosen.extend(value.clone().map(|value| ((entry.name.clone(), rule.key.clone()), value)));
                values.extend(value.map(|value| (rule.key.clone(), value)));
            }
        }
        values
    }

    /// `None` leaves the key as it is.
    fn choose(
        &self,
        rule: &Prefix,
        service: &ServiceDefinition,
        entry: &SiteEntry,
        declared: &Declared<'_>,
        entries: &[SiteEntry],
        notices: &mut Vec<Problem>,
    ) -> Option<String> {
        let (project, key, name) = (declared.project, &rule.key, &service.name);
        let others = entries.iter().filter(|other| other.name != entry.name && other.parent() != Some(&entry.name));
        let taken: Vec<_> = others.filter_map(|other| Some((&other.name, self.of_other(other, rule, name)?))).collect();
        let holder = |prefix: &InEffect| taken.iter().find(|(_, theirs)| theirs == prefix).map(|(other, _)| *other);
        let shares = |other| format!("{} shares its keys on {name} with {other}", entry.name);

        if project.env.overrides.get(key).is_some() || project.manifest.env.contains_key(key) {
            let own = project.overridden(key)?;
            let other = holder(&InEffect::Set(own.into()))?;
            notices.push(Problem::warning(Code::SharedPrefix, shares(other)).help(format!("give {key} another value")));
            return None;
        }
        let template = words::fill(rule.template(), |blank| (blank == "name").then(|| name.to_string()));
        // A value that is more than a prefix, such as a URL, counts only while it leads to this service.
        let start = template.split("{{").next().unwrap_or_default().trim_end_matches('/');
        let own = project.env.current.as_ref().and_then(|file| file.get(key));
        let is_chosen = own.is_some_and(|own| !own.is_blank() && own.as_str().starts_with(start));
        if is_chosen || (start.is_empty() && is_using(&project.env, name)) {
            let Some(other) = holder(&in_effect(&project.env, rule)) else {
                return own.filter(|own| is_chosen && matches!(own, EnvValue::Text(_))).map(|own| own.as_str().into());
            };
            let help = format!("queued jobs, sessions and indexes under the old one stay with {other}");
            notices
                .push(Problem::warning(Code::PrefixChanged, format!("{}, so {key} changes", shares(other))).help(help));
        }

        let handle = entry.name.handle();
        let handles = [handle.clone()].into_iter().chain((2..).map(|number| format!("{handle}_{number}")));
        let mut candidates = handles.zip(NUMBERS).map(|(site, number)| {
            words::fill(&template, |blank| match blank {
                "site" => Some(site.clone()),
                "number" => Some(number.to_string()),
                _ => None,
            })
        });
        candidates.find(|value| holder(&InEffect::Set(value.clone())).is_none()).or_else(|| {
            let message = format!("no value of {key} is free, so {} shares {name} with other sites", entry.name);
            notices.push(Problem::warning(Code::SharedPrefix, message).help("give it a service of its own"));
            None
        })
    }

    fn value_of(&self, site: &SiteName, key: &str) -> Option<String> {
        let in_file = || self.files.get(site)?.current.as_ref()?.text(key).filter(|text| !text.contains("${"));
        self.chosen.get(&(site.clone(), key.into())).cloned().or_else(|| in_file().map(Into::into))
    }

    fn of_other(&self, other: &SiteEntry, rule: &Prefix, service: &ServiceName) -> Option<InEffect> {
        if follows_its_site(other) {
            return None;
        }
        if let Some(value) = self.chosen.get(&(other.name.clone(), rule.key.clone())) {
            return other.services.contains(service).then(|| InEffect::Set(value.clone()));
        }
        self.files.get(&other.name).filter(|files| is_using(files, service)).map(|files| in_effect(files, rule))
    }
}

/// A worktree with no database of its own shares all of its site's data, and that site's workers run its jobs.
fn follows_its_site(entry: &SiteEntry) -> bool {
    entry.worktree.is_some() && (entry.borrowed_database.is_some() || entry.databases.is_empty())
}

fn is_using(files: &EnvFiles, service: &ServiceName) -> bool {
    files.lerd_hosts().any(|(_, host)| host == &**service)
}

fn in_effect(files: &EnvFiles, rule: &Prefix) -> InEffect {
    match (files.text(&rule.key), &rule.default_from) {
        // A Redis URL that names no database means the first.
        (Some(url), _) if service_in(url).is_some() => InEffect::Set(url.trim_end_matches("/0").into()),
        // A reference to another key is as good as that key's value.
        (Some(value), _) if value.contains("${") => InEffect::Set(expanded(value, files)),
        (Some(value), _) => InEffect::Set(value.into()),
        (None, Some(source)) => InEffect::Default(names::host_label(files.text(source).unwrap_or_default())),
        (None, None) => InEffect::Set(String::new()),
    }
}

fn expanded(value: &str, files: &EnvFiles) -> String {
    words::fill(&value.replace("${", "{{").replace('}', "}}"), |key| files.text(key).map(Into::into))
}
