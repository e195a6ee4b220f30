//! Linking a site, and its domains, HTTPS and state.

pub mod browse;
mod detail;
pub mod init;
mod parking;
pub mod share;
pub mod workers;
pub mod worktrees;

use std::collections::BTreeSet;

use serde::Serialize;

use super::inspect::status::{SiteState, urls};
use super::{Connect, Goal, Layer, Planned, Selector, Workspace};
use crate::base::{Domain, Problem, Result, SiteName, words};
use crate::desired::{Amendment, Data, SiteGoal};
use crate::format::sites_file::SiteEntry;
use crate::format::{framework_check, manifest};
use crate::resource::Kind;

/// A row of `lerd sites`.
#[derive(Serialize)]
pub struct SiteRow {
    pub name: SiteName,
    pub domains: Vec<Domain>,
    pub url: Option<String>,
    /// Under `.localhost`, which needs no DNS setup.
    pub local_url: Option<String>,
    pub php_version: Option<String>,
    pub framework: Option<String>,
    pub secured: bool,
    /// What was asked of it: `active`, `paused`, `stopped`, `missing`, `ignored` or `removed`.
    pub state: &'static str,
    /// How it is doing, as `lerd status` has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status: Option<SiteState>,
    pub path: String,
    /// Of a worktree, unless its head is detached.
    pub branch: Option<String>,
    /// The database that it owns on a server.
    pub database: Option<String>,
    pub lan_url: Option<String>,
    pub worktrees: Vec<SiteRow>,
}

#[derive(Serialize)]
pub struct DomainRow {
    pub domain: Domain,
    pub primary: bool,
    /// The site that has a domain which this one declares.
    pub used_by: Option<SiteName>,
}

impl Workspace {
    pub async fn plan_here(self, connect: Connect) -> Result<Planned> {
        self.plan(&Selector::Here, Goal::AsDeclared, connect).await
    }

    pub(super) fn amend(&mut self) -> Result<&mut Amendment> {
        let root = self.root()?.to_owned();
        Ok(self.amendment.get_or_insert_with(|| Amendment { root, ..Amendment::default() }))
    }

    /// `typed` becomes the primary domain.
    pub fn lead_with_domain(&mut self, typed: &str, layer: Layer) -> Result<()> {
        let (first, tld) = (self.domain(typed)?, self.config.tld());
        let is_declared = !self.read_project(self.root()?)?.manifest.domains.is_empty();
        let by_name = self.site_here().filter(|_| !is_declared).map(|site| Domain::under(&site.name, &tld));
        let mut rest = if is_declared || by_name.is_some() { self.declared_domains()? } else { Vec::new() };
        let spelled = rest.iter().find(|name| Domain::under(name, &tld) == first).cloned();
        rest.retain(|name| ![Some(&first), by_name.as_ref()].contains(&Some(&Domain::under(name, &tld))));
        rest.insert(0, spelled.unwrap_or_else(|| self.stem(&first)));
        self.set_domains(rest, layer)
    }

    pub fn add_domain(&mut self, typed: &str, layer: Layer) -> Result<()> {
        let domain = self.domain(typed)?;
        if let Some(other) = self.holder_of(&domain) {
            let problem = Problem::error("domain_taken", format!("the site {other} has {domain}"));
            return Err(problem.help("choose another name, or remove it there first").into());
        }
        let mut domains = self.declared_domains()?;
        if !domains.iter().any(|name| Domain::under(name, &self.config.tld()) == domain) {
            domains.push(self.stem(&domain));
        }
        self.set_domains(domains, layer)
    }

    pub fn remove_domain(&mut self, typed: &str, layer: Layer) -> Result<()> {
        let (domain, before) = (self.domain(typed)?, self.declared_domains()?);
        let kept: Vec<String> =
            before.iter().filter(|name| Domain::under(name, &self.config.tld()) != domain).cloned().collect();
        if kept.len() == before.len() {
            let problem = Problem::error("unknown_domain", format!("this site has no domain {domain}"));
            return Err(problem.help(words::suggest(typed, before.iter().map(String::as_str))).into());
        }
        if kept.is_empty() {
            let problem = Problem::error("last_domain", format!("{domain} is the site's only domain"));
            return Err(problem.help("add another first, or run `lerd unlink`").into());
        }
        self.set_domains(kept, layer)
    }

    pub fn domain_rows(&self) -> Result<Vec<DomainRow>> {
        let held = self.linked_site()?.domains.iter().enumerate();
        let held = held.map(|(index, domain)| DomainRow { domain: domain.clone(), primary: index == 0, used_by: None });
        let declared = self.declared_domains()?.into_iter().map(|name| Domain::under(&name, &self.config.tld()));
        let refused = declared
            .filter_map(|domain| Some(DomainRow { used_by: Some(self.holder_of(&domain)?), domain, primary: false }));
        Ok(held.chain(refused).collect())
    }

    fn domain(&self, typed: &str) -> Result<Domain> {
        manifest::check_domain(typed)
            .map_or_else(|| Ok(Domain::under(typed, &self.config.tld())), |problem| Err(problem.into()))
    }

    fn stem(&self, domain: &Domain) -> String {
        domain.strip_suffix(&format!(".{}", self.config.tld())).unwrap_or(domain).into()
    }

    fn holder_of(&self, domain: &Domain) -> Option<SiteName> {
        let others =
            self.registry.sites.iter().filter(|site| !site.ignored && self.root().is_ok_and(|root| site.path != root));
        others.into_iter().find(|site| site.domains.contains(domain)).map(|site| site.name.clone())
    }

