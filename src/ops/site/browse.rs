//! Browsing for a project to link.

use camino::{Utf8Path, Utf8PathBuf};
use serde::Serialize;

use crate::base::{Result, SiteName};
use crate::format::manifest;
use crate::host::files;
use crate::ops::Workspace;

const SIGNS_OF_A_PROJECT: [&str; 4] = [manifest::FILE, "composer.json", "index.php", "public/index.php"];

#[derive(Serialize)]
pub struct Listing {
    #[serde(flatten)]
    pub folder: Folder,
    pub parent: Option<Utf8PathBuf>,
    /// The project that a link here would be for.
    pub root: Option<Utf8PathBuf>,
    pub children: Vec<Folder>,
}

#[derive(Serialize)]
pub struct Folder {
    pub path: Utf8PathBuf,
    pub is_project: bool,
    pub site: Option<SiteName>,
}

/// `typed` may start with `~`, and is relative to the home folder.
pub fn list(typed: &str) -> Result<Listing> {
    let paths = crate::host::Paths::from_env()?;
    let path = if typed == "~" { paths.home } else { paths.home.join(paths.expand(typed)) };
    let path = path.canonicalize_utf8().map_err(|error| files::failure("open", &path, &error))?;
    let workspace = Workspace::open(&path)?;
    let folder = |path: Utf8PathBuf| Folder {
        is_project: SIGNS_OF_A_PROJECT.iter().any(|sign| path.join(sign).exists()),
        site: workspace.entry_at(&path).filter(|site| !site.ignored).map(|site| site.name.clone()),
        path,
    };
    let names = files::list_folders(&path)?.into_iter().filter(|name| !name.starts_with('.'));
    Ok(Listing {
        children: names.map(|name| folder(path.join(name))).collect(),
        parent: path.parent().map(Utf8Path::to_owned),
        root: workspace.root().ok().map(Utf8Path::to_owned),
        folder: folder(path.clone()),
    })
}
