//! An SQLite database as SQL text, and back, one row at a time.

use std::io::{self, BufRead, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use camino::Utf8Path;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization, TransactionOperation};
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags};

use super::connection::READ_TIMEOUT;
use super::quoted;
use crate::base::{Code, Problem, Result};

type Failure = Box<dyn std::error::Error>;

fn open(path: &Utf8Path) -> Result<Connection, Failure> {
    let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    connection.busy_timeout(READ_TIMEOUT)?;
    connection.execute_batch("PRAGMA foreign_keys = OFF; BEGIN")?;
    Ok(connection)
}

pub fn export(path: &Utf8Path, out: &mut dyn Write) -> Result<()> {
    let mut out = io::BufWriter::new(out);
    let written = open(path).and_then(|connection| write_all(&connection, &mut out)).and_then(|()| Ok(out.flush()?));
    written.map_err(|error| Problem::error(Code::Dump, format!("cannot export {path}: {error}")).into())
}

fn write_all(connection: &Connection, out: &mut dyn Write) -> Result<(), Failure> {
    let mut query = connection.prepare(
        "SELECT s.type, s.name, s.sql, coalesce(l.type, '') FROM sqlite_schema s \
         LEFT JOIN pragma_table_list l ON l.name = s.name AND l.schema = 'main' \
         WHERE s.sql IS NOT NULL AND s.name NOT LIKE 'sqlite\\_stat%' ESCAPE '\\' \
         ORDER BY s.type <> 'table', s.name = 'sqlite_sequence', l.type = 'shadow', s.rowid",
    )?;
    let objects = query.query_map([], |row| Ok([row.get::<_, String>(0)?, row.get(1)?, row.get(2)?, row.get(3)?]))?;
    writeln!(out, "PRAGMA foreign_keys=OFF;\nBEGIN TRANSACTION;")?;
    for object in objects {
        let [kind, name, definition, table_kind] = object?;
        let table = quoted(&name, '"');
        // SQLite makes these tables itself; only their rows are ours to restore.
        if name == "sqlite_sequence" {
            write_counters(connection, out)?;
            continue;
        } else if table_kind == "shadow" {
            writeln!(out, "DELETE FROM {table};")?;
        } else {
            writeln!(out, "DROP {} IF EXISTS {table};\n{definition};", kind.to_uppercase())?;
        }
        if kind == "table" && table_kind != "virtual" {
            write_rows(connection, &name, out)?;
        }
    }
    for pragma in ["user_version", "application_id"] {
        let value: i64 = connection.pragma_query_value(None, pragma, |row| row.get(0))?;
        writeln!(out, "PRAGMA {pragma}={value};")?;
    }
    Ok(writeln!(out, "COMMIT;")?)
}

/// Writes the AUTOINCREMENT counters one at a time, since the target may count for tables of its own.
fn write_counters(connection: &Connection, out: &mut dyn Write) -> Result<(), Failure> {
    let mut query = connection.prepare(
        "SELECT name, seq FROM sqlite_sequence \
         WHERE name IN (SELECT name FROM sqlite_schema WHERE sql LIKE '%AUTOINCREMENT%') ORDER BY name",
    )?;
    let mut rows = query.query([])?;
    while let Some(row) = rows.next()? {
        let (name, last) = (literal(row.get_ref(0)?), literal(row.get_ref(1)?));
        writeln!(out, "DELETE FROM sqlite_sequence WHERE name={name};")?;
        writeln!(out, "INSERT INTO sqlite_sequence(name,seq) VALUES({name},{last});")?;
    }
    Ok(())
}

fn write_rows(connection: &Connection, name: &str, out: &mut dyn Write) -> Result<(), Failure> {
    let mut stored = connection.prepare("SELECT name FROM pragma_table_xinfo(?) WHERE hidden = 0")?;
    let columns =
        stored.query_map([name], |row| Ok(quoted(&row.get::<_, String>(0)?, '"')))?.collect::<Result<Vec<_>, _>>()?;
    let (table, list) = (quoted(name, '"'), columns.join(","));
    let mut query = connection.prepare(&format!("SELECT {list} FROM {table}"))?;
    let mut rows = query.query([])?;
    while let Some(row) = rows.next()? {
        let values = (0..columns.len()).map(|index| row.get_ref(index).map(literal)).collect::<Result<Vec<_>, _>>()?;
        writeln!(out, "INSERT INTO {table}({list}) VALUES({});", values.join(","))?;
    }
    Ok(())
}

