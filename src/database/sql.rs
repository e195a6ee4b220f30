//! Pieces of SQL, and the errors of a server.

use crate::base::{Code, Error, Problem};
use crate::format::task::Migrator;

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

    /// The `tables` that may stand in for a missing one, as apps may give theirs a prefix. The likeliest comes first.
    pub(super) fn prefixed_tables(&self, mut tables: Vec<String>) -> std::vec::IntoIter<String> {
        tables.retain(|table| table.ends_with(&self.table));
        tables.sort_by_key(|table| (table.len(), table.clone()));
        tables.into_iter()
    }
}

pub(super) fn failure(error: &dyn std::error::Error) -> Error {
    let cause = std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error);
    Problem::error(Code::Database, cause.to_string()).into()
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
