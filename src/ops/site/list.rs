//! What `lerd sites` lists.

use serde::Serialize;

use super::share;
use crate::base::{Domain, SiteName};
use crate::format::sites_file::SiteEntry;
use crate::ops::inspect::site_state::{self, SiteState};
use crate::ops::inspect::status::urls;
use crate::ops::{Connect, Workspace};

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

/// Every site by name, with its worktrees, and with what a look at the machine says of each.
pub async fn rows(workspace: Workspace) -> Vec<SiteRow> {
    let sites = workspace.registry.sites.iter().filter(|site| site.worktree.is_none());
    let mut rows: Vec<SiteRow> = sites.map(|site| row(&workspace, site)).collect();
    rows.sort_by(|a, b| a.name.cmp(&b.name));
    let linked = || workspace.registry.sites.iter().filter(|site| !site.ignored);
    let names: Vec<SiteName> = linked().map(|site| site.name.clone()).collect();
    // The list is still of use where the machine cannot be looked at, but must not suggest that these are up.
    let meant_to_run = linked().filter(|site| site.runs_commands() && site.path.exists());
    let unknown = meant_to_run.map(|site| (site.name.clone(), SiteState::Unknown)).collect();
    let states = site_state::survey(workspace, &names, Connect::Try).await.unwrap_or(unknown);
    let state_of = |name: &SiteName| states.get(name).copied();
    for row in &mut rows {
        row.status = state_of(&row.name);
        row.worktrees.iter_mut().for_each(|worktree| worktree.status = state_of(&worktree.name));
    }
    rows
}

pub fn row(workspace: &Workspace, site: &SiteEntry) -> SiteRow {
    let (url, local_url) = urls(site, &workspace.config).unzip();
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
        worktrees: workspace
            .worktrees_of(&site.name)
            .filter(|_| site.worktree.is_none())
            .map(|worktree| row(workspace, worktree))
            .collect(),
    }
}
