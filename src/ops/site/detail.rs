//! What the dashboard shows of a site, from files alone.

use jiff::Timestamp;
use qrcode::QrCode;
use qrcode::render::svg;
use serde::Serialize;

use super::domains::{self, DomainRow};
use super::list::{self, SiteRow};
use super::worktrees::{self, DatabaseChoice};
use crate::base::{Result, ServiceName};
use crate::format::sites_file::{DatabaseRef, SiteEntry};
use crate::ops::Workspace;
use crate::ops::logs::app_logs::{AppLogs, LogFile};
use crate::ops::php::tinker;
use crate::ops::pipeline::events;
use crate::plan::Notice;
use crate::project::Project;
use crate::project::git::Repository;

#[derive(Serialize)]
pub struct SiteSummary {
    #[serde(flatten)]
    pub row: SiteRow,
    pub last_logged: Option<Timestamp>,
}

#[derive(Serialize)]
pub struct SiteDetail {
    #[serde(flatten)]
    pub row: SiteRow,
    /// With `~` for the home folder.
    pub short_path: String,
    pub claims: Vec<DomainRow>,
    pub services: Vec<ServiceName>,
    pub used_database: Option<DatabaseRef>,
    pub node_version: Option<String>,
    /// Those that a version manager has installed.
    pub node_majors: Vec<u32>,
    pub logs: Vec<LogFile>,
    /// Null for a site without PHP.
    pub tinker_mode: Option<String>,
    /// The site that a worktree belongs to.
    pub parent: Option<SiteRow>,
    pub main_branch: Option<String>,
    /// The versions that a worktree has in common with its site, by manifest key.
    pub inherited: Vec<&'static str>,
    /// The workers that a worktree can run for itself.
    pub branch_workers: Vec<String>,
    /// For a worktree of a site with a database on a server.
    pub isolation: Option<Isolation>,
    /// An SVG image.
    pub lan_qr: Option<String>,
    /// Why the project's files cannot be read.
    pub problems: Vec<Notice>,
}

#[derive(Serialize)]
pub struct Isolation {
    pub is_on: bool,
    /// What its own database can start from, each with a label.
    pub sources: Vec<(String, String)>,
}

pub fn summaries(workspace: &Workspace) -> Vec<SiteSummary> {
    let summary = |site: &SiteEntry| {
        let logs = workspace.read_project(&site.path).map(|project| AppLogs::of(project).files());
        SiteSummary {
            row: list::row(workspace, site),
            last_logged: logs.ok().and_then(|logs| Some(logs.first()?.modified)),
        }
    };
    let mut sites: Vec<_> =
        workspace.registry.sites.iter().filter(|site| !site.ignored && site.worktree.is_none()).map(summary).collect();
    sites.sort_by(|a, b| a.row.name.cmp(&b.row.name));
    sites
}

pub fn of_site(workspace: &Workspace) -> Result<SiteDetail> {
    let site = workspace.linked_site()?;
    let (project, row) = (workspace.read_project(&site.path), list::row(workspace, site));
    let problems = project.as_ref().err().map(events::notices).unwrap_or_default();
    let project = project.ok();
    let node_version = project.as_ref().and_then(|project| project.node.as_ref()?.version());
    let workers = project.iter().flat_map(|project| &project.tasks.workers);
    let parent = site.parent().and_then(|name| workspace.site_named(name).ok());
    let inherited = parent.map(|parent| {
        let node = workspace.read_project(&parent.path).ok().and_then(|project| project.node?.version());
        [("php_version", parent.php() == site.php()), ("node_version", node == node_version)]
    });
    let qr_code = |url: &String| Some(QrCode::new(url).ok()?.render::<svg::Color<'_>>().build());
    Ok(SiteDetail {
        short_path: workspace.paths.display(&site.path),
        claims: domains::rows(workspace).unwrap_or_default(),
        services: site.services.clone(),
        used_database: site.database_in_use().cloned(),
        node_version,
        node_majors: workspace.node().majors(),
        tinker_mode: project.as_ref().filter(|_| site.php().is_some()).map(|project| tinker::mode(project).into()),
        parent: parent.map(|parent| list::row(workspace, parent)),
        main_branch: Repository::around(&parent.unwrap_or(site).path).and_then(|repository| repository.branch()),
        inherited: inherited.into_iter().flatten().filter(|(_, is_same)| *is_same).map(|(key, _)| key).collect(),
        branch_workers: workers.filter(|(_, worker)| worker.per_worktree).map(|(name, _)| name.clone()).collect(),
        isolation: project.as_ref().and_then(|project| isolation(workspace, project)),
        lan_qr: row.lan_url.as_ref().and_then(qr_code),
        logs: project.map(|project| AppLogs::of(project).files()).unwrap_or_default(),
        problems,
        row,
    })
}

fn isolation(workspace: &Workspace, project: &Project) -> Option<Isolation> {
    let source = |(choice, label)| match choice {
        DatabaseChoice::Shared => None,
        DatabaseChoice::Reuse => Some(("reuse".into(), label)),
        DatabaseChoice::Empty => Some(("empty".into(), label)),
        DatabaseChoice::Clone(branch) => Some((branch, label)),
    };
    let offers = project.worktree.as_ref().and_then(|_| worktrees::offers(workspace).ok())?;
    let sources: Vec<_> = offers.databases.into_iter().filter_map(source).collect();
    (!sources.is_empty()).then_some(Isolation { is_on: project.manifest.db_isolated, sources })
}
