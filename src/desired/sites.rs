//! Settles what each site's registry entry should say.

use super::services::{self, Selection};
use super::{Data, Inputs, Scope, Target, databases, php};
use crate::base::{Domain, Problem, Result, SiteName};
use crate::format::manifest;
use crate::format::registry::{DatabaseRef, SiteEntry};
use crate::project::{DOCUMENT_ROOTS, Project};
use crate::resource::Machine;

/// The registry as it will be, and the sites that the plan is about.
pub struct Outline<'a> {
    pub(super) entries: Vec<SiteEntry>,
    pub(super) sites: Vec<Site<'a>>,
    pub(super) destroyed: Vec<(SiteEntry, Data)>,
    pub(super) notices: Vec<Problem>,
}

pub(super) struct Site<'a> {
    pub entry: SiteEntry,
    /// `None` where only the registry entry counts.
    pub declared: Option<Declared<'a>>,
}

pub(super) struct Declared<'a> {
    pub project: &'a Project,
    pub selection: Selection,
    pub database: Option<DatabaseRef>,
}

pub fn outline<'a>(inputs: &'a Inputs, machine: &Machine) -> Result<Outline<'a>> {
    let mut outline = Outline {
        entries: inputs.registry.sites.clone(),
        sites: Vec::new(),
        destroyed: Vec::new(),
        notices: Vec::new(),
    };
    for target in &inputs.targets {
        let registered = |name: &SiteName| outline.entries.iter().find(|entry| entry.name == *name).cloned();
        let with_state =
            |name, stopped| Some(Site { entry: SiteEntry { stopped, ..registered(name)? }, declared: None });
        let site = match target {
            Target::Started(name) => with_state(name, false),
            Target::Stopped(name) => with_state(name, true),
            Target::Destroyed(name, data) => {
                outline.destroyed.extend(registered(name).map(|entry| (entry, *data)));
                outline.entries.retain(|entry| entry.name != *name);
                None
            }
            Target::Declared(project) => match settle(project, &outline.entries, inputs, machine) {
                Ok((site, notices)) => {
                    outline.notices.extend(inputs.scope.label(&site.entry.name, notices));
                    Some(site)
                }
                Err(error) if inputs.scope == Scope::Site => return Err(error),
                Err(error) => {
                    outline.notices.push(skipped(project.root.as_str(), &error.to_string()));
                    None
                }
            },
        };
        let Some(site) = site else { continue };
        outline.entries.retain(|entry| entry.name != site.entry.name);
        outline.entries.push(site.entry.clone());
        outline.sites.push(site);
    }
    outline.entries.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(outline)
}

pub fn skipped(site: &str, why: &str) -> Problem {
    Problem::warning("site_skipped", format!("{site} keeps what it has: {why}"))
}

fn settle<'a>(
    project: &'a Project,
    entries: &[SiteEntry],
    inputs: &Inputs,
    machine: &Machine,
) -> Result<(Site<'a>, Vec<Problem>)> {
    let mut found = project.notices.clone();
    let notices = &mut found;
    let manifest = &project.manifest;
    let registered = entries.iter().find(|entry| entry.path == project.root);
    let mut entry = registered.cloned().unwrap_or_else(|| new_entry(project, entries));
    let others: Vec<&SiteEntry> = entries.iter().filter(|other| other.name != entry.name).collect();
    let was_declared =
        |key: &str| registered.is_some_and(|old| old.from_manifest.iter().any(|declared| declared == key));

    let tld = inputs.config.tld();
    let wanted: Vec<Domain> = match &manifest.domains[..] {
        [] if was_declared("domains") => Vec::new(),
        [] => entry.domains.iter().map(|domain| domain.with_tld(&tld, &tld)).collect(),
        declared => declared.iter().map(|domain| Domain::under(domain, &tld)).collect(),
    };
    entry.domains = free_domains(wanted, &entry.name, &tld, &others, notices);

    let declared_root = manifest.public_dir.clone().filter(|dir| manifest::stays_inside(dir));
    let is_hand_set = |dir: &String| {
        !was_declared("public_dir") && manifest::stays_inside(dir) && !DOCUMENT_ROOTS.contains(&dir.as_str())
    };
    let declared_keys = [("domains", !manifest.domains.is_empty()), ("public_dir", declared_root.is_some())];
    entry.from_manifest = declared_keys.into_iter().filter(|(_, is_set)| *is_set).map(|(key, _)| key.into()).collect();
    let definition = &project.framework.definition;
    entry.public_dir = declared_root
        .or(entry.public_dir.filter(is_hand_set))
        .or(definition.public_dir.clone())
        .or(Some(project.found_document_root.unwrap_or(".").into()));
    entry.framework = (!definition.detect.is_empty()).then(|| definition.name.clone());
    if project.has_manifest {
        entry.request_timeout = manifest.request_timeout;
    }
    entry.ignored = false;

    entry.php_version = if manifest.has_own_server() {
        let message = format!("{} gets its services but no vhost: this release serves only PHP-FPM sites", entry.name);
        notices.push(Problem::warning("not_served", message));
        None
    } else {
        Some(php::choose(project, entry.php(), &inputs.config, machine, notices)?.to_string())
    };

    let selection = services::select(project, inputs, notices)?;
    entry.services = selection.services.keys().cloned().collect();
    entry.borrowed_database = None;
    let database = selection
        .store
        .as_ref()
        .map(|store| databases::claim(store, project, &mut entry, &others, notices))
        .transpose()?;
    Ok((Site { entry, declared: Some(Declared { project, selection, database }) }, found))
}

fn numbered(stem: &str) -> impl Iterator<Item = String> {
    std::iter::once(stem.to_owned()).chain((2..).map(move |number| format!("{stem}-{number}")))
}

fn new_entry(project: &Project, entries: &[SiteEntry]) -> SiteEntry {
    let stem = SiteName::from_folder(project.root.file_name().unwrap_or_default());
    let name = numbered(&stem).find(|name| !entries.iter().any(|entry| *entry.name == **name)).unwrap_or_default();
    SiteEntry { name: SiteName::new(name), path: project.root.clone(), ..SiteEntry::default() }
}

/// Drops the domains that another site has. With none left, the site's name serves.
fn free_domains(
    wanted: Vec<Domain>,
    site: &SiteName,
    tld: &str,
    others: &[&SiteEntry],
    notices: &mut Vec<Problem>,
) -> Vec<Domain> {
    // Compared as `.localhost` names, which sites under different TLDs would also share.
    let alias = |domain: &Domain| domain.with_tld(tld, "localhost");
    let holder = |domain: &Domain| {
        others.iter().find(|other| !other.ignored && other.domains.iter().any(|held| alias(held) == alias(domain)))
    };
    let mut domains = Vec::new();
    for domain in wanted {
        match holder(&domain) {
            Some(other) => notices
                .push(Problem::warning("domain_taken", format!("{domain} is skipped: the site {} has it", other.name))),
            None if !domains.contains(&domain) => domains.push(domain),
            None => {}
        }
    }
    if domains.is_empty() {
        domains.extend(
            numbered(site).map(|name| Domain::under(&name, tld).repaired()).find(|domain| holder(domain).is_none()),
        );
    }
    domains
}