fn literal(value: ValueRef<'_>) -> String {
    match value {
        ValueRef::Null => "NULL".into(),
        ValueRef::Integer(number) => number.to_string(),
        ValueRef::Real(number) if number.is_infinite() => format!("{}9e999", if number < 0.0 { "-" } else { "" }),
        ValueRef::Real(number) => format!("{number:?}"),
        ValueRef::Blob(bytes) => format!("X'{}'", hex::encode(bytes)),
        ValueRef::Text(bytes) => match std::str::from_utf8(bytes) {
            Ok(text) if !text.contains(['\0', '\r', '\n']) => quoted(text, '\''),
            _ => format!("CAST(X'{}' AS TEXT)", hex::encode(bytes)),
        },
    }
}

/// All or nothing: the input runs in one transaction, in place of any that it opens itself.
pub fn import(path: &Utf8Path, input: &mut dyn BufRead) -> Result<()> {
    let mut line_number = 0;
    let mut run = || -> Result<(), Failure> {
        let mut connection = open(path)?;
        let is_open = ignore_transactions(&mut connection)?;
        let mut statement = String::new();
        loop {
            let is_end = input.read_line(&mut statement)? == 0;
            line_number += usize::from(!is_end);
            if !is_end && !is_complete(&statement) {
                continue;
            }
            if statement.contains('\0') {
                return Err("it holds a NUL byte, at which SQLite would stop reading".into());
            }
            provide_counters(&connection, &statement)?;
            connection.execute_batch(&statement)?;
            statement.clear();
            match (is_end, is_open.load(Ordering::Relaxed)) {
                (true, true) => return Err("the input ends before its COMMIT".into()),
                (true, false) => {
                    connection.authorizer(Some(|_: AuthContext<'_>| Authorization::Allow))?;
                    return Ok(connection.execute_batch("COMMIT")?);
                }
                (false, _) => {}
            }
        }
    };
    let result = run().map_err(|error| error.to_string().chars().take(300).collect::<String>());
    result.map_err(|why| {
        Problem::error(Code::Import, format!("the import failed at line {line_number}, and changed nothing: {why}"))
            .into()
    })
}

/// `sqlite_sequence` outlives the last AUTOINCREMENT table, so a dump may clear it and never cause it to exist.
fn provide_counters(connection: &Connection, statement: &str) -> Result<(), Failure> {
    let table = statement.trim_start().strip_prefix("DELETE FROM ").unwrap_or_default().trim_start_matches('"');
    if table.starts_with("sqlite_sequence") && !connection.table_exists(None, "sqlite_sequence")? {
        connection.execute_batch(
            "CREATE TABLE lerd_scratch (id INTEGER PRIMARY KEY AUTOINCREMENT); DROP TABLE lerd_scratch",
        )?;
    }
    Ok(())
}

/// Keeps the input from ending our transaction or leaving the database. The flag says whether one of its own is open.
fn ignore_transactions(connection: &mut Connection) -> Result<Arc<AtomicBool>, Failure> {
    let is_open = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&is_open);
    connection.authorizer(Some(move |context: AuthContext<'_>| match context.action {
        AuthAction::Transaction { operation: TransactionOperation::Rollback } => Authorization::Deny,
        // It would open another file.
        AuthAction::Attach { .. } => Authorization::Deny,
        AuthAction::Transaction { operation } => {
            flag.store(operation == TransactionOperation::Begin, Ordering::Relaxed);
            Authorization::Ignore
        }
        _ => Authorization::Allow,
    }))?;
    Ok(is_open)
}

