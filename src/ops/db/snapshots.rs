//! Taking, listing, restoring and removing snapshots, of one database or of a whole server.

use super::{Database, Wanted};
use crate::base::{Code, DatabaseName, Problem, Result};
use crate::host::files;
use crate::ops::{Connect, Planned, Workspace};
use crate::resource::database::replace;
use crate::resource::database::snapshot::{self, Cause, Snapshot, SnapshotFolder};
use crate::resource::{DatabaseSpec, Spec};

/// Which databases a command means.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    One,
    /// All on its server.
    Server,
}

impl Database {
    pub fn snapshots_folder(&self) -> SnapshotFolder {
        SnapshotFolder::of(&self.spec, &self.paths)
    }

    /// The databases that have a snapshot, whether or not they still exist.
    fn with_snapshots(&self, reach: Reach) -> Result<Vec<DatabaseSpec>> {
        let (DatabaseSpec::OnServer { server, .. }, Reach::Server) = (&self.spec, reach) else {
            return Ok(vec![self.spec.clone()]);
        };
        let on_server = |snapshots_folder: SnapshotFolder| {
            let name = DatabaseName::new(snapshots_folder.database.strip_prefix(&format!("{}.", server.service))?);
            Some(DatabaseSpec::OnServer { server: server.clone(), name })
        };
        Ok(SnapshotFolder::all(&self.paths)?.into_iter().filter_map(on_server).collect())
    }

    async fn existing(&self, reach: Reach) -> Result<Vec<DatabaseSpec>> {
        let (DatabaseSpec::OnServer { server, .. }, Reach::Server) = (&self.spec, reach) else {
            return Ok(vec![self.spec.clone()]);
        };
        let names = server.ask(async |connection| connection.databases().await).await?;
        let own = names.into_iter().filter(|name| !name.is_system() && !name.is_template());
        Ok(own.map(|name| DatabaseSpec::OnServer { server: server.clone(), name }).collect())
    }

    /// Takes a snapshot of each database, all under one name.
    pub async fn take_snapshots(&self, name: Option<&str>, reach: Reach) -> Result<Vec<(SnapshotFolder, Snapshot)>> {
        let name = &name.map_or_else(files::timestamp, Into::into);
        let is_legal = |c: char| c.is_ascii_alphanumeric() || "_-.".contains(c);
        if !(1..=100).contains(&name.len()) || !name.chars().all(is_legal) || name.starts_with(['.', '-']) {
            return Err(Problem::error(
                Code::InvalidValue,
                "a snapshot's name is made of letters, digits, `_`, `-` and `.`",
            )
            .into());
        }
        if !self.snapshots_named(name, reach)?.is_empty() {
            let problem = Problem::error(Code::SnapshotExists, format!("there is a snapshot `{name}` already"));
            return Err(problem.help("choose another name").into());
        }
        let mut taken = Vec::new();
        for database in self.existing(reach).await? {
            let migrations = self.migrations.as_ref().filter(|_| database.address() == self.spec.address());
            let snapshot =
                snapshot::take(&database, Some(name), Cause::Manual, migrations, &self.context(&|_| {})).await?;
            taken.push((SnapshotFolder::of(&database, &self.paths), snapshot));
        }
        Ok(taken)
    }

    fn snapshots_named(&self, name: &str, reach: Reach) -> Result<Vec<(DatabaseSpec, Snapshot)>> {
        let mut found = Vec::new();
        for database in self.with_snapshots(reach)? {
            found.extend(SnapshotFolder::of(&database, &self.paths).find(name)?.map(|snapshot| (database, snapshot)));
        }
        Ok(found)
    }

    /// With no name, the newest.
    fn chosen_snapshots(&self, name: Option<&str>, reach: Reach) -> Result<Vec<(DatabaseSpec, Snapshot)>> {
        let newest = self.snapshots_folder().newest()?;
        let meant = name.or(newest.as_ref().map(|snapshot| snapshot.name.as_str()));
        let found = meant.map(|name| self.snapshots_named(name, reach)).transpose()?.unwrap_or_default();
        if !found.is_empty() {
            return Ok(found);
        }
        let which = name.map(|name| format!(" `{name}`")).unwrap_or_default();
        let problem = Problem::error(Code::UnknownSnapshot, format!("{} has no snapshot{which}", self.spec.address()));
        Err(problem.help("`lerd db snapshots` lists them").into())
    }

    /// Returns the databases that had it.
    pub fn remove_snapshots(&self, name: &str, reach: Reach) -> Result<Vec<DatabaseSpec>> {
        let remove =
            |(database, snapshot)| SnapshotFolder::of(&database, &self.paths).remove(&snapshot).map(|()| database);
        self.chosen_snapshots(Some(name), reach)?.into_iter().map(remove).collect()
    }
}

pub async fn plan_restore(
    workspace: Workspace,
    wanted: &Wanted,
    name: Option<&str>,
    reach: Reach,
    connect: Connect,
) -> Result<Planned> {
    let (database, mut restorations) = (Database::reached(&workspace, wanted).await?, Vec::new());
    for (spec, snapshot) in database.chosen_snapshots(name, reach)? {
        restorations.push(replace::restoration(&spec, snapshot, &database.context(&|_| {})).await?);
    }
    database.plan_of(restorations, workspace, connect).await
}
