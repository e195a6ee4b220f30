//! For tests: a project in a temporary home, planned with no engine.

use camino::{Utf8Path, Utf8PathBuf};
use tempfile::TempDir;

use super::planned::{Connect, Planned};
use crate::base::Result;
use crate::host::{Paths, files};
use crate::ops::{Workspace, site};

pub struct Scratch {
    pub root: Utf8PathBuf,
    pub paths: Paths,
    _home: TempDir,
}

impl Scratch {
    pub fn new(project_files: &[(&str, &str)]) -> Self {
        let home = TempDir::new().unwrap();
        let paths = Paths::under(&files::real_path(Utf8Path::from_path(home.path()).unwrap()));
        let scratch = Self { root: paths.home.join("code/shop"), paths, _home: home };
        project_files.iter().for_each(|(name, text)| scratch.write(name, text));
        scratch
    }

    pub fn write(&self, name: &str, text: &str) {
        let path = self.root.join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }

    pub fn workspace(&self) -> Workspace {
        Workspace::open_in(self.paths.clone(), &self.root).unwrap()
    }

    pub fn plan(&self) -> Result<Planned> {
        tokio::runtime::Builder::new_current_thread()
            .build()
            .unwrap()
            .block_on(site::plan_here(self.workspace(), Connect::Never))
    }
}
