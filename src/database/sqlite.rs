use std::collections::BTreeSet;

use camino::{Utf8Path, Utf8PathBuf};
use rusqlite::{Connection, OpenFlags};

use super::connection::READ_TIMEOUT;
use super::{Column, quoted};
use crate::base::{Code, Problem, Result};

/// The files that may hold part of the database at `path`, itself first.
pub fn files(path: &Utf8Path) -> [Utf8PathBuf; 4] {
    ["", "-wal", "-shm", "-journal"].map(|suffix| format!("{path}{suffix}").into())
}

/// Empty where the table does not exist.
pub fn values(path: &Utf8Path, column: &Column) -> Result<BTreeSet<String>> {
    let read = || -> rusqlite::Result<BTreeSet<String>> {
        // Even a read-only connection leaves `-wal` and `-shm` files beside an idle database.
        let is_idle = !files(path)[1..].iter().any(|side_file| side_file.exists());
        let escaped = path.as_str().replace('%', "%25").replace('?', "%3f").replace('#', "%23");
        let uri = format!("file:{escaped}?immutable={}", u8::from(is_idle));
        let connection =
            Connection::open_with_flags(uri, OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI)?;
        connection.busy_timeout(READ_TIMEOUT)?;
        let holders = "SELECT t.name FROM sqlite_master t WHERE t.type = 'table' AND t.sql NOT LIKE 'CREATE VIRTUAL%' \
               AND EXISTS (SELECT 1 FROM pragma_table_info(t.name) c WHERE c.name = ?)";
        let table = match connection.table_exists(None, column.table.as_str())? {
            true => Some(column.table.clone()),
            false => {
                let mut holders = connection.prepare(holders)?;
                let holders = holders.query_map([&column.name], |row| row.get(0))?.collect::<Result<_, _>>()?;
                column.prefixed_tables(holders).next()
            }
        };
        let Some(table) = table else { return Ok(BTreeSet::new()) };
        let mut query =
            connection.prepare(&format!("SELECT {} FROM {}", quoted(&column.name, '`'), quoted(&table, '`')))?;
        query.query_map([], |row| row.get(0))?.collect()
    };
    read().map_err(|error| Problem::error(Code::Database, format!("cannot read {path}: {error}")).into())
}

/// Copies a consistent state of one database over another, either of which may be in use.
pub fn copy(from: &Utf8Path, to: &Utf8Path) -> Result<()> {
    let copy = || {
        let source = Connection::open_with_flags(from, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        source.busy_timeout(READ_TIMEOUT)?;
        source.backup(rusqlite::MAIN_DB, to, None::<fn(rusqlite::backup::Progress)>)
    };
    copy().map_err(|error| Problem::error(Code::Database, format!("cannot copy {from} to {to}: {error}")).into())
}

pub fn version() -> &'static str {
    rusqlite::version()
}
