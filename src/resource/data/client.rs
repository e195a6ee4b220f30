//! A server's own command-line tools, run in its container and streamed.

use std::cell::Cell;
use std::io::{Read, Write};

use super::BrokenViews;
use super::version::{Product, Release};
use crate::base::{ContainerName, DatabaseName, Problem, Result, secret};
use crate::engine::{Engine, Exec, Stream};
use crate::format::service::{Dialect, Sql};

/// MariaDB 11 images have no tools under MySQL's names.
const MYSQL: &str =
    r#"exec "$(command -v mariadb || command -v mysql)" --default-character-set=utf8mb4 --max-allowed-packet=1G "$@""#;
const MYSQL_DUMP: &str = r#"if command -v mariadb-dump >/dev/null; then set -- mariadb-dump --loose-dump-history "$@"
else set -- mysqldump --set-gtid-purged=OFF "$@"; fi
tool=$1; shift; exec "$tool" --default-character-set=utf8mb4 --max-allowed-packet=1G "$@""#;
/// With table locks in the dump, a column whose default is a sequence cannot be loaded.
const MYSQL_CONTENT: [&str; 6] =
    ["--skip-add-locks", "--single-transaction", "--routines", "--triggers", "--events", "--hex-blob"];
/// How each tool ends a dump that it has finished.
const TRAILERS: [&str; 3] =
    ["-- PostgreSQL database dump complete", "-- PostgreSQL database cluster dump complete", "-- Dump completed"];
const LOADED: &str = "lerd-loaded";
/// Podman loses a command's error if it exits with input unread. So this says that it failed, and reads the rest.
const DRAINING: &str = r#""$@" && exit; code=$?; echo "$0" >&2; cat >/dev/null; exit $code"#;
const FAILED: &str = "lerd-failed";
const TAIL_BYTES: usize = 512;

#[derive(Clone, Copy)]
pub struct Client<'a> {
    pub engine: &'a Engine,
    pub container: &'a ContainerName,
    pub sql: &'a Sql,
}

