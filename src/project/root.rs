//! Finds the project that a folder belongs to.

use camino::{Utf8Path, Utf8PathBuf};

use crate::format::manifest;
use crate::format::sites_file::Registry;

pub enum Root {
    /// A manifest, a registration, Composer or git marks it.
    Marked(Utf8PathBuf),
    /// Nothing marks it, so it is the folder itself.
    Unmarked(Utf8PathBuf),
}

/// `start` must be canonical. The home folder and those above it are never a project.
pub fn find(start: &Utf8Path, home: &Utf8Path, registry: &Registry) -> Option<Root> {
    let folders: Vec<&Utf8Path> = start.ancestors().take_while(|folder| !home.starts_with(folder)).collect();
    let has_manifest =
        |folder: &Utf8Path| [manifest::FILE, manifest::LOCAL_FILE].iter().any(|name| folder.join(name).exists());
    let is_registered = |folder: &Utf8Path| registry.sites.iter().any(|site| site.is_at(folder));
    // A package under `vendor/` has a composer.json too.
    let is_composer_root = |folder: &Utf8Path| {
        let is_dependency = folder.ancestors().any(|above| above.join("composer/installed.json").exists());
        folder.join("composer.json").exists() && !is_dependency
    };
    let is_git_root = |folder: &Utf8Path| folder.join(".git").exists();
    let nearest = |is_root: &dyn Fn(&Utf8Path) -> bool| folders.iter().find(|folder| is_root(folder));
    let marked = nearest(&|folder| has_manifest(folder) || is_registered(folder))
        .or_else(|| nearest(&is_composer_root))
        .or_else(|| nearest(&is_git_root));
    match marked {
        Some(root) => Some(Root::Marked(root.into())),
        None => folders.first().map(|folder| Root::Unmarked(folder.into())),
    }
}
