//! A site and its git worktrees are planned together.

use std::collections::BTreeSet;

use camino::{Utf8Path, Utf8PathBuf};

use super::Workspace;
use crate::base::{Result, SiteName};
use crate::desired::{Data, SiteGoal, Target};
use crate::format::sites_file::SiteEntry;
use crate::project::git::Repository;

impl Workspace {
    /// Where the site is, if `root` is a worktree of one. A checkout that is a site already stays one.
    pub fn parent_root(&self, root: &Utf8Path) -> Option<Utf8PathBuf> {
        if self.entry_at(root).is_some_and(|entry| entry.worktree.is_none()) {
            return None;
        }
        let repository = Repository::around(root)?;
        let sites = || self.registry.sites.iter().filter(|site| site.worktree.is_none());
        let known = self.entry_at(root).and_then(|entry| sites().find(|site| Some(&site.name) == entry.parent()));
        if known.is_none() && !repository.is_linked() {
            return None;
        }
        let main = repository.main_root();
        let is_kin =
            |site: &&SiteEntry| Repository::around(&site.path).is_some_and(|other| other.is_same_project(&repository));
        let registered =
            known.or_else(|| sites().find(|site| Some(&site.path) == main.as_ref())).or_else(|| sites().find(is_kin));
        registered.map(|site| site.path.clone()).or(main)
    }

    pub fn worktrees_of<'a>(&'a self, site: &'a SiteName) -> impl Iterator<Item = &'a SiteEntry> {
        self.registry.sites.iter().filter(move |entry| entry.parent() == Some(site))
    }

    /// Adds what goes with each target. Also returns the roots of the worktrees that came along.
    pub(super) fn with_worktrees(&mut self, targets: Vec<Target>) -> Result<(Vec<Target>, BTreeSet<Utf8PathBuf>)> {
        let (mut all, mut implied_worktrees, mut branches) = (Vec::new(), BTreeSet::new(), Vec::new());
        let mut planned: BTreeSet<Utf8PathBuf> =
            targets.iter().filter_map(Target::project).map(|project| project.root.clone()).collect();
        let mut main_checkouts = BTreeSet::new();
        for target in targets {
            match &target {
                Target::Declared(project) => {
                    let parent = project.worktree.as_ref().map(|worktree| &worktree.parent_root);
                    main_checkouts.insert(parent.unwrap_or(&project.root).clone());
                    let Some(parent) = parent else {
                        implied_worktrees.extend(self.live_worktrees(&project.root).into_iter().filter(|root| {
                            self.entry_at(root).is_none_or(|entry| !entry.ignored) && planned.insert(root.clone())
                        }));
                        all.push(target);
                        continue;
                    };
                    if self.entry_at(parent).is_none_or(|entry| entry.ignored) && planned.insert(parent.clone()) {
                        all.push(Target::Declared(Box::new(self.read_project(parent)?)));
                    }
                    branches.push(target);
                    continue;
                }
                Target::Registered(name, goal) => {
                    all.extend(self.worktrees_of(name).filter_map(|worktree| match goal {
                        SiteGoal::Ignored => Some(retirement(worktree)),
                        SiteGoal::Unchanged | SiteGoal::Woken | SiteGoal::Shared(_) => None,
                        _ => (!worktree.ignored).then(|| Target::Registered(worktree.name.clone(), *goal)),
                    }))
                }
                Target::Destroyed(name, data) => {
                    all.extend(self.worktrees_of(name).map(|worktree| Target::Destroyed(worktree.name.clone(), *data)))
                }
                _ => {}
            }
            all.push(target);
        }
        // Before the rest, so that a branch which has moved to another folder finds its name and its database.
        for (root, parent) in main_checkouts.iter().filter_map(|root| Some((root, self.entry_at(root)?))) {
            let live = self.live_worktrees(root);
            let is_gone = |worktree: &&SiteEntry| {
                worktree.is_removed() || !(live.contains(&worktree.path) || planned.contains(&worktree.path))
            };
            let is_named = |worktree: &&SiteEntry| {
                all.iter().any(|target| matches!(target, Target::Destroyed(name, _) if *name == worktree.name))
            };
            let retired: Vec<Target> = self
                .worktrees_of(&parent.name)
                .filter(is_gone)
                .filter(|worktree| !is_named(worktree))
                .map(retirement)
                .collect();
            all.extend(retired);
        }
        all.extend(branches);
        all.extend(self.declared(&Vec::from_iter(implied_worktrees.clone())));
        Ok((all, implied_worktrees))
    }

    fn live_worktrees(&self, site_root: &Utf8Path) -> Vec<Utf8PathBuf> {
        let roots = Repository::around(site_root).map(|repository| repository.linked_roots()).unwrap_or_default();
        roots.into_iter().filter(|root| self.parent_root(root).as_deref() == Some(site_root)).collect()
    }
}

/// The target for a worktree that is gone. One with a database of its own keeps its entry, and so its rows.
pub fn retirement(worktree: &SiteEntry) -> Target {
    match worktree.own_database() {
        Some(_) => Target::Registered(worktree.name.clone(), SiteGoal::Removed),
        None => Target::Destroyed(worktree.name.clone(), Data::Keep),
    }
}
