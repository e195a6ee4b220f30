//! Counts what a server holds, so that a copy can be compared with it.

use std::collections::{BTreeMap, BTreeSet};

use indicatif::HumanBytes;

use super::SqlTools;
use crate::base::{Code, Problem, Result, words};
use crate::database::{OWN_POSTGRES_TABLES, mysql_literal, quoted};
use crate::format::service::Dialect;
use crate::host::{Paths, files};

/// Rows by table.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct RowCounts(BTreeMap<String, String>);

impl RowCounts {
    pub fn require_equal(&self, copy: &Self, database: &str) -> Result<()> {
        let tables: BTreeSet<&String> = self.0.keys().chain(copy.0.keys()).collect();
        let rows = |row_counts: &Self, table| row_counts.0.get(table).cloned().unwrap_or_else(|| "no table".into());
        let differing = tables.into_iter().filter(|table| self.0.get(*table) != copy.0.get(*table));
        let found: Vec<String> = differing
            .take(10)
            .map(|table| format!("{table} ({} before, {} after)", rows(self, table), rows(copy, table)))
            .collect();
        if found.is_empty() {
            return Ok(());
        }
        Err(Problem::error(
            Code::CopyDiffers,
            format!("the copy of {database} differs in its rows: {}", words::list(found)),
        )
        .into())
    }

    pub fn tables(&self) -> usize {
        self.0.len()
    }
}

impl SqlTools<'_> {
    /// The databases that a dump of the whole server covers.
    pub async fn own_databases(&self) -> Result<Vec<String>> {
        let query = match self.sql.dialect {
            Dialect::Postgres => "SELECT datname FROM pg_database WHERE datname <> 'template0' ORDER BY 1",
            Dialect::Mysql => {
                "SELECT schema_name FROM information_schema.schemata \
                 WHERE schema_name NOT IN ('mysql', 'sys', 'information_schema', 'performance_schema') ORDER BY 1"
            }
        };
        self.query(None, query).await
    }

    pub async fn row_counts(&self, database: &str) -> Result<RowCounts> {
        let script = match self.sql.dialect {
            Dialect::Postgres => {
                let count =
                    "format('SELECT %L || chr(9) || count(*) FROM ONLY %s', c.oid::regclass::text, c.oid::regclass)";
                format!("SET search_path = '';\nSELECT {count} FROM {OWN_POSTGRES_TABLES} \\gexec")
            }
            Dialect::Mysql => {
                let counts = |table: &String| {
                    format!("SELECT {}, COUNT(*) FROM {};\n", mysql_literal(table), quoted(table, '`'))
                };
                let listed = self.query(Some(database), "SHOW FULL TABLES WHERE table_type <> 'VIEW'").await?;
                listed.iter().filter_map(|row| Some(counts(&row.rsplit_once('\t')?.0.to_owned()))).collect()
            }
        };
        let rows = self.query(Some(database), &script).await?;
        Ok(RowCounts(
            rows.iter()
                .filter_map(|row| row.rsplit_once('\t'))
                .map(|(table, count)| (table.into(), count.into()))
                .collect(),
        ))
    }

    /// Room for a dump and a second copy of `databases`.
    pub async fn require_space(&self, databases: &[String], paths: &Paths) -> Result<()> {
        /// A new server's own files, and its log while it loads.
        const OVERHEAD: u64 = 512 << 20;
        let query = match self.sql.dialect {
            Dialect::Postgres => "SELECT datname || chr(9) || pg_database_size(oid) FROM pg_database",
            Dialect::Mysql => {
                "SELECT table_schema, SUM(data_length + index_length) FROM information_schema.tables GROUP BY 1"
            }
        };
        let rows = self.query(None, query).await?;
        let sizes = rows
            .iter()
            .filter_map(|row| row.rsplit_once('\t'))
            .filter(|(name, _)| databases.iter().any(|wanted| wanted == name));
        let needed = sizes.filter_map(|(_, bytes)| bytes.parse::<u64>().ok()).sum::<u64>() * 2 + OVERHEAD;
        let folder = paths.service_data_root();
        let free = files::free_bytes(&folder)?;
        if free >= needed {
            return Ok(());
        }
        let message =
            format!("the move needs about {} in {folder}, and {} is free", HumanBytes(needed), HumanBytes(free));
        Err(Problem::error(Code::NoSpace, message).help("free some space and apply again").into())
    }
}
