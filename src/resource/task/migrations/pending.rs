//! Which migrations are still to run, by the table, the files, and a note of the last run.

use std::collections::{BTreeMap, BTreeSet};

use camino::Utf8Path;
use globset::{Candidate, GlobSet};
use serde::{Deserialize, Serialize};

use super::AppMigrations;
use crate::base::{Digest, Result};
use crate::format::task::{self, Loader};
use crate::host::Paths;
use crate::host::files::{self, Access};
use crate::project::{Packages, walk};

const VERSION: u32 = 2;
/// Large, and no place for a migration.
const NOT_SEARCHED: [&str; 2] = ["public", "resources"];

/// Files are given by their path in the project.
#[derive(Clone, Debug, Default)]
pub struct Pending {
    pub own: Vec<String>,
    /// Files elsewhere that look like migrations. Only the app knows whether it loads them.
    pub others: Vec<String>,
    pub loaders: Loaders,
    /// What the table lists, and only another branch has the files of.
    pub of_other_branches: BTreeSet<String>,
}

/// What decides which further migrations the app loads, such as its packages, beside what it was at the last run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Loaders {
    Same,
    Changed,
    /// No run on this database is known.
    #[default]
    Unknown,
}

/// Kept beside the database's data.
#[derive(Serialize, Deserialize)]
struct LastRun {
    pub format_version: u32,
    table: Digest,
    /// The app's own that it declined to run or, where there is no table, all that it saw.
    /// They are pending again when their file or the table changes.
    files: BTreeMap<String, Digest>,
    /// The migrations elsewhere that the app did not load, by path.
    #[serde(default)]
    not_loaded: BTreeMap<String, Digest>,
    loaders: Option<Digest>,
    /// What the table listed that no file of the project explains: the migrations of packages.
    #[serde(default)]
    of_packages: BTreeSet<String>,
}

/// What a walk through the project finds.
#[derive(Clone)]
pub(super) struct Elsewhere {
    /// Paths, by each migration's name.
    migrations: BTreeMap<String, String>,
    loaders: Digest,
}

impl Pending {
    /// As on an empty database, with no look at the disk.
    pub fn everything(spec: &AppMigrations) -> Self {
        Self { own: spec.schema.iter().chain(spec.files.values()).cloned().collect(), ..Self::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.own.is_empty() && self.others.is_empty()
    }
}

impl AppMigrations {
    /// `applied` are the names in the table. Reads the disk.
    pub(super) fn pending(&self, applied: &BTreeSet<String>, elsewhere: &Elsewhere, paths: &Paths) -> Result<Pending> {
        let marker = files::read(&self.database.marker(paths))?;
        // Version 1 took every migration that the table lacked for declined, also where the run had gone astray.
        let last = marker
            .and_then(|bytes| serde_json::from_slice::<LastRun>(&bytes).ok())
            .filter(|last| last.format_version == VERSION || self.column().is_none());
        self.pending_after(last.as_ref(), applied, elsewhere)
    }

    /// What is pending on a database that is still to be made. Notes about an earlier database count for nothing.
    pub(super) fn pending_on_empty(&self, elsewhere: &Elsewhere) -> Result<Pending> {
        self.pending_after(None, &BTreeSet::new(), elsewhere)
    }

    fn pending_after(
        &self,
        last: Option<&LastRun>,
        applied: &BTreeSet<String>,
        elsewhere: &Elsewhere,
    ) -> Result<Pending> {
        let declined = last.filter(|last| last.table == Digest::of_parts(applied)).map(|last| &last.files);
        let mut pending = Pending::default();
        for (name, path) in self.unlisted(applied) {
            if declined.and_then(|declined| declined.get(name)) != Some(&self.digest_of(path)?) {
                pending.own.push(path.clone());
            }
        }
        for path in self.not_in(applied, &elsewhere.migrations).into_values() {
            if last.and_then(|last| last.not_loaded.get(path)) != Some(&self.digest_of(path)?) {
                pending.others.push(path.clone());
            }
        }
        let mut unexplained = self.unexplained(applied, elsewhere);
        unexplained.retain(|row| last.is_none_or(|last| !last.of_packages.contains(row)));
        pending.of_other_branches = self.on_other_branches(&unexplained);
        pending.loaders = match last.and_then(|last| Some((last.loaders.as_ref()?, &last.of_packages))) {
            // Not even the packages' have run yet.
            None if self.has_packages && applied.is_empty() => Loaders::Changed,
            None => Loaders::Unknown,
            Some((loaders, rows)) if *loaders == elsewhere.loaders && rows.is_subset(applied) => Loaders::Same,
            Some(_) => Loaders::Changed,
        };
        Ok(pending)
    }

