//! Migrations that the database has run, and whose files only another git branch has.

use std::collections::BTreeSet;

use super::AppMigrations;
use super::pending::without_namespace;
use crate::base::{Code, Problem, Result, words};
use crate::host::{Paths, files};
use crate::project::git::Repository;
use crate::resource::Spec;
use crate::resource::database::snapshot::SnapshotFolder;

/// A table can list thousands that were squashed long ago. A branch's are among the newest.
const MAX_ASKED: usize = 200;
const MAX_NAMED: usize = 5;

impl AppMigrations {
    /// The `rows` whose migration is on another branch. Git tells those from a package's, and from deleted migrations.
    pub(super) fn on_other_branches(&self, rows: &BTreeSet<String>) -> BTreeSet<String> {
        let root = &self.runner.root;
        let Some(repository) = (!rows.is_empty()).then(|| Repository::around(root)).flatten() else {
            return BTreeSet::new();
        };
        let schema = self.schema.as_ref().and_then(|path| files::read(&root.join(path)).ok()?).unwrap_or_default();
        let schema = String::from_utf8_lossy(&schema);
        let is_asked = |name: &&str| !name.is_empty() && !schema.contains(name);
        let names: Vec<&str> =
            rows.iter().rev().map(|row| without_namespace(row)).filter(is_asked).take(MAX_ASKED).collect();
        let (added, name_in_table) = (
            if names.is_empty() { Vec::new() } else { repository.added_elsewhere(&names) },
            self.migrator.name_in_table(),
        );
        let found: BTreeSet<&str> = added.iter().filter_map(|path| name_in_table(path.file_stem()?)).collect();
        rows.iter().filter(|row| found.contains(without_namespace(row))).cloned().collect()
    }

    /// For rows that [`AppMigrations::on_other_branches`] has found. Reads the disk.
    pub fn ahead_of_the_branch(&self, rows: &BTreeSet<String>, paths: &Paths) -> Result<Option<Problem>> {
        if rows.is_empty() {
            return Ok(None);
        }
        let snapshots_folder = SnapshotFolder::of(&self.database, paths);
        let before = snapshots_folder
            .list()?
            .into_iter()
            .find(|snapshot| snapshots_folder.migrations_in(snapshot).is_some_and(|had| had.is_disjoint(rows)));
        let more = if rows.len() > MAX_NAMED { " and more" } else { "" };
        let (count, names) = (words::count(rows.len(), "migration"), words::list(rows.iter().take(MAX_NAMED)));
        let message = format!("{} has run {count} that this branch lacks: {names}{more}", self.database.address());
        let roll_back = "roll back on the branch that has the files";
        Ok(Some(match before {
            Some(snapshot) => Problem::warning(
                Code::DatabaseAhead,
                format!("{message}; the snapshot {} is from before", snapshot.name),
            )
            .help(format!("`lerd db restore {}` goes back to it, or {roll_back}", snapshot.name)),
            None => Problem::warning(Code::DatabaseAhead, message)
                .help(format!("no snapshot is known to be from before; {roll_back}")),
        }))
    }
}
