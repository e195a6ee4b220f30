//! A database on one of lerd's servers, or an SQLite file.

pub mod copy;
pub mod dump_file;
pub mod extension;
mod import;
mod pg_restore;
pub mod replace;
pub mod safeguard;
pub mod snapshot;
pub mod spec;
pub mod worktree;

use async_trait::async_trait;
use camino::{Utf8Path, Utf8PathBuf};

use super::{
    Action, Address, Comparison, Context, DatabaseSpec, Difference, Field, Kind, Outcome, Reason, Removal, Settings,
    Spec, Step, Teardown,
};
use crate::base::{Code, Problem, Result};
use crate::database::{Connection, sqlite};
use crate::host::Paths;
use crate::host::files::{self, Access};
use crate::sql_tools::dumping;
use snapshot::SnapshotFolder;

#[derive(Clone, Debug)]
pub enum DatabaseStep {
    Create(DatabaseSpec),
    /// For a database that was there at the last apply, on a server that the plan could not ask.
    Ensure(DatabaseSpec),
    Purge(DatabaseSpec),
}

impl Spec for DatabaseSpec {
    fn address(&self) -> Address {
        match self {
            Self::OnServer { server, name } => Kind::Database.named(format!("{}.{name}", server.service)),
            Self::Sqlite { site, .. } => Kind::Database.named(format!("sqlite.{site}")),
        }
    }

    fn settings(&self) -> Settings {
        match self {
            Self::OnServer { name, .. } => super::settings([("name", name.to_string())]),
            Self::Sqlite { path, .. } => super::settings([("path", path.to_string())]),
        }
    }

    fn looks_for(&self) -> Vec<Utf8PathBuf> {
        if let Self::Sqlite { path, .. } = self { vec![path.clone()] } else { Vec::new() }
    }

    fn project_files(&self) -> Vec<Utf8PathBuf> {
        self.looks_for()
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        let (reason, summary) = match self.exists(with.observed) {
            Some(true) => return Ok(None),
            Some(false) => (with.reason_for_absence(), "an empty database"),
            None => (Reason::Unobserved, "an empty database, unless it exists"),
        };
        let was_there = reason == Reason::Unobserved && with.recorded() == Some(with.digest);
        let step = if was_there { DatabaseStep::Ensure } else { DatabaseStep::Create }(self.clone());
        Ok(Some(Difference::new(Action::Create, reason, summary, step).with_fields(Field::created(&self.settings()))))
    }
}

/// A database goes only where a command purges it, and once nothing uses it.
pub fn removals(teardown: &Teardown<'_>) -> Vec<Removal> {
    let Teardown { observed, paths, .. } = teardown;
    let removal = |database: &DatabaseSpec| {
        let summary = format!("drop it, after saving a copy in {}", paths.display(&paths.backups()));
        let delete = Difference::new(Action::Delete, Reason::Orphaned, summary, DatabaseStep::Purge(database.clone()));
        let delete = Difference { destructive: true, conditional: database.exists(observed).is_none(), ..delete };
        Removal::new(database.address(), delete)
            .after(|address, _| matches!(address.kind, Kind::Vhost | Kind::Container | Kind::Process))
    };
    teardown.purged::<DatabaseSpec>().filter(|database| database.exists(observed) != Some(false)).map(removal).collect()
}

impl DatabaseSpec {
    /// The warning for one that has vanished. A database for tests is not missed, unless it has a snapshot.
    pub fn loss(&self, paths: &Paths) -> Result<Option<Problem>> {
        let (address, newest) = (self.address(), SnapshotFolder::of(self, paths).newest()?);
        let gone = format!("{address} is gone since the last apply, and an empty one takes its place");
        Ok(match newest {
            Some(snapshot) => {
                let message = format!("{gone}; its newest snapshot is {}, from {:.0}", snapshot.name, snapshot.created);
                Some(
                    Problem::warning(Code::DataGone, message)
                        .help(format!("after the apply, `lerd db restore {}` brings those rows back", snapshot.name)),
                )
            }
            None if address.name.ends_with("_testing") || address.name.ends_with("_test") => None,
            None => Some(Problem::warning(Code::DataGone, format!("{gone}; it has no snapshot"))),
        })
    }
}

#[async_trait(?Send)]
impl Step for DatabaseStep {
    async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        let (Self::Create(spec) | Self::Ensure(spec) | Self::Purge(spec)) = self;
        let outcome = match (self, spec) {
            (Self::Create(_) | Self::Ensure(_), DatabaseSpec::Sqlite { path, .. }) if path.exists() => {
                return Ok(Outcome::default());
            }
            (Self::Create(_) | Self::Ensure(_), DatabaseSpec::Sqlite { path, .. }) => {
                spec.note_creation(context.paths)?;
                files::write(path, b"", Access::Shared)?;
                Outcome::default()
            }
            (Self::Purge(_), DatabaseSpec::Sqlite { path, .. }) => {
                set_aside(path, &spec.backup_path("sqlite", context.paths), context)?
            }
            (_, DatabaseSpec::OnServer { server, name }) => {
                let mut connection = Connection::open(&server.sql, server.port).await?;
                let exists = connection.databases().await?.contains(name);
                let outcome = match self {
                    Self::Create(_) | Self::Ensure(_) if !exists => {
                        spec.note_creation(context.paths)?;
                        connection.create_database(name).await?;
                        let loss = if matches!(self, Self::Ensure(_)) { spec.loss(context.paths)? } else { None };
                        Outcome { warnings: Vec::from_iter(loss), ..Outcome::default() }
                    }
                    Self::Purge(_) if exists => {
                        (context.progress)("dumping");
                        let backup = spec.backup_path("sql", context.paths);
                        let client = server.tools(context.engine);
                        let dumped = context.unless_interrupted(dumping::dump_to_file(client, name, &backup)).await;
                        dumped.map_err(|error| {
                            error.and(Problem::info(Code::DataKept, format!("{name} was kept")).into())
                        })?;
                        connection.drop_database(name).await?;
                        Outcome::noting(format!("saved as {}", context.paths.display(&backup)))
                    }
                    _ => {
                        connection.close().await;
                        return Ok(Outcome::default());
                    }
                };
                connection.close().await;
                outcome
            }
        };
        files::remove(&spec.marker(context.paths))?;
        Ok(outcome)
    }
}

fn set_aside(path: &Utf8Path, backup: &Utf8Path, context: &Context<'_>) -> Result<Outcome> {
    let pairs = sqlite::files(path).into_iter().zip(sqlite::files(backup));
    let present: Vec<_> = pairs.filter(|(file, _)| file.exists()).collect();
    if present.is_empty() {
        return Ok(Outcome::default());
    }
    present.iter().try_for_each(|(file, copy)| files::copy(file, copy))?;
    present.iter().rev().try_for_each(|(file, _)| files::remove(file))?;
    Ok(Outcome::noting(format!("saved as {}", context.paths.display(backup))))
}
