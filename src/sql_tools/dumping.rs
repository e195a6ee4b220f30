//! Dumps a database or a whole server with the server's own tools.

use std::io::Write;

use camino::Utf8Path;

use super::client::{Tail, cannot_write};
use super::{BrokenViews, Product, SqlTools};
use crate::base::{Code, DatabaseName, Problem, Result};
use crate::engine::Exec;
use crate::format::service::Dialect;
use crate::host::files::{Access, Draft};

impl SqlTools<'_> {
    /// Dumps one database, in a form that loads over an existing one under any name.
    pub async fn dump(&self, database: &DatabaseName, out: &mut dyn Write) -> Result<BrokenViews> {
        if self.sql.dialect == Dialect::Mysql {
            return self.dump_mysql(&[], &[database], out).await;
        }
        self.whole_dump(self.exec(&["pg_dump", "--clean", "--if-exists"], Some(database)), out).await?;
        Ok(BrokenViews::default())
    }

    /// All of `databases`, which must be all that the server has, and its roles.
    pub async fn dump_server(&self, databases: &[String], out: &mut dyn Write) -> Result<BrokenViews> {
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

    /// Returns the account's `CREATE USER`, and the statement that sets its default roles, to run once those exist.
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

    /// An exit code of 0 is not enough: an engine can lose the end of a stream.
    async fn whole_dump(&self, exec: Exec, out: &mut dyn Write) -> Result<()> {
        let mut watched = Tail { out, last: Vec::new() };
        self.capture(exec, None, &mut watched, "the dump failed").await?;
        let tail = String::from_utf8_lossy(&watched.last);
        let is_whole = TRAILERS.iter().any(|trailer| tail.contains(trailer));
        if is_whole { Ok(()) } else { Err(Problem::error(Code::Dump, "the dump was cut short").into()) }
    }
}

const MYSQL_DUMP: &str = r#"if command -v mariadb-dump >/dev/null; then set -- mariadb-dump --loose-dump-history "$@"
else set -- mysqldump --set-gtid-purged=OFF "$@"; fi
tool=$1; shift; exec "$tool" --default-character-set=utf8mb4 --max-allowed-packet=1G "$@""#;

/// With table locks in the dump, a column whose default is a sequence cannot be loaded.
const MYSQL_CONTENT: [&str; 6] =
    ["--skip-add-locks", "--single-transaction", "--routines", "--triggers", "--events", "--hex-blob"];

/// How each tool ends a dump that it has finished.
const TRAILERS: [&str; 3] =
    ["-- PostgreSQL database dump complete", "-- PostgreSQL database cluster dump complete", "-- Dump completed"];

pub async fn dump_to_file(server: SqlTools<'_>, name: &DatabaseName, to: &Utf8Path) -> Result<BrokenViews> {
    let mut draft = Draft::new(to, Access::Private)?;
    let broken = server.dump(name, &mut draft).await?;
    draft.commit().map(|()| broken)
}