impl Client<'_> {
    fn exec(&self, command: &[&str], database: Option<&str>) -> Exec {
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

    fn mysql_tool(&self, script: &str, arguments: &[&str]) -> Exec {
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
    pub(super) async fn takes_network_logins(&self) -> bool {
        let exec = self.session(
            None,
            &["--host=127.0.0.1", "--command=SELECT 1"],
            &["--host=127.0.0.1", "--execute=SELECT 1"],
        );
        self.engine.run(self.container, exec, |_| {}).await.is_ok_and(|finished| finished.exit_code == 0)
    }

    /// The rows that `script` gives, one on each line.
    pub(super) async fn query(&self, database: Option<&str>, script: &str) -> Result<Vec<String>> {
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

    /// One database, in a form that loads over an existing one under any name.
    pub async fn dump(&self, database: &DatabaseName, out: &mut dyn Write) -> Result<BrokenViews> {
        if self.sql.dialect == Dialect::Mysql {
            return self.dump_mysql(&[], &[database], out).await;
        }
        self.whole_dump(self.exec(&["pg_dump", "--clean", "--if-exists"], Some(database)), out).await?;
        Ok(BrokenViews::default())
    }

    /// All of `databases`, which must be all that the server has, and its roles.
    pub(super) async fn dump_server(&self, databases: &[String], out: &mut dyn Write) -> Result<BrokenViews> {
        let mut broken = BrokenViews::default();
        if self.sql.dialect == Dialect::Postgres {
            return self.whole_dump(self.exec(&["pg_dumpall"], None), out).await.map(|()| broken);
        }
        if !databases.is_empty() {
            let names: Vec<&str> = databases.iter().map(String::as_str).collect();
            broken = self.dump_mysql(&["--databases"], &names, out).await?;
        }
        self.dump_accounts(out).await.map(|()| broken)
    }

    async fn dump_mysql(&self, flags: &[&str], databases: &[&str], out: &mut dyn Write) -> Result<BrokenViews> {
        let broken = self.note_broken_views(databases, out).await?;
        let skips: Vec<String> = broken.dump_flags().collect();
        let skips: Vec<&str> = skips.iter().map(String::as_str).collect();
        let arguments = [&MYSQL_CONTENT[..], flags, &skips, &["--"], databases].concat();
        self.whole_dump(self.mysql_tool(MYSQL_DUMP, &arguments), out).await.map(|()| broken)
    }

    /// The `mysql` schema changes from release to release, so accounts travel as statements.
    async fn dump_accounts(&self, out: &mut dyn Write) -> Result<()> {
        if self.release().await?.engine == Product::Mariadb {
            return self.whole_dump(self.mysql_tool(MYSQL_DUMP, &["--system=users", "--insert-ignore"]), out).await;
        }
        let own = "SELECT CONCAT(QUOTE(user), '@', QUOTE(host)) FROM mysql.user WHERE user <> 'root' AND user NOT LIKE 'mysql.%'";
        let accounts = self.query(None, own).await?;
        let (mut statements, mut last) = (String::new(), String::new());
        for account in &accounts {
            let (create, default_roles) = self.account_definition(account).await?;
            statements += &format!("{create};\n");
            last.extend(default_roles.map(|roles| format!("ALTER USER {account} DEFAULT ROLE {roles};\n")));
        }
        let grants: String = accounts.iter().map(|account| format!("SHOW GRANTS FOR {account};\n")).collect();
        statements.extend(self.query(None, &grants).await?.iter().map(|grant| format!("{grant};\n")));
        statements += &last;
        out.write_all(statements.as_bytes()).map_err(|error| cannot_write(&error).into())
    }

    /// Its `CREATE USER`, and apart from that its default roles, which may not exist yet.
    pub(super) async fn account_definition(&self, account: &str) -> Result<(String, Option<String>)> {
        let show = format!("/*!80017 SET print_identified_with_as_hex = ON */; SHOW CREATE USER {account}");
        let create = self.query(None, &show).await?.join("\n");
        let parts =
            create.split_once(" DEFAULT ROLE ").and_then(|(head, rest)| Some((head, rest.split_once(" REQUIRE ")?)));
        Ok(match parts {
            Some((head, (roles, tail))) => (format!("{head} REQUIRE {tail}"), Some(roles.into())),
            None => (create, None),
        })
    }

    /// PostgreSQL's roles, one statement on each line.
    pub(super) async fn dump_roles(&self) -> Result<String> {
        let mut text = Vec::new();
        self.whole_dump(self.exec(&["pg_dumpall", "--roles-only"], None), &mut text).await?;
        Ok(String::from_utf8_lossy(&text).into())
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
    pub(super) async fn feed(&self, database: Option<&DatabaseName>, input: &mut dyn Read) -> Result<()> {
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
        Err(Problem::error("sql", "the dump ends in the middle of a statement").help("check that it is whole").into())
    }

    /// An exit code of 0 is not enough: an engine can lose the end of a stream.
    async fn whole_dump(&self, exec: Exec, out: &mut dyn Write) -> Result<()> {
        let mut watched = Tail { out, last: Vec::new() };
        self.capture(exec, None, &mut watched, "the dump failed").await?;
        let tail = String::from_utf8_lossy(&watched.last);
        let is_whole = TRAILERS.iter().any(|trailer| tail.contains(trailer));
        if is_whole { Ok(()) } else { Err(Problem::error("dump", "the dump was cut short").into()) }
    }

    pub(super) async fn capture(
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
        let problem = Problem::error("sql", format!("{failure}\n{complaints}"));
        Err(Problem { help: advice(&complaints).map(Into::into), ..problem }.into())
    }
}

/// For MySQL's errors, which its dump tool spells `(1356)` or `error: 1356`, and its client `ERROR 1356`.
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
    Problem::error("io", format!("cannot write the dump: {error}"))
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

struct Tail<'a> {
    out: &'a mut dyn Write,
    last: Vec<u8>,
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
