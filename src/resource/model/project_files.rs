//! The files of a project that a step writes or copies, and whether a link leads one of them elsewhere.

use std::collections::BTreeMap;

use camino::{Utf8Path, Utf8PathBuf};

use super::address::{Address, Kind};
use crate::base::{Code, Digest, Problem, Result};
use crate::host::files;

#[derive(Clone, Debug, Default)]
pub struct ProjectFiles {
    root: Utf8PathBuf,
    /// Each path, with where it leads if that is not in the project.
    targets: BTreeMap<Utf8PathBuf, Option<Utf8PathBuf>>,
}

impl ProjectFiles {
    /// Reads the disk.
    pub fn observe(root: &Utf8Path, paths: impl IntoIterator<Item = Utf8PathBuf>) -> Self {
        // git runs what its own folder says, so that is no part of the project.
        let is_outside = |real: &Utf8PathBuf| {
            real.strip_prefix(root).map_or(true, |inside| inside.iter().any(|part| part == ".git"))
        };
        let targets = paths.into_iter().map(|path| (path.clone(), Some(files::real_path(&path)).filter(is_outside)));
        Self { root: root.into(), targets: targets.collect() }
    }

    fn outside(&self) -> impl Iterator<Item = (&Utf8PathBuf, &Utf8PathBuf)> {
        self.targets.iter().filter_map(|(path, target)| Some((path, target.as_ref()?)))
    }

    /// For each path that leads outside, what the record holds once an applied plan has said so.
    pub fn ways_out(&self) -> impl Iterator<Item = Digest> {
        self.outside().map(|(path, target)| Digest::of_parts(["link", path.as_str(), target.as_str()]))
    }

    pub fn notices(&self, address: &Address) -> impl Iterator<Item = Problem> {
        let code = if address.kind == Kind::Env { Code::EnvLink } else { Code::OutsideLink };
        self.outside().map(move |(path, target)| {
            let name = path.strip_prefix(&self.root).unwrap_or(path);
            Problem::warning(code, format!("{name} is a link, so {address} uses {target}, outside the project"))
        })
    }

    /// A link may have appeared since the plan, as it does while git is still checking files out.
    pub fn require_unchanged(&self) -> Result<()> {
        let now = Self::observe(&self.root, self.targets.keys().cloned());
        match now.outside().find(|(path, target)| self.targets.get(*path) != Some(&Some((*target).clone()))) {
            Some((path, target)) => {
                let problem = Problem::error(Code::StalePlan, format!("{path} has become a link to {target}"));
                Err(problem.help("plan again").into())
            }
            None => Ok(()),
        }
    }
}
