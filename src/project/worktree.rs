//! What a git worktree takes over from the checkout of its site.

use camino::{Utf8Path, Utf8PathBuf};

use super::env::OVERRIDE_FILE;
use super::{Checkout, Composer, Folder, JavaScript, Packages, Project};
use crate::base::Result;
use crate::format::dotenv::Dotenv;
use crate::format::manifest;

#[derive(Clone, Debug)]
pub struct Worktree {
    pub parent_root: Utf8PathBuf,
    /// `None` for a detached head.
    pub branch: Option<String>,
    /// The name of the checkout's own folder.
    pub folder: String,
    /// The parent's `vendor/`, if it holds what this checkout would install.
    pub vendor: Option<Utf8PathBuf>,
    pub node_modules: Option<Utf8PathBuf>,
    /// Whether the parent has JavaScript dependencies installed, matching or not.
    pub uses_javascript: bool,
}

/// A worktree's files, and the parent's for those that git does not carry over.
pub struct InWorktree<'a> {
    pub own: &'a dyn Checkout,
    pub parent: Folder<'a>,
}

impl InWorktree<'_> {
    fn holder(&self, path: &str) -> &dyn Checkout {
        let is_inherited = [manifest::FILE, OVERRIDE_FILE].contains(&path) && !self.own.exists(path);
        if is_inherited { &self.parent } else { self.own }
    }
}

impl Checkout for InWorktree<'_> {
    fn read(&self, path: &str) -> Result<Option<Vec<u8>>> {
        self.holder(path).read(path)
    }

    fn exists(&self, path: &str) -> bool {
        self.holder(path).exists(path)
    }

    fn list(&self, folder: &str) -> Result<Vec<String>> {
        self.own.list(folder)
    }

    fn parent(&self) -> Option<&Folder<'_>> {
        Some(&self.parent)
    }
}

impl Project {
    /// Makes it a worktree of the project in `parent_root`.
    pub fn branch_off(&mut self, parent_root: &Utf8Path, repository: &super::git::Repository) -> Result<()> {
        let (own, parent) = (Folder(&self.root), Folder(parent_root));
        if let (None, Some(syntax)) = (&self.env.current, self.env.syntax)
            && let Some(bytes) = parent.read(&self.env.name)?
        {
            let name = parent_root.join(&self.env.name);
            self.env.example = Some((name.to_string(), Dotenv::parse_as(syntax, name.as_str(), &bytes)?));
        }
        let is_same = |path: &str| own.read(path).ok() == parent.read(path).ok();
        let is_installed = |composer: &&Composer| {
            let installed = parent.read(&format!("{}/composer/installed.json", composer.vendor_dir)).ok().flatten();
            let installed = installed.and_then(|bytes| Packages::parse(&bytes));
            installed
                .zip(composer.locked.as_ref())
                .is_some_and(|(installed, locked)| installed.digest() == locked.digest())
        };
        // composer.json counts too, as it holds the autoloader's rules.
        let vendor = self.composer.as_ref().filter(|composer| {
            !own.exists(&composer.vendor_dir) && is_same("composer.json") && is_same("composer.lock")
        });
        let uses_javascript = parent.exists("node_modules");
        let can_copy =
            |javascript: &JavaScript| uses_javascript && !own.exists("node_modules") && is_same(javascript.input.0);
        self.worktree = Some(Worktree {
            parent_root: parent_root.into(),
            branch: repository.branch(),
            folder: repository.top.file_name().unwrap_or_default().into(),
            vendor: vendor.filter(is_installed).map(|composer| parent_root.join(&composer.vendor_dir)),
            node_modules: self.javascript.as_ref().is_some_and(can_copy).then(|| parent_root.join("node_modules")),
            uses_javascript,
        });
        Ok(())
    }
}
