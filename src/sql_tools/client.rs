//! A server's own command-line tools, run in its container and streamed.

use std::cell::Cell;
use std::io::{Read, Write};

use super::{Product, Release};
use crate::base::{Code, ContainerName, DatabaseName, Problem, Result, secret};
use crate::engine::{Engine, Exec, Stream};
use crate::format::service::{Dialect, Sql};

/// MariaDB 11 images have no tools under MySQL's names.
const MYSQL: &str =
    r#"exec "$(command -v mariadb || command -v mysql)" --default-character-set=utf8mb4 --max-allowed-packet=1G "$@""#;
const LOADED: &str = "lerd-loaded";
/// Podman loses a command's error if it exits with input unread. So this says that it failed, and reads the rest.
const DRAINING: &str = r#""$@" && exit; code=$?; echo "$0" >&2; cat >/dev/null; exit $code"#;
const FAILED: &str = "lerd-failed";
const TAIL_BYTES: usize = 512;

#[derive(Clone, Copy)]
pub struct SqlTools<'a> {
    pub engine: &'a Engine,
    pub container: &'a ContainerName,
    pub sql: &'a Sql,
}

impl SqlTools<'_> {
    pub(super) fn exec(&self, command: &[&str], database: Option<&str>) -> Exec {
        let Sql { user, password, .. } = self.sql;
        let env = match self.sql.dialect {
            Dialect::Postgres => {
                let database = database.unwrap_or("postgres");
                vec![format!("PGUSER={user}"), format!("PGPASSWORD={password}"), format!("PGDATABASE={database}")]
            }
            Dialect::Mysql => vec![format!("MYSQL_PWD={password}")],
        };
        Exec { env, ..Exec::new(command.iter().copied()) }
    }

    pub(super) fn mysql_tool(&self, script: &str, arguments: &[&str]) -> Exec {
        self.exec(&[&["sh", "-c", script, "sh", &format!("--user={}", self.sql.user)], arguments].concat(), None)
    }

    /// The interactive client, with more arguments for each dialect.
    fn session(&self, database: Option<&str>, postgres: &[&str], mysql: &[&str]) -> Exec {
        match self.sql.dialect {
            Dialect::Postgres => self.exec(&[&["psql"], postgres].concat(), database),
            Dialect::Mysql => {
                let database = database.map(|name| format!("--database={name}"));
                self.mysql_tool(MYSQL, &[mysql, database.as_deref().as_slice()].concat())
            }
        }
    }

    pub fn shell(&self, database: &DatabaseName) -> Exec {
        self.session(Some(database), &["--set=ON_ERROR_STOP=1"], &[])
    }

    /// Over TCP, where an image's temporary first-run server does not listen.
    pub async fn takes_network_logins(&self) -> bool {
        let exec = self.session(
            None,
            &["--host=127.0.0.1", "--command=SELECT 1"],
            &["--host=127.0.0.1", "--execute=SELECT 1"],
        );
        self.engine.run(self.container, exec, |_| {}).await.is_ok_and(|finished| finished.exit_code == 0)
    }

    /// The rows that `script` gives, one on each line.
    pub async fn query(&self, database: Option<&str>, script: &str) -> Result<Vec<String>> {
        let exec =
            self.session(database, &["-XAtq", "--set=ON_ERROR_STOP=1"], &["--batch", "--raw", "--skip-column-names"]);
        let mut output = Vec::new();
        self.capture(exec, Some(&mut script.as_bytes()), &mut output, "a query failed").await?;
        Ok(String::from_utf8_lossy(&output).lines().map(Into::into).collect())
    }

    pub async fn release(&self) -> Result<Release> {
        let (query, engine) = match self.sql.dialect {
            Dialect::Postgres => ("SHOW server_version", Product::Postgres),
            Dialect::Mysql => ("SELECT VERSION()", Product::Mysql),
        };
        let text = self.query(None, query).await?.concat();
        Ok(Release::parse(if text.contains("MariaDB") { Product::Mariadb } else { engine }, &text))
    }

    /// Stops at the first error. On PostgreSQL, one database loads whole or not at all.
    pub async fn load(&self, database: Option<&DatabaseName>, input: &mut dyn Read) -> Result<()> {
        if self.sql.dialect == Dialect::Mysql {
            // A blob is twice its size in a dump.
            self.query(None, "SET GLOBAL max_allowed_packet = 1073741824").await?;
        }
        self.feed(database, input).await
    }

    /// [`Client::load`], for an account that may change no setting of the server.
    pub async fn feed(&self, database: Option<&DatabaseName>, input: &mut dyn Read) -> Result<()> {
        let is_transaction = self.sql.dialect == Dialect::Postgres && database.is_some();
        // psql's own --single-transaction would commit input that was cut short.
        let (begin, commit) = if is_transaction { ("--command=BEGIN", "COMMIT;\n") } else { ("--command=", "") };
        let postgres = ["-XAtq", "--set=ON_ERROR_STOP=1", begin, "--file=-"];
        // The first flag turns the client's own commands off, and the second its reading of files.
        let exec = self.session(database.map(|name| &**name), &postgres, &["--binary-mode", "--local-infile=0"]);
        // A client can skip input and still exit with 0, so it has to say that it got to the end.
        let proof = match self.sql.dialect {
            Dialect::Postgres => {
                format!("{commit}SELECT '{LOADED}' WHERE pg_catalog.txid_current_if_assigned() IS NULL;\n")
            }
            Dialect::Mysql => format!("SELECT '{LOADED}';\n"),
        };
        let mut input = Terminated { input, last: Vec::new(), has_ended: false }.chain(proof.as_bytes());
        let mut output = Tail { out: &mut std::io::sink(), last: Vec::new() };
        self.capture(exec, Some(&mut input), &mut output, "the server rejected the dump").await?;
        if String::from_utf8_lossy(&output.last).trim_end().ends_with(LOADED) {
            return Ok(());
        }
        Err(Problem::error(Code::Sql, "the dump ends in the middle of a statement")
            .help("check that it is whole")
            .into())
    }

    pub async fn capture(
        &self,
        mut exec: Exec,
        input: Option<&mut dyn Read>,
        out: &mut dyn Write,
        failure: &str,
    ) -> Result<()> {
        let (mut complaints, has_failed) = (Vec::new(), Cell::new(false));
        let mut input = input.map(|input| Until { input, has_failed: &has_failed });
        if input.is_some() {
            exec.command.splice(0..0, ["sh", "-c", DRAINING, FAILED].map(String::from));
        }
        let sink = |stream, chunk: &[u8]| match stream {
            Stream::Stdout => out.write_all(chunk).map_err(|error| cannot_write(&error).into()),
            Stream::Stderr => {
                complaints.extend_from_slice(chunk);
                complaints.drain(..complaints.len().saturating_sub(4 * TAIL_BYTES));
                has_failed.set(complaints.trim_ascii_end().ends_with(FAILED.as_bytes()));
                Ok(())
            }
        };
        if self.engine.stream(self.container, exec, input.as_mut().map(|input| input as &mut dyn Read), sink).await?
            == 0
        {
            return Ok(());
        }
        let complaints =
            secret::mask_text(String::from_utf8_lossy(&complaints).trim().trim_end_matches(FAILED).trim_end());
        let problem = Problem::error(Code::Sql, format!("{failure}\n{complaints}"));
        Err(Problem { help: advice(&complaints).map(Into::into), ..problem }.into())
    }
}

