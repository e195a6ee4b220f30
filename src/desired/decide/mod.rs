//! The first stage: decides each site's registry entry, and which services run. It builds no resource.

pub mod databases;
pub mod decisions;
mod needs;
pub mod node;
pub mod php_extensions;
pub mod php_version;
pub mod ports;
pub mod services;
mod site;
mod test_database;
pub mod vite;
mod workers;
pub mod worktrees;

use std::collections::BTreeMap;

use super::{Inputs, Scope, SiteGoal, Target};
use crate::base::{Problem, Result, SiteName};
use crate::format::sites_file::{SiteEntry, WorktreeEntry};
use crate::resource::Machine;
use decisions::{Outline, Site};
use services::running::Roster;
use services::{image_pins, inline};
use site::settle;

pub fn outline<'a>(inputs: &'a Inputs, machine: &Machine) -> Result<Outline<'a>> {
    let mut entries = inputs.registry.sites.clone();
    let mut outline = settle_all(entries.clone(), inputs, machine)?;
    // A domain that a later site gives up may be what an earlier one was refused.
    for _ in 1..inputs.targets.len() {
        let before = entries.clone();
        for entry in &mut entries {
            let settled = outline.entries.iter().find(|settled| settled.name == entry.name);
            settled.into_iter().for_each(|settled| entry.domains.clone_from(&settled.domains));
        }
        if entries == before {
            break;
        }
        outline = settle_all(entries.clone(), inputs, machine)?;
    }
    inline::settle(&mut outline, inputs);
    image_pins::reconcile(&mut outline, &inputs.registry.sites);
    outline.roster = Roster::settle(&outline, inputs, machine)?;
    Ok(outline)
}

fn settle_all<'a>(entries: Vec<SiteEntry>, inputs: &'a Inputs, machine: &Machine) -> Result<Outline<'a>> {
    let mut outline = Outline {
        entries,
        sites: Vec::new(),
        destroyed: Vec::new(),
        inline: BTreeMap::new(),
        roster: Roster::default(),
        notices: Vec::new(),
    };
    for target in &inputs.targets {
        let registered = |name: &SiteName| outline.entries.iter().find(|entry| entry.name == *name).cloned();
        let site = match target {
            Target::Service(..) | Target::Database(..) | Target::Php(..) | Target::Loose(..) => None,
            Target::Registered(name, goal) => {
                registered(name).map(|entry| Site { entry: in_state(entry, *goal), declared: None })
            }
            Target::Destroyed(name, data) => {
                outline.destroyed.extend(registered(name).map(|entry| (entry, *data)));
                outline.entries.retain(|entry| entry.name != *name);
                None
            }
            Target::Declared(project) => match settle(project, &outline.entries, inputs, machine) {
                Ok((site, notices)) => {
                    outline.notices.extend(inputs.label(&site.entry, notices));
                    Some(site)
                }
                Err(error) if inputs.scope == Scope::Site && !inputs.along.contains(&project.root) => {
                    return Err(error);
                }
                Err(error) => {
                    outline.notices.push(skipped(project.root.as_str(), &error.to_string()));
                    None
                }
            },
        };
        let Some(site) = site else { continue };
        outline.entries.retain(|entry| {
            entry.name != site.entry.name && !(site.declared.is_some() && entry.is_at(&site.entry.path))
        });
        outline.entries.push(site.entry.clone());
        // A branch that comes back takes the place of its removed worktree.
        outline.sites.retain(|earlier| earlier.entry.name != site.entry.name);
        outline.destroyed.retain(|(gone, _)| gone.name != site.entry.name);
        outline.sites.push(site);
    }
    outline.entries.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(outline)
}

fn in_state(entry: SiteEntry, goal: SiteGoal) -> SiteEntry {
    match goal {
        SiteGoal::Unchanged => entry,
        SiteGoal::Started => SiteEntry { stopped: false, ..entry },
        SiteGoal::Stopped => SiteEntry { stopped: true, woken: false, ..entry },
        SiteGoal::Paused => SiteEntry { paused: true, woken: false, ..entry },
        SiteGoal::Woken => SiteEntry { woken: true, ..entry },
        SiteGoal::Resumed => SiteEntry { paused: false, woken: false, ..entry },
        SiteGoal::Shared(lan_port) => SiteEntry { lan_port, ..entry },
        SiteGoal::Removed => {
            let worktree = entry.worktree.map(|worktree| WorktreeEntry { removed: true, ..worktree });
            let databases = entry.databases.into_iter().filter(|database| !database.service.is_sqlite()).collect();
            SiteEntry { name: entry.name, path: entry.path, worktree, databases, ignored: true, ..SiteEntry::default() }
        }
        SiteGoal::Ignored => SiteEntry { ignored: true, stopped: false, paused: false, woken: false, ..entry },
    }
}

pub fn skipped(site: &str, why: &str) -> Problem {
    Problem::warning("site_skipped", format!("{site} keeps what it has: {why}"))
}
