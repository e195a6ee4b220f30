//! Finds the migrations table wherever it is before the apply, and reads it.

use std::collections::BTreeSet;

use tokio::sync::Semaphore;

use super::AppMigrations;
use super::pending::Elsewhere;
use crate::base::{Code, Problem, Result};
use crate::database::sqlite;
use crate::host::Paths;
use crate::resource::{CopySpec, DatabaseSpec, Findings, Observer, Spec, WorktreeDatabase};

/// Each takes a thread, and a plan of all sites has one for each site.
static SEARCHES_AT_ONCE: Semaphore = Semaphore::const_new(2);

#[derive(Clone)]
enum Table {
    /// What was noted about a database that is gone has gone with it.
    NoDatabase,
    Lists(BTreeSet<String>),
    Unreadable(String),
}

impl Table {
    fn of(names: Result<BTreeSet<String>>) -> Self {
        names.map_or_else(|error| Self::Unreadable(error.to_string()), Self::Lists)
    }
}

impl AppMigrations {
    /// Sets nothing where the server cannot be asked.
    pub(super) async fn ask_for_table(&self, findings: &mut Findings, observer: &Observer<'_>) {
        let holders = self.table_holders(observer);
        let DatabaseSpec::OnServer { server, .. } = holders.first().unwrap_or(&self.database) else { return };
        let Some(Ok(databases)) = observer.servers.databases(&server.service).await else { return };
        let holder = holders.iter().find_map(|holder| match holder {
            DatabaseSpec::OnServer { name, .. } => databases.get(name),
            DatabaseSpec::Sqlite { .. } => None,
        });
        match (holder, self.column()) {
            (None, _) => findings.set(Table::NoDatabase),
            (Some(_), None) => findings.set(Table::Lists(BTreeSet::new())),
            (Some(name), Some(column)) => {
                let read = observer.servers.values(&server.service, name, &column);
                read.await.into_iter().for_each(|names| findings.set(Table::of(names)));
            }
        }
    }

    /// Walks the project on another thread, while the servers answer. A walk that fails is left to [`Self::find_pending`].
    pub(super) async fn search_meanwhile(&self) -> Option<Elsewhere> {
        let _turn = SEARCHES_AT_ONCE.acquire().await;
        let spec = self.clone();
        tokio::task::spawn_blocking(move || spec.elsewhere().ok()).await.ok()?
    }

    /// The table is in the first of these that exists. A copy or a clone brings it along.
    fn table_holders(&self, observer: &Observer<'_>) -> Vec<DatabaseSpec> {
        let address = self.database.address();
        let of_copy = observer.declared::<CopySpec>(&address).map(|copy| vec![copy.source()]);
        let of_clone = || observer.declared::<WorktreeDatabase>(&address).map(WorktreeDatabase::source_candidates);
        of_copy.or_else(of_clone).unwrap_or_else(|| vec![self.database.clone()])
    }

    /// Sets the pending migrations, unless the table could not be read.
    pub(super) fn find_pending(&self, findings: &mut Findings, paths: &Paths) -> Result<()> {
        let table = match &self.database {
            DatabaseSpec::Sqlite { path, .. } if !path.exists() => Some(Table::NoDatabase),
            DatabaseSpec::Sqlite { path, .. } => {
                Some(Table::of(self.column().map_or(Ok(BTreeSet::new()), |column| sqlite::values(path, &column))))
            }
            DatabaseSpec::OnServer { .. } => findings.get().cloned(),
        };
        let elsewhere = || findings.get().cloned().map_or_else(|| self.elsewhere(), Ok);
        match table {
            None => {}
            Some(Table::NoDatabase) => findings.set(self.pending_on_empty(&elsewhere()?)?),
            Some(Table::Lists(names)) => {
                let pending = self.pending(&names, &elsewhere()?, paths)?;
                findings.notices.extend(self.ahead_of_the_branch(&pending.of_other_branches, paths)?);
                findings.set(pending);
            }
            Some(Table::Unreadable(why)) => {
                let message = format!("cannot tell what {} has done: {why}", self.address());
                findings.notices.push(Problem::warning(Code::Unobserved, message));
            }
        }
        Ok(())
    }
}