/// Help for a MySQL error, which the dump tool spells `(1356)` or `error: 1356`, and the client `ERROR 1356`.
fn advice(complaints: &str) -> Option<&'static str> {
    let has = |code: u16| {
        [format!("({code})"), format!("error: {code}"), format!("ERROR {code} ")]
            .iter()
            .any(|mark| complaints.contains(mark))
    };
    if has(1356) {
        Some(
            "that view uses a table, column or function that is gone; mend it with CREATE OR REPLACE VIEW, or drop it, in `lerd db shell`",
        )
    } else if [1044, 1142, 1227].into_iter().any(has) {
        Some("an import has rights in its own database only; if you trust the file, pipe it into `lerd db shell`")
    } else if has(1050) {
        Some("`lerd db import --fresh` replaces the whole database")
    } else if has(1449) {
        Some("a view, trigger or routine belongs to an account that is gone; create that account in `lerd db shell`")
    } else {
        None
    }
}

pub(super) fn cannot_write(error: &std::io::Error) -> Problem {
    Problem::error(Code::Io, format!("cannot write the dump: {error}"))
}

/// Ends early once the client that it is for has failed.
struct Until<'a> {
    input: &'a mut dyn Read,
    has_failed: &'a Cell<bool>,
}

impl Read for Until<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        if self.has_failed.get() { Ok(0) } else { self.input.read(buffer) }
    }
}

pub(super) struct Tail<'a> {
    pub(super) out: &'a mut dyn Write,
    pub(super) last: Vec<u8>,
}

impl Write for Tail<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.out.write_all(bytes)?;
        keep_tail(&mut self.last, bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.out.flush()
    }
}

fn keep_tail(tail: &mut Vec<u8>, bytes: &[u8]) {
    tail.extend_from_slice(&bytes[bytes.len().saturating_sub(TAIL_BYTES)..]);
    tail.drain(..tail.len().saturating_sub(TAIL_BYTES));
}

/// Ends the input's last line, and its last statement if that lacks a `;`.
///
/// Only then: after a `COPY`, an empty statement makes psql skip all that follows.
struct Terminated<'a> {
    input: &'a mut dyn Read,
    last: Vec<u8>,
    has_ended: bool,
}

impl Read for Terminated<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        if self.has_ended {
            return Ok(0);
        }
        let length = self.input.read(buffer)?;
        if length > 0 {
            keep_tail(&mut self.last, &buffer[..length]);
            return Ok(length);
        }
        self.has_ended = true;
        let tail = String::from_utf8_lossy(&self.last);
        let last_line = tail.trim_end().rsplit('\n').next().unwrap_or_default().trim_start();
        let is_ended = last_line.ends_with(';') || last_line.starts_with("--") || last_line.starts_with('\\');
        (if is_ended { &b"\n"[..] } else { b"\n;\n" }).read(buffer)
    }
}
