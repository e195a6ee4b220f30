//! SQL and S3 clients, reaching each server over its loopback port. No policy.

pub mod dump;
mod mysql;
mod postgres;
pub mod s3;
pub mod sqlite;
pub mod sqlite_dump;

use std::collections::BTreeSet;
use std::time::Duration;

use crate::base::{DatabaseName, Error, Problem, Result};
use crate::format::service::{Dialect, Sql};
use crate::format::task::Migrator;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// A read can wait behind a lock; a plan should not.
const READ_TIMEOUT: Duration = Duration::from_secs(10);

const LOCK_TIMEOUT: Duration = Duration::from_secs(60);

/// One column of one table.
#[derive(Clone, Debug)]
pub struct Column {
    pub table: String,
    pub name: String,
}

impl Column {
    /// Where an app lists the migrations that have run.
    pub fn of(migrator: &Migrator) -> Option<Self> {
        Some(Self { table: migrator.table.clone()?, name: migrator.column.as_deref().unwrap_or("migration").into() })
    }

    /// Those of `tables` that may stand in for a missing one, as apps may give theirs a prefix. The likeliest comes first.
    fn prefixed_tables(&self, mut tables: Vec<String>) -> std::vec::IntoIter<String> {
        tables.retain(|table| table.ends_with(&self.table));
        tables.sort_by_key(|table| (table.len(), table.clone()));
        tables.into_iter()
    }
}

pub enum Connection {
    Mysql(mysql::Client),
    Postgres(Box<postgres::Client>),
}

impl Connection {
    pub async fn open(sql: &Sql, port: u16) -> Result<Self> {
        let open = async {
            Ok(match sql.dialect {
                Dialect::Mysql => Self::Mysql(mysql::Client::open(sql, port).await?),
                Dialect::Postgres => Self::Postgres(Box::new(postgres::Client::open(sql, port).await?)),
            })
        };
        within(CONNECT_TIMEOUT, open).await
    }

    pub async fn databases(&mut self) -> Result<BTreeSet<DatabaseName>> {
        let names = match self {
            Self::Mysql(client) => within(READ_TIMEOUT, client.databases()).await?,
            Self::Postgres(client) => within(READ_TIMEOUT, client.databases()).await?,
        };
        Ok(names.into_iter().map(DatabaseName::new).collect())
    }

    /// Empty where the table does not exist.
    pub async fn values(&mut self, database: &DatabaseName, column: &Column) -> Result<BTreeSet<String>> {
        let values = match self {
            Self::Mysql(client) => within(READ_TIMEOUT, client.values(database, column)).await?,
            Self::Postgres(client) => within(READ_TIMEOUT, client.values(database, column)).await?,
        };
        Ok(values.into_iter().collect())
    }

    pub async fn create_database(&mut self, name: &DatabaseName) -> Result<()> {
        match self {
            Self::Mysql(client) => client.create_database(name).await,
            Self::Postgres(client) => client.create_database(name).await,
        }
    }

    /// Has the server copy its own files. `false` where it cannot, or not just now.
    pub async fn clone_database(&mut self, from: &DatabaseName, to: &DatabaseName) -> Result<bool> {
        match self {
            Self::Mysql(_) => Ok(false),
            Self::Postgres(client) => client.clone_database(from, to).await,
        }
    }

    pub async fn drop_database(&mut self, name: &DatabaseName) -> Result<()> {
        match self {
            Self::Mysql(client) => client.drop_database(name).await,
            Self::Postgres(client) => client.drop_database(name).await,
        }
    }

    /// The bytes that a database takes, or `None` where it has no tables of its own.
    pub async fn size(&mut self, name: &DatabaseName) -> Result<Option<u64>> {
        let rows = match self {
            Self::Mysql(client) => within(READ_TIMEOUT, client.size(name)).await?,
            Self::Postgres(client) => within(READ_TIMEOUT, client.size(name)).await?,
        };
        Ok(rows.first().map(|bytes| bytes.parse().unwrap_or(0)))
    }

    /// Makes writers of `name` wait for as long as this connection lives. Readers go on.
    pub async fn block_writes(&mut self, name: &DatabaseName) -> Result<()> {
        match self {
            Self::Mysql(client) => within(LOCK_TIMEOUT, client.block_writes(name)).await,
            Self::Postgres(client) => within(LOCK_TIMEOUT, client.block_writes(name)).await,
        }
    }

    /// Ends the other sessions on `name`, so that a waiting write fails and does not land late.
    pub async fn end_sessions(&mut self, name: &DatabaseName) -> Result<()> {
        match self {
            Self::Mysql(client) => within(READ_TIMEOUT, client.end_sessions(name)).await,
            Self::Postgres(client) => within(READ_TIMEOUT, client.end_sessions()).await,
        }
    }

    /// Says goodbye, so that the server logs no aborted connection.
    pub async fn close(self) {
        if let Self::Mysql(client) = self {
            client.close().await;
        }
    }
}

async fn within<T>(limit: Duration, work: impl Future<Output = Result<T>>) -> Result<T> {
    let timed_out = |_| Problem::error("database", "the server did not answer in time");
    tokio::time::timeout(limit, work).await.map_err(timed_out)?
}

fn failure(error: &dyn std::error::Error) -> Error {
    let cause = std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error);
    Problem::error("database", cause.to_string()).into()
}

/// An identifier between `quote` characters.
pub fn quoted(name: &str, quote: char) -> String {
    format!("{quote}{}{quote}", name.replace(quote, &format!("{quote}{quote}")))
}

/// A MySQL string that means the same in every SQL mode.
pub fn mysql_literal(text: &str) -> String {
    format!("CONVERT(X'{}' USING utf8mb4)", hex::encode(text))
}

/// The tables of a PostgreSQL database as `c`, less those that belong to an extension.
pub const OWN_POSTGRES_TABLES: &str = "pg_class c WHERE c.relkind IN ('r', 'p') AND c.relpersistence <> 't' \
    AND c.relnamespace NOT IN ('pg_catalog'::regnamespace, 'information_schema'::regnamespace) \
    AND NOT EXISTS (SELECT FROM pg_depend d WHERE d.classid = 'pg_class'::regclass AND d.objid = c.oid AND d.deptype = 'e')";
