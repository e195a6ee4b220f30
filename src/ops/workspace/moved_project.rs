//! Finds the site of a project whose folder was moved or renamed.

use std::collections::BTreeMap;

use camino::Utf8PathBuf;

use super::Workspace;
use crate::base::{Code, Problem, Result, SiteName};
use crate::desired::Target;
use crate::format::sites_file::SiteEntry;
use crate::host::record_file;
use crate::project::Project;
use crate::resource::file::site_entry;

/// Tells whether a project is the one that a site had elsewhere.
type Sign<'a> = &'a dyn Fn(&Project, &SiteEntry) -> bool;

impl Workspace {
    /// Points each such site's entry at its new folder, and returns where they were.
    pub(super) fn follow_moves(&mut self, targets: &mut Vec<Target>) -> Result<BTreeMap<SiteName, Utf8PathBuf>> {
        let mut former = BTreeMap::new();
        let is_new = |project: &&Project| project.worktree.is_none() && self.entry_at(&project.root).is_none();
        let new: Vec<&Project> = targets.iter().filter_map(Target::project).filter(is_new).collect();
        if new.is_empty() {
            return Ok(former);
        }
        let record = record_file::read(&self.paths)?;
        // The folder itself goes before a copy of it.
        let signs: [Sign<'_>; 2] =
            [&|project, entry| site_entry::was_in(&entry.name, project.folder_identity.as_ref(), &record), &has_env_of];
        let mut moved_to = Vec::new();
        for (sign, project) in signs.into_iter().flat_map(|sign| new.iter().map(move |project| (sign, project))) {
            let is_it =
                |entry: &&mut SiteEntry| entry.worktree.is_none() && sign(project, entry) && !entry.path.exists();
            let found = self.registry.sites.iter_mut().find(is_it);
            if let Some(entry) = found.filter(|_| !moved_to.contains(&&project.root)) {
                let old = std::mem::replace(&mut entry.path, project.root.clone());
                let message =
                    format!("the site {} has moved here from {old}, and keeps its address and data", entry.name);
                self.notices
                    .retain(|notice| !(notice.code == Code::SiteSkipped && notice.message.contains(old.as_str())));
                self.notices.push(Problem::info(Code::SiteMoved, message));
                moved_to.push(&project.root);
                former.insert(entry.name.clone(), old);
            }
        }
        // In a parked folder, the watcher takes a folder that has gone for a project that was deleted.
        targets.retain(|target| !matches!(target, Target::Destroyed(name, _) if former.contains_key(name)));
        Ok(former)
    }
}

/// A move to another disk makes a new folder, but the env file still has the address that apply wrote.
fn has_env_of(project: &Project, entry: &SiteEntry) -> bool {
    let url = project.env_rules().url_key().and_then(|key| project.env.current.as_ref()?.text(key));
    let host = url.and_then(|url| url.split_once("://")?.1.split(['/', ':']).next());
    host.is_some_and(|host| entry.domains.first().is_some_and(|domain| **domain == *host))
        && !crate::project::is_tracked(&project.root, &project.env.name)
}
