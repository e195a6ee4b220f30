//! What a site declares about its migrations.

use std::collections::BTreeMap;

use camino::Utf8PathBuf;

use crate::format::config::Snapshots;
use crate::format::task::Migrator;
use crate::resource::{Command, DatabaseSpec, Runner};

#[derive(Clone, Debug)]
pub struct AppMigrations {
    pub runner: Runner,
    pub database: DatabaseSpec,
    pub migrator: Migrator,
    pub snapshots: Snapshots,
    pub command: Command,
    /// Prints the migrations that the app passed over on purpose.
    pub declined: Option<Command>,
    /// Each migration's name and its file's path in the project.
    pub files: BTreeMap<String, String>,
    /// The path of a squashed schema, which the command loads into a database that has run no migration.
    pub schema: Option<String>,
    /// Whether Composer installs packages, which may bring migrations of their own.
    pub has_packages: bool,
    /// The folders of packages that are linked in from outside the project.
    pub linked_packages: Vec<Utf8PathBuf>,
}
