//! Which host folders PHP and nginx see.

use std::collections::BTreeSet;

use camino::{Utf8Path, Utf8PathBuf};

use super::Inputs;
use crate::base::{Code, Error, Problem, Result};
use crate::engine::Mount;
use crate::format::config::Config;
use crate::format::sites_file::SiteEntry;
use crate::host::Paths;
use crate::project::Project;
use crate::project::outside::{Outside, Role};

/// Deeper folders that hold much besides projects, or that images need for themselves.
const SYSTEM_FOLDERS: [&str; 8] =
    ["/usr/lib", "/usr/local", "/usr/share", "/var/cache", "/var/lib", "/var/log", "/var/run", "/var/tmp"];

/// The site's parent, so that a sibling needs no restart, unless that would expose too much.
pub fn folder_for(site: &Utf8Path, paths: &Paths) -> Utf8PathBuf {
    site.parent().filter(|parent| !is_too_wide(parent, paths)).unwrap_or(site).into()
}

fn is_too_wide(folder: &Utf8Path, paths: &Paths) -> bool {
    let holds_private = [&paths.home, &paths.config, &paths.data].iter().any(|private| private.starts_with(folder));
    holds_private || folder.components().count() <= 2 || SYSTEM_FOLDERS.contains(&folder.as_str())
}

pub fn of_site(site: &SiteEntry, paths: &Paths) -> impl Iterator<Item = Utf8PathBuf> + use<> {
    [folder_for(&site.path, paths)].into_iter().chain(site.repository.clone())
}

/// The git checkout, if the project needs files from it that PHP would not see. It is an error to need others.
///
/// The whole checkout and not each package, since a commit could turn a package's folder into a link to anywhere.
pub(super) fn repository_for(project: &Project, inputs: &Inputs) -> Result<Option<Utf8PathBuf>> {
    let paths = &inputs.paths;
    let mut visible = configured(&inputs.config, paths);
    visible.push(folder_for(&project.root, paths));
    let top = project.outside_paths.repository.as_ref().filter(|top| !is_too_wide(top, paths));
    let unseen = project
        .outside_paths
        .outside
        .iter()
        .filter(|outside| !visible.iter().any(|folder| outside.path.starts_with(folder)));
    let (inside, beyond): (Vec<_>, Vec<_>) =
        unseen.partition(|outside| top.is_some_and(|top| outside.path.starts_with(top)));
    let problem = |Outside { what, path, role }: &Outside| {
        let folder = path.parent().filter(|parent| *role == Role::File && !is_too_wide(parent, paths)).unwrap_or(path);
        let help = format!("add {} to `mounts` in {}", paths.display(folder), paths.display(&paths.config_file()));
        Problem::error(Code::NotMounted, format!("{what} is at {path}, where PHP cannot see it")).help(help)
    };
    Error::check(beyond.into_iter().filter(|outside| outside.role != Role::Offer).map(problem).collect())?;
    Ok(top.filter(|_| !inside.is_empty()).cloned())
}

pub fn configured(config: &Config, paths: &Paths) -> Vec<Utf8PathBuf> {
    config.mounts.iter().map(|path| paths.expand(path)).collect()
}

/// Stopped sites keep their mounts, so that stopping one restarts nothing for the others.
pub(super) fn php_sites(sites: &[SiteEntry]) -> impl Iterator<Item = &SiteEntry> {
    sites.iter().filter(|site| !site.ignored && site.php().is_some())
}

/// A folder that is gone is left out, since it would keep the container from starting.
pub(super) fn folders<'a>(sites: impl Iterator<Item = &'a SiteEntry>, inputs: &Inputs) -> BTreeSet<Utf8PathBuf> {
    let of_sites = sites.flat_map(|site| of_site(site, &inputs.paths));
    of_sites
        .chain(configured(&inputs.config, &inputs.paths))
        .filter(|folder| inputs.existing_folders.contains(folder))
        .collect()
}

/// Each folder at its own path, leaving out those inside another.
pub(super) fn in_place(folders: &BTreeSet<Utf8PathBuf>, read_only: bool) -> BTreeSet<Mount> {
    let outermost = folders.iter().filter(|folder| !folder.ancestors().skip(1).any(|above| folders.contains(above)));
    outermost.map(|folder| Mount { source: folder.clone(), target: folder.clone(), read_only }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn home_and_system_folders_are_never_mounted_whole() {
        let paths = Paths::under("/home/dev".into());
        for (site, folder) in [
            ("/home/dev/code/shop", "/home/dev/code"),
            ("/home/dev/shop", "/home/dev/shop"),
            ("/home/dev/.config/shop", "/home/dev/.config/shop"),
            ("/var/www/shop", "/var/www"),
            ("/var/lib/shop", "/var/lib/shop"),
            ("/opt/shop", "/opt/shop"),
        ] {
            assert_eq!(folder_for(site.into(), &paths), folder);
        }
    }
}