    /// After a run that went well.
    pub(super) fn remember(&self, applied: &BTreeSet<String>, paths: &Paths) -> Result<()> {
        let elsewhere = self.elsewhere()?;
        let declined = self.unlisted(applied).into_iter().map(|(name, path)| Ok((name.clone(), self.digest_of(path)?)));
        let not_loaded = self.not_in(applied, &elsewhere.migrations).into_values();
        let unexplained = self.unexplained(applied, &elsewhere);
        let last = LastRun {
            format_version: VERSION,
            table: Digest::of_parts(applied),
            files: declined.collect::<Result<_>>()?,
            not_loaded: not_loaded.map(|path| Ok((path.clone(), self.digest_of(path)?))).collect::<Result<_>>()?,
            of_packages: &unexplained - &self.on_other_branches(&unexplained),
            loaders: Some(elsewhere.loaders),
        };
        files::write(&self.database.marker(paths), &serde_json::to_vec(&last).unwrap_or_default(), Access::Shared)
    }

    /// What the table lists, and no file of the project explains.
    fn unexplained(&self, applied: &BTreeSet<String>, elsewhere: &Elsewhere) -> BTreeSet<String> {
        let name_in_table = self.migrator.name_in_table();
        let explained: BTreeSet<&str> =
            self.files.keys().chain(elsewhere.migrations.keys()).filter_map(|name| name_in_table(name)).collect();
        applied.iter().filter(|row| !explained.contains(without_namespace(row))).cloned().collect()
    }

    /// The app's own files that the table lacks, each with its name. The schema's name is its path.
    pub(super) fn unlisted(&self, applied: &BTreeSet<String>) -> BTreeMap<&String, &String> {
        let mut unlisted = self.not_in(applied, &self.files);
        unlisted.extend(self.schema.iter().filter(|_| applied.is_empty()).map(|path| (path, path)));
        unlisted
    }

    fn not_in<'a>(
        &self,
        applied: &BTreeSet<String>,
        files: &'a BTreeMap<String, String>,
    ) -> BTreeMap<&'a String, &'a String> {
        let listed: BTreeSet<&str> = applied.iter().map(|row| without_namespace(row)).collect();
        let name_in_table = self.migrator.name_in_table();
        files.iter().filter(|(name, _)| name_in_table(name).is_some_and(|name| !listed.contains(name))).collect()
    }

    fn digest_of(&self, path: &str) -> Result<Digest> {
        Ok(Digest::of(files::read(&self.runner.root.join(path))?.unwrap_or_default()))
    }

    pub(super) fn elsewhere(&self) -> Result<Elsewhere> {
        let (root, migrator) = (&self.runner.root, &self.migrator);
        let mut paths = Vec::new();
        if !(migrator.others.is_empty() && migrator.loaders.is_empty()) {
            paths = walk::own_files(root, &NOT_SEARCHED);
            for package in &self.linked_packages {
                paths.extend(walk::own_files(package, &NOT_SEARCHED).iter().map(|path| package.join(path)));
            }
        }
        let candidates: Vec<Candidate> = paths.iter().map(Candidate::new).collect();
        let matching = |globs: GlobSet| {
            paths.iter().zip(&candidates).filter_map(move |(path, it)| globs.is_match_candidate(it).then_some(path))
        };
        let own_folder = Utf8Path::new(&migrator.dir);
        let others = matching(task::any_of(&migrator.others)).filter(|path| path.parent() != Some(own_folder));
        let migrations = others.filter_map(|path| Some((path.file_stem()?.to_owned(), path.to_string()))).collect();

        let mut parts = Vec::from_iter(self.has_packages.then(|| locked_packages(root)).flatten());
        for Loader { files: glob, containing } in &migrator.loaders {
            for path in matching(task::any_of([glob])) {
                let text = String::from_utf8_lossy(&files::read(&root.join(path))?.unwrap_or_default()).into_owned();
                parts.extend(containing.as_ref().is_none_or(|words| text.contains(words)).then(|| Digest::of(text)));
            }
        }
        Ok(Elsewhere { migrations, loaders: Digest::of_parts(parts.iter().map(Digest::as_str)) })
    }
}

/// From the disk and not from the plan, as the install may just have written the lock file.
fn locked_packages(root: &Utf8Path) -> Option<Digest> {
    Packages::parse(&files::read(&root.join("composer.lock")).ok()??).map(|packages| packages.digest())
}

/// Doctrine lists a class with its namespace.
pub(super) fn without_namespace(row: &str) -> &str {
    row.rsplit('\\').next().unwrap_or(row)
}
