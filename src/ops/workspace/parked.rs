//! Parked folders: each project directly inside one is a site.

use camino::{Utf8Path, Utf8PathBuf};

use super::Workspace;
use crate::catalog::PLAIN_FRAMEWORK;
use crate::format::manifest;
use crate::host::files;
use crate::project::Project;

impl Workspace {
    pub fn parked_folders(&self) -> Vec<Utf8PathBuf> {
        self.config.parked_directories.iter().map(|folder| self.real_path(folder)).collect()
    }

    pub fn is_parked(&self, root: &Utf8Path) -> bool {
        self.parked_folders().iter().any(|folder| root.parent() == Some(folder))
    }

    pub fn is_project(&self, root: &Utf8Path) -> bool {
        let has_app = |found: Project| found.framework.name != PLAIN_FRAMEWORK || found.found_document_root.is_some();
        // A worktree comes with its site.
        self.parent_root(root).is_none()
            && (root.join(manifest::FILE).exists() || self.read_project(root).is_ok_and(has_app))
    }

    pub fn real_path(&self, written: &str) -> Utf8PathBuf {
        let path = self.paths.expand(written);
        path.canonicalize_utf8().unwrap_or(path)
    }

    /// The projects in `folder` that the registry does not know.
    pub fn newcomers_in(&self, folder: &Utf8Path) -> Vec<Utf8PathBuf> {
        let names = files::list_folders(folder).unwrap_or_default().into_iter().filter(|name| !name.starts_with('.'));
        let roots = names.filter_map(|name| folder.join(name).canonicalize_utf8().ok());
        roots
            .filter(|root| root.parent() == Some(folder) && self.entry_at(root).is_none())
            .filter(|root| self.is_project(root))
            .collect()
    }
}
