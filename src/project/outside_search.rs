//! Finds what a project uses outside its own folder.

use camino::{Utf8Component, Utf8Path, Utf8PathBuf};

use super::Project;
use super::git::Repository;
use super::outside::{Outside, OutsidePaths, Role};
use crate::host::{Paths, files};

impl Project {
    /// Follows the project's links and path repositories on the disk.
    pub fn find_outside_paths(&mut self, paths: &Paths) {
        let root = &self.root;
        let env_names = [&self.env.name].into_iter().chain(self.env.beneath.as_ref().map(|(name, _)| name));
        let mut wanted: Vec<_> = env_names.map(|name| (name.clone(), root.join(name), Role::File)).collect();
        if let Some(composer) = &self.composer {
            let vendor = root.join(&composer.vendor_dir);
            for (name, url) in composer.locked.iter().flat_map(|locked| locked.at_paths()) {
                let is_copied = vendor.join(name).symlink_metadata().is_ok_and(|found| found.is_dir());
                let role = if is_copied { Role::Offer } else { Role::Package };
                wanted.push((format!("the package {name}"), root.join(paths.expand(url)), role));
            }
            for url in &composer.path_repositories {
                let folder = paths.expand(url);
                let fixed: Utf8PathBuf =
                    folder.iter().take_while(|part| !part.contains(['*', '?', '[', '{'])).collect();
                let role = if composer.locked.is_some() || vendor.exists() { Role::Offer } else { Role::Package };
                wanted.push((format!("the path repository {url}"), root.join(fixed), role));
            }
            wanted.push((format!("{}/", composer.vendor_dir), vendor, Role::File));
        }

        let mut outside = Vec::new();
        for (what, path, role) in wanted {
            // PHP must see both where a link is and where it leads.
            let written = without_dots(&path);
            let real = path.canonicalize_utf8().ok().or_else(|| path.is_symlink().then(|| files::real_path(&path)));
            let places =
                real.into_iter().flat_map(|real| [written.clone(), real]).filter(|path| !path.starts_with(root));
            let mut places: Vec<_> = places.collect();
            places.dedup();
            outside.extend(places.into_iter().map(|path| Outside { what: what.clone(), path, role }));
        }
        let repository = (!outside.is_empty()).then(|| Repository::around(root)).flatten().map(|found| found.top);
        self.outside_paths = OutsidePaths { outside, repository };
    }

    pub fn linked_packages(&self) -> Vec<Utf8PathBuf> {
        let packages = self.outside_paths.outside.iter().filter(|outside| outside.role != Role::File);
        packages.map(|outside| outside.path.clone()).collect()
    }
}

fn without_dots(path: &Utf8Path) -> Utf8PathBuf {
    let mut plain = Utf8PathBuf::new();
    for part in path.components() {
        match part {
            Utf8Component::ParentDir => drop(plain.pop()),
            other => plain.push(other),
        }
    }
    plain
}
