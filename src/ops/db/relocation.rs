//! Points a site at another database server. The plan for that change copies the rows.

use camino::Utf8PathBuf;

use crate::base::{Code, Problem, Result, ServiceName};
use crate::format::sites_file::SiteEntry;
use crate::format::yaml::Value;
use crate::ops::{Connect, Layer, Planned, Workspace, site};
use crate::project::Project;
use crate::resource::Action;

pub struct Relocation {
    root: Utf8PathBuf,
    from: ServiceName,
    to: ServiceName,
}

impl Relocation {
    /// With no `names`, for each site that has its database on `from`.
    pub fn find(workspace: &Workspace, from: &str, to: &str, names: &[String]) -> Result<Vec<Self>> {
        let (from, to) = (workspace.service(from)?.name, workspace.service(to)?.name);
        let is_there = |site: &&SiteEntry| site.databases.last().is_some_and(|database| database.service == from);
        let mut sites = names.iter().map(|name| workspace.site_named(name)).collect::<Result<Vec<_>>>()?;
        if names.is_empty() {
            sites.extend(
                workspace
                    .registry
                    .sites
                    .iter()
                    .filter(|site| !site.ignored && site.worktree.is_none())
                    .filter(is_there),
            );
        }
        let complaint = match sites.iter().find(|site| !is_there(site)) {
            Some(site) => format!("{} does not have its database on {from}", site.name),
            None if sites.is_empty() => format!("no site has its database on {from}"),
            None => {
                let relocation =
                    |site: &SiteEntry| Self { root: site.path.clone(), from: from.clone(), to: to.clone() };
                return Ok(sites.into_iter().map(relocation).collect());
            }
        };
        Err(Problem::error(Code::NoDatabase, complaint).into())
    }

    pub async fn plan(&self, connect: Connect) -> Result<Planned> {
        let mut workspace = Workspace::open(&self.root)?;
        let (project, mut entry) = (workspace.read_project(&self.root)?, workspace.linked_site()?.clone());
        let services = [vec![self.to.to_string().into()], self.other_services(&project, &entry, &workspace)].concat();
        workspace.set_nested(&["services"], services, Layer::Usual)?;
        if project.manifest.db.service.is_some() {
            workspace.set_nested(&["db", "service"], self.to.to_string(), Layer::Usual)?;
        }
        entry.kept_services.retain(|kept| *kept != self.from);
        workspace.save_site(entry)?;
        let planned = site::plan_here(Workspace { skips_tasks: true, ..workspace }, connect).await?;
        if planned.plan.changes.iter().all(|change| change.difference.action != Action::Migrate) {
            let message = format!("lerd cannot copy the rows of {} from {} to {}", self.root, self.from, self.to);
            let help = "it copies to the same engine, in the same release or a newer one; otherwise run `lerd db export`, \
                        change `services`, and run `lerd apply` and `lerd db import`";
            return Err(Problem::error(Code::DataVersion, message).help(help).into());
        }
        Ok(planned)
    }

    /// As the manifest has written them, else as the site has them.
    fn other_services(&self, project: &Project, entry: &SiteEntry, workspace: &Workspace) -> Vec<Value> {
        let is_other = |name: &ServiceName| *name != self.from && *name != self.to;
        let written = project.documents.iter().rev().find_map(|document| document.get("/services")?.as_sequence());
        let Some((written, read)) = written.zip(project.manifest.services.as_ref()) else {
            return entry.services.iter().filter(|name| is_other(name)).map(|name| name.to_string().into()).collect();
        };
        let stays = |listed| workspace.catalog.services.entry(listed).found().is_none_or(|found| is_other(&found.name));
        written.iter().zip(read).filter(|(_, listed)| stays(listed)).map(|(value, _)| value.clone()).collect()
    }
}
