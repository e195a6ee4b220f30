//! A site's domains.

use serde::Serialize;

use super::overrides_here;
use crate::base::{Code, Domain, Problem, Result, SiteName, words};
use crate::format::manifest;
use crate::ops::{Layer, Workspace, site};

#[derive(Serialize)]
pub struct DomainRow {
    pub domain: Domain,
    pub primary: bool,
    /// The site that has a domain which this one declares.
    pub used_by: Option<SiteName>,
}

/// `typed` becomes the primary domain.
pub fn make_primary(workspace: &mut Workspace, typed: &str, layer: Layer) -> Result<()> {
    let (first, tld) = (domain(workspace, typed)?, workspace.config.tld());
    let is_declared = !workspace.read_project(workspace.root()?)?.manifest.domains.is_empty();
    let by_name = workspace.site_here().filter(|_| !is_declared).map(|site| Domain::under(&site.name, &tld));
    let mut rest = if is_declared || by_name.is_some() { declared_domains(workspace)? } else { Vec::new() };
    let spelled = rest.iter().find(|name| Domain::under(name, &tld) == first).cloned();
    rest.retain(|name| ![Some(&first), by_name.as_ref()].contains(&Some(&Domain::under(name, &tld))));
    rest.insert(0, spelled.unwrap_or_else(|| stem(workspace, &first)));
    set_domains(workspace, rest, layer)
}

pub fn add(workspace: &mut Workspace, typed: &str, layer: Layer) -> Result<()> {
    let domain = domain(workspace, typed)?;
    if let Some(other) = holder_of(workspace, &domain) {
        let problem = Problem::error(Code::DomainTaken, format!("the site {other} has {domain}"));
        return Err(problem.help("choose another name, or remove it there first").into());
    }
    let mut domains = declared_domains(workspace)?;
    if !domains.iter().any(|name| Domain::under(name, &workspace.config.tld()) == domain) {
        domains.push(stem(workspace, &domain));
    }
    set_domains(workspace, domains, layer)
}

pub fn remove(workspace: &mut Workspace, typed: &str, layer: Layer) -> Result<()> {
    let (domain, before) = (domain(workspace, typed)?, declared_domains(workspace)?);
    let kept: Vec<String> =
        before.iter().filter(|name| Domain::under(name, &workspace.config.tld()) != domain).cloned().collect();
    if kept.len() == before.len() {
        let problem = Problem::error(Code::UnknownDomain, format!("this site has no domain {domain}"));
        return Err(problem.help(words::suggest(typed, before.iter().map(String::as_str))).into());
    }
    if kept.is_empty() {
        let problem = Problem::error(Code::LastDomain, format!("{domain} is the site's only domain"));
        return Err(problem.help("add another first, or run `lerd unlink`").into());
    }
    set_domains(workspace, kept, layer)
}

pub fn rows(workspace: &Workspace) -> Result<Vec<DomainRow>> {
    let held = workspace.linked_site()?.domains.iter().enumerate();
    let held = held.map(|(index, domain)| DomainRow { domain: domain.clone(), primary: index == 0, used_by: None });
    let declared = declared_domains(workspace)?.into_iter().map(|name| Domain::under(&name, &workspace.config.tld()));
    let refused = declared
        .filter_map(|domain| Some(DomainRow { used_by: Some(holder_of(workspace, &domain)?), domain, primary: false }));
    Ok(held.chain(refused).collect())
}

fn domain(workspace: &Workspace, typed: &str) -> Result<Domain> {
    manifest::check_domain(typed)
        .map_or_else(|| Ok(Domain::under(typed, &workspace.config.tld())), |problem| Err(problem.into()))
}

fn stem(workspace: &Workspace, domain: &Domain) -> String {
    domain.strip_suffix(&format!(".{}", workspace.config.tld())).unwrap_or(domain).into()
}

fn holder_of(workspace: &Workspace, domain: &Domain) -> Option<SiteName> {
    let others = workspace
        .registry
        .sites
        .iter()
        .filter(|site| !site.ignored && workspace.root().is_ok_and(|root| site.path != root));
    others.into_iter().find(|site| site.domains.contains(domain)).map(|site| site.name.clone())
}

/// The site's domains as the manifest spells them, else those that the site has or would get.
fn declared_domains(workspace: &Workspace) -> Result<Vec<String>> {
    let root = workspace.root()?;
    let declared = workspace.read_project(root)?.manifest.domains;
    Ok(match workspace.site_here() {
        _ if !declared.is_empty() => declared,
        Some(site) => site.domains.iter().map(|domain| stem(workspace, domain)).collect(),
        None => vec![SiteName::from_folder(root.file_name().unwrap_or_default()).to_string()],
    })
}

fn set_domains(workspace: &mut Workspace, names: Vec<String>, layer: Layer) -> Result<()> {
    site::require_main_checkout(workspace, "its domain")?;
    let Some(file) = workspace.manifest_for("domains", layer)? else {
        let domains = names.iter().map(|name| Domain::under(name, &workspace.config.tld())).collect();
        return overrides_here(workspace).map(|overrides| overrides.domains = Some(domains));
    };
    workspace.set_in_manifest(file, "domains", names)
}