    /// As the manifest spells them, else those that the site has or would get.
    fn declared_domains(&self) -> Result<Vec<String>> {
        let root = self.root()?;
        let declared = self.read_project(root)?.manifest.domains;
        Ok(match self.site_here() {
            _ if !declared.is_empty() => declared,
            Some(site) => site.domains.iter().map(|domain| self.stem(domain)).collect(),
            None => vec![SiteName::from_folder(root.file_name().unwrap_or_default()).to_string()],
        })
    }

    fn set_domains(&mut self, names: Vec<String>, layer: Layer) -> Result<()> {
        self.require_main_checkout("its domain")?;
        let Some(file) = self.manifest_for("domains", layer)? else {
            let domains = names.iter().map(|name| Domain::under(name, &self.config.tld())).collect();
            return self.amend().map(|amendment| amendment.domains = Some(domains));
        };
        self.set_in_manifest(file, "domains", names)
    }

    pub fn set_public_dir(&mut self, folder: &str, layer: Layer) -> Result<()> {
        framework_check::check_path(folder).map_or(Ok(()), Err)?;
        match self.manifest_for("public_dir", layer)? {
            Some(file) => self.set_in_manifest(file, "public_dir", folder),
            None => self.amend().map(|amendment| amendment.public_dir = Some(folder.into())),
        }
    }

    pub fn set_secured(&mut self, is_secured: bool, layer: Layer) -> Result<()> {
        self.require_main_checkout("HTTPS")?;
        match self.manifest_for("secured", layer)? {
            Some(file) => self.set_in_manifest(file, "secured", is_secured),
            None => self.amend().map(|amendment| amendment.secured = Some(is_secured)),
        }
    }

    pub async fn plan_state(self, goal: SiteGoal, connect: Connect) -> Result<Planned> {
        self.linked_site()?;
        self.plan(&Selector::Here, Goal::State(goal), connect).await
    }

    pub async fn plan_unlink(self, connect: Connect) -> Result<Planned> {
        let site = self.linked_site()?;
        let would_return = self.is_parked(&site.path) || site.worktree.is_some();
        let goal = if would_return { Goal::State(SiteGoal::Ignored) } else { Goal::Destroyed(Data::Keep) };
        self.plan(&Selector::Here, goal, connect).await
    }

    /// The env file, and the services, databases and buckets that it names.
    pub async fn plan_env(self, connect: Connect) -> Result<Planned> {
        let planned = self.plan_here(connect).await?;
        let is_named = |address: &&crate::resource::Address| {
            matches!(address.kind, Kind::Env | Kind::Database | Kind::Bucket)
                || planned.desired.running.contains(address.name.as_str())
        };
        let addresses = planned.desired.graph.addresses().filter(is_named);
        let kept: BTreeSet<usize> = addresses.flat_map(|address| planned.plan.prerequisites(address)).collect();
        let mut plan = planned.plan.only(&kept);
        plan.sites.iter_mut().for_each(|site| site.serving = None);
        Ok(Planned { plan, ..planned })
    }

    /// Has the next plan run these setup steps, whether or not they are due.
    pub fn request_steps(&mut self, names: &[String]) -> Result<()> {
        let known: Vec<String> = self.read_project(self.root()?)?.tasks.setup.iter().map(|step| step.name()).collect();
        if let Some(unknown) = names.iter().find(|name| !known.contains(name)) {
            let problem = Problem::error("unknown_step", format!("this project has no setup step `{unknown}`"));
            let help = if known.is_empty() {
                "add one under `setup` in .lerd.yaml".into()
            } else {
                words::suggest(unknown, known.iter().map(String::as_str))
            };
            return Err(problem.help(help).into());
        }
        self.requested_steps.extend(names.iter().cloned());
        Ok(())
    }

    /// Every site by name, with its worktrees, and with what a look at the machine says of each.
    pub async fn site_rows(self) -> Vec<SiteRow> {
        let sites = self.registry.sites.iter().filter(|site| site.worktree.is_none());
        let mut rows: Vec<SiteRow> = sites.map(|site| self.site_row(site)).collect();
        rows.sort_by(|a, b| a.name.cmp(&b.name));
        // The list is still of use where no plan can be made.
        let Ok(planned) = self.plan(&Selector::All, Goal::AsDeclared, Connect::Try).await else { return rows };
        let observed = planned.status().await.sites;
        let state_of = |name: &SiteName| observed.iter().find(|site| site.name == *name).map(|site| site.state);
        for row in &mut rows {
            row.status = state_of(&row.name);
            row.worktrees.iter_mut().for_each(|worktree| worktree.status = state_of(&worktree.name));
        }
        rows
    }

    pub fn site_row(&self, site: &SiteEntry) -> SiteRow {
        let (url, local_url) = urls(site, &self.config).unzip();
        let states = [
            (site.is_removed(), "removed"),
            (site.ignored, "ignored"),
            (!site.path.exists(), "missing"),
            (site.stopped, "stopped"),
            (site.paused, "paused"),
        ];
        SiteRow {
            name: site.name.clone(),
            domains: site.domains.clone(),
            url,
            local_url,
            status: None,
            php_version: site.php().map(|version| version.to_string()),
            framework: site.framework.clone(),
            secured: site.secured,
            state: states.into_iter().find(|(holds, _)| *holds).map_or("active", |(_, state)| state),
            path: site.path.to_string(),
            branch: site.worktree.as_ref().and_then(|worktree| worktree.branch.clone()),
            database: site
                .own_database()
                .filter(|_| site.borrowed_database.is_none())
                .map(|database| database.name.to_string()),
            lan_url: share::lan_url(site),
            worktrees: self
                .worktrees_of(&site.name)
                .filter(|_| site.worktree.is_none())
                .map(|worktree| self.site_row(worktree))
                .collect(),
        }
    }
}
