//! Which services a project uses.

use std::collections::BTreeMap;

use super::Inputs;
use crate::base::{Problem, Result, ServiceName, words};
use crate::catalog::{Lookup, ServiceDefinition};
use crate::format::framework::EnvRule;
use crate::project::Project;

#[derive(Clone, Debug)]
pub(super) enum Store {
    Server(ServiceName),
    Sqlite,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Selection {
    /// By name, so that the manifest's order does not matter.
    pub services: BTreeMap<ServiceName, ServiceDefinition>,
    /// Where the site's database lives.
    pub store: Option<Store>,
}

pub(super) fn select(project: &Project, inputs: &Inputs, notices: &mut Vec<Problem>) -> Result<Selection> {
    let catalog = &inputs.catalog.services;
    let entries = project.manifest.services.as_deref();
    let mut found: Vec<Lookup> = match entries {
        Some(entries) => entries.iter().map(|entry| catalog.entry(entry)).collect(),
        None => detect(project, inputs),
    };
    let preferred = project.manifest.db.service.as_ref().map(|name| {
        let alias = entries.into_iter().flatten().find(|entry| entry.name.eq_ignore_ascii_case(name));
        (name, alias.map_or_else(|| catalog.named(name, None), |entry| catalog.entry(entry)))
    });
    let preferred_store = match preferred {
        None | Some((_, Lookup::Inactive)) => None,
        Some((_, Lookup::Sqlite)) => Some(Store::Sqlite),
        Some((_, Lookup::Found(service))) if service.preset.sql.is_some() => {
            // `db.service` settles what detection would only guess.
            found.retain(|other| entries.is_some() || !is_sql(other));
            found.push(Lookup::Found(service.clone()));
            Some(Store::Server(service.name))
        }
        Some((name, _)) => {
            let problem =
                Problem::error("invalid_value", format!("`db.service` is `{name}`, which is not a database service"));
            return Err(problem.help("name mysql, mariadb, postgres or sqlite, or one of their versions").into());
        }
    };
    let names_sqlite = found.iter().any(|lookup| matches!(lookup, Lookup::Sqlite));
    let names_server = found.iter().any(is_sql);

    let mut services = BTreeMap::new();
    for lookup in found {
        let Lookup::Found(service) = lookup else { continue };
        if is_left_to_the_user(&service, project, inputs) {
            notices.push(Problem::info(
                "external_service",
                format!("{} is external or disabled, so lerd leaves it to you", service.name),
            ));
        } else {
            services.insert(service.name.clone(), service.configured(&inputs.config));
        }
    }
    let mut stores: Vec<Store> = services
        .values()
        .filter(|service| service.preset.sql.is_some())
        .map(|service| Store::Server(service.name.clone()))
        .collect();
    stores.extend((names_sqlite || (!names_server && uses_sqlite(project))).then_some(Store::Sqlite));
    let store = match preferred_store {
        Some(Store::Server(name)) if !services.contains_key(&name) => None,
        Some(store) => Some(store),
        None => choose_store(stores, &services, project, notices),
    };
    Ok(Selection { services, store })
}

fn is_sql(lookup: &Lookup) -> bool {
    matches!(lookup, Lookup::Found(service) if service.preset.sql.is_some())
}

fn is_left_to_the_user(service: &ServiceDefinition, project: &Project, inputs: &Inputs) -> bool {
    let is_disabled =
        inputs.config.services.get(&*service.name).is_some_and(|settings| settings.enabled == Some(false));
    is_disabled
        || project
            .env
            .external_services()
            .iter()
            .any(|name| [&*service.name, service.preset_name()].contains(&name.as_str()))
}

/// The services that the env file asks for. One that it already points at wins in its family.
fn detect(project: &Project, inputs: &Inputs) -> Vec<Lookup> {
    let catalog = &inputs.catalog.services;
    let pointed_at: Vec<ServiceDefinition> =
        project.env.lerd_hosts().filter_map(|(_, name)| catalog.definition(name)).collect();
    let wanted =
        catalog.defaults().filter(|service| service.preset_name() == service.family() && is_wanted(service, project));
    let services = wanted.map(|default| {
        pointed_at.iter().find(|service| service.family() == default.family()).cloned().unwrap_or(default)
    });
    services.map(|service| Lookup::Found(Box::new(service))).collect()
}

fn is_wanted(service: &ServiceDefinition, project: &Project) -> bool {
    let Some(env) = &project.framework.definition.env else { return false };
    let own_rules = env.services.get(service.family()).map(|rules| &rules.detect).filter(|rules| !rules.is_empty());
    match own_rules {
        Some(rules) => rules.iter().any(|rule| holds(rule, project)),
        None => service.preset.service.env_detect.as_ref().is_some_and(|rule| holds(rule, project)),
    }
}

fn uses_sqlite(project: &Project) -> bool {
    let rules = project.framework.definition.env.as_ref().and_then(|env| env.sqlite.as_ref());
    rules.is_some_and(|rules| rules.detect.iter().any(|rule| holds(rule, project)))
}

/// Judged on what the env file will say, so that an apply does not change the answer.
fn holds(rule: &EnvRule, project: &Project) -> bool {
    let value = project.overridden(&rule.key).or_else(|| project.env.base()?.text(&rule.key));
    value.is_some_and(|value| value.starts_with(&rule.value_prefix))
}

fn choose_store(
    stores: Vec<Store>,
    services: &BTreeMap<ServiceName, ServiceDefinition>,
    project: &Project,
    notices: &mut Vec<Problem>,
) -> Option<Store> {
    let rank = |store: &&Store| match store {
        Store::Sqlite => (!uses_sqlite(project), false),
        Store::Server(name) => (
            !services.get(name).is_some_and(|service| is_wanted(service, project)),
            !project.env.lerd_hosts().any(|(_, host)| host == &**name),
        ),
    };
    let chosen = stores.iter().min_by_key(rank)?.clone();
    if stores.len() > 1 {
        let message =
            format!("of {}, the site's database is on {}", words::list(stores.iter().map(Store::name)), chosen.name());
        notices.push(Problem::info("database_choice", message).help("set `db.service` to choose"));
    }
    Some(chosen)
}

impl Store {
    pub fn name(&self) -> ServiceName {
        match self {
            Self::Server(name) => name.clone(),
            Self::Sqlite => ServiceName::sqlite(),
        }
    }
}