/// Whether `text` ends in a `;` that is outside quotes, comments and a trigger's body.
fn is_complete(text: &str) -> bool {
    let text = text.trim();
    if !text.ends_with(';') {
        return false;
    }
    let mut rest = text;
    while let Some(start) = rest.find(['\'', '"', '`', '[', '-', '/']) {
        let opened = &rest[start..];
        let pairs = [("'", "'"), ("\"", "\""), ("`", "`"), ("[", "]"), ("--", "\n"), ("/*", "*/")];
        rest = match pairs.into_iter().find(|(open, _)| opened.starts_with(open)) {
            Some((open, close)) => match opened[open.len()..].split_once(close) {
                Some((_, after)) => after,
                None => return false,
            },
            None => &opened[1..],
        };
    }
    let is_trigger = |line: &str| {
        line.split_whitespace().take(3).any(|word| word.eq_ignore_ascii_case("trigger"))
            && line.trim_start().get(..6).is_some_and(|word| word.eq_ignore_ascii_case("create"))
    };
    let last_statement = text.trim_end_matches(';').rsplit(';').next().unwrap_or_default();
    !text.lines().any(is_trigger) || last_statement.trim().eq_ignore_ascii_case("end")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn database(folder: &tempfile::TempDir, name: &str, sql: &str) -> camino::Utf8PathBuf {
        let path = Utf8Path::from_path(folder.path()).unwrap().join(name);
        Connection::open(&path).unwrap().execute_batch(sql).unwrap();
        path
    }

    fn dump(path: &Utf8Path) -> Vec<u8> {
        let mut text = Vec::new();
        export(path, &mut text).unwrap();
        text
    }

    fn answer(path: &Utf8Path, query: &str) -> String {
        Connection::open(path).unwrap().query_row(query, [], |row| row.get(0)).unwrap()
    }

    #[test]
    fn a_dump_carries_the_header_and_only_its_own_counters() {
        let folder = tempfile::tempdir().unwrap();
        let counted = |table: &str, id: u32| {
            format!(
                "CREATE TABLE {table} (id INTEGER PRIMARY KEY AUTOINCREMENT); INSERT INTO {table} VALUES ({id}); DELETE FROM {table};"
            )
        };
        let header = "PRAGMA user_version = 12; PRAGMA application_id = -5;";
        let source = database(&folder, "source", &(counted("ours", 7) + header));
        let target = database(&folder, "target", &counted("theirs", 9));
        let state = "SELECT concat_ws(' ', user_version, application_id, group_concat(name || seq ORDER BY name)) \
            FROM pragma_user_version, pragma_application_id, sqlite_sequence";
        assert!(import(&target, &mut &[&dump(&source)[..], b"nonsense;"].concat()[..]).is_err());
        assert!(import(&target, &mut &b"DELETE FROM theirs;\0\nINSERT INTO theirs VALUES (1);\n"[..]).is_err());
        assert_eq!(answer(&target, state), "0 0 theirs9");
        import(&target, &mut &dump(&source)[..]).unwrap();
        assert_eq!(answer(&target, state), "12 -5 ours7,theirs9");

        let emptied = database(&folder, "emptied", &(counted("gone", 1) + "DROP TABLE gone; CREATE TABLE plain (id)"));
        assert!(!String::from_utf8(dump(&emptied)).unwrap().contains("sqlite_sequence"));
        let from_sqlite3 = b"CREATE TABLE plain (id);\nDELETE FROM sqlite_sequence;\n".to_vec();
        for (name, text) in [("first", dump(&emptied)), ("second", from_sqlite3)] {
            let fresh = database(&folder, name, "");
            import(&fresh, &mut &text[..]).unwrap();
            let tables = "SELECT group_concat(name) FROM sqlite_schema WHERE name <> 'sqlite_sequence'";
            assert_eq!(answer(&fresh, tables), "plain");
        }
    }

    #[test]
    fn a_dump_restores_every_kind_of_value_and_object() {
        let folder = tempfile::tempdir().unwrap();
        let source = database(&folder, "source", "
            CREATE TABLE \"order\" (id INTEGER PRIMARY KEY AUTOINCREMENT, value, twice AS (id * 2));
            INSERT INTO \"order\"(value) VALUES (X'00ff'), ('it''s; 😀'), ('a;' || char(10, 0, 13)), (0.1), (1e300), (NULL), (7);
            DELETE FROM \"order\" WHERE id = 7;
            CREATE VIRTUAL TABLE words USING fts5(body); INSERT INTO words VALUES ('needle');
            CREATE VIEW recent AS SELECT * FROM \"order\";
            CREATE TRIGGER noted AFTER INSERT ON \"order\" BEGIN\n SELECT CASE WHEN 1 THEN 2 END;\n INSERT INTO words VALUES ('x;');\n END;");
        let target = database(&folder, "target", "CREATE TABLE \"order\" (stale)");
        for _ in 0..2 {
            import(&target, &mut &dump(&source)[..]).unwrap();
        }
        assert_eq!(String::from_utf8(dump(&target)), String::from_utf8(dump(&source)));
        let query =
            "SELECT (SELECT count(*) FROM words WHERE words MATCH 'needle') || hex(value) FROM \"order\" WHERE id = 3";
        assert_eq!(answer(&target, query), "1613B0A000D");

        let whole = dump(&target);
        assert!(import(&target, &mut &whole[..whole.len() - "COMMIT;\n".len()]).is_err());
        assert!(
            import(&target, &mut &b"DELETE FROM \"order\";\nnonsense;\n"[..])
                .unwrap_err()
                .to_string()
                .contains("line 2")
        );
        for ending in ["END TRANSACTION;", "-- done\nCOMMIT;", "ROLLBACK;"] {
            let script = format!("BEGIN;\nDELETE FROM \"order\";\n{ending}\nnonsense;\n");
            assert!(import(&target, &mut script.as_bytes()).is_err());
        }
        assert_eq!(dump(&target), whole);
    }
}
