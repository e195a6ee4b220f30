//! Loads a dump from elsewhere into one database, with no right to any other.

use std::collections::BTreeSet;

use super::dump_file::DumpFile;
use super::spec::DatabaseSpec;
use crate::base::{DatabaseName, Digest, Result};
use crate::database::dump::{self, Adjustments};
use crate::database::{mysql_literal, quoted, sqlite_dump};
use crate::format::service::{Dialect, Sql};
use crate::resource::Context;
use crate::sql_tools::SqlTools;

/// Each MySQL import has an account of its own. It stays, locked, while it is the definer of anything.
const ACCOUNT_PREFIX: &str = "lerd_import_";

impl DumpFile {
    pub async fn load(&self, database: &DatabaseSpec, context: &Context<'_>) -> Result<Adjustments> {
        let (_, mut sql) = self.open("importing", context)?;
        let (server, name) = match database {
            DatabaseSpec::Sqlite { path, .. } => {
                return sqlite_dump::import(path, &mut sql).map(|()| Adjustments::default());
            }
            DatabaseSpec::OnServer { server, name } => (server, name),
        };
        if server.sql.dialect == Dialect::Postgres {
            return context
                .unless_interrupted(dump::postgres::import(&server.sql, server.port, name, sql, &self.selection))
                .await;
        }
        let root = server.tools(context.engine);
        let login = Sql {
            user: format!("{ACCOUNT_PREFIX}{}", Digest::random()?.prefix(12)),
            password: Digest::random()?.to_string(),
            ..server.sql.clone()
        };
        let mut accounts = root.import_definers(Some(name)).await?;
        accounts.insert(login.user.clone());
        let mut adapted = dump::mysql::Adapted::new(sql, &self.selection, name, root.admit(&login, name).await?);
        let loaded = context.unless_interrupted(SqlTools { sql: &login, ..root }.feed(Some(name), &mut adapted)).await;
        let dismissed = root.dismiss(&login.user, accounts).await;
        loaded.and(dismissed).map(|()| adapted.adjustments)
    }
}

fn account(user: &str) -> String {
    format!("{}@localhost", quoted(user, '`'))
}

/// In a grant, `_` and `%` would match other databases too.
fn grant(user: &str, database: &str) -> String {
    format!("GRANT ALL ON {}.* TO {};\n", quoted(&database.replace('_', r"\_").replace('%', r"\%"), '`'), account(user))
}

impl SqlTools<'_> {
    /// Makes the account. Returns the server's collations.
    async fn admit(&self, Sql { user, password, .. }: &Sql, database: &str) -> Result<BTreeSet<String>> {
        // Without the second setting, only root may create a trigger or a function while MySQL keeps a binary log.
        let script = format!(
            "SET GLOBAL max_allowed_packet = 1073741824, GLOBAL log_bin_trust_function_creators = 1;
             CREATE USER {} IDENTIFIED BY '{password}';\n{}SELECT collation_name FROM information_schema.collations;",
            account(user),
            grant(user, database)
        );
        Ok(self.query(None, &script).await?.into_iter().collect())
    }

    /// Locks the account, and drops those of `accounts` that define nothing any more.
    async fn dismiss(&self, user: &str, accounts: BTreeSet<String>) -> Result<()> {
        let defining = self.import_definers(None).await?;
        let drops = accounts.difference(&defining).map(|spent| format!("DROP USER IF EXISTS {};\n", account(spent)));
        let script: String =
            [format!("ALTER USER {} ACCOUNT LOCK;\n", account(user))].into_iter().chain(drops).collect();
        self.query(None, &script).await.map(drop)
    }

    /// Each as `user@host`, in one database or in all.
    pub async fn definers(&self, database: Option<&str>) -> Result<Vec<String>> {
        let kinds = [("triggers", "trigger"), ("views", "table"), ("routines", "routine"), ("events", "event")];
        let of_kind = |(table, column)| {
            let limit = database
                .map(|name| format!("WHERE CAST({column}_schema AS BINARY) = CAST({} AS BINARY)", mysql_literal(name)));
            format!("SELECT definer FROM information_schema.{table} {};\n", limit.unwrap_or_default())
        };
        self.query(None, &kinds.map(of_kind).concat()).await
    }

    /// The accounts of earlier imports that views, triggers or routines belong to.
    pub(super) async fn import_definers(&self, database: Option<&str>) -> Result<BTreeSet<String>> {
        if self.sql.dialect == Dialect::Postgres {
            return Ok(BTreeSet::new());
        }
        let definers = self.definers(database).await?;
        let users = definers.iter().filter_map(|definer| definer.strip_suffix("@localhost"));
        Ok(users.filter(|user| user.starts_with(ACCOUNT_PREFIX)).map(Into::into).collect())
    }

    /// Lets such accounts act in a database that is restored or cloned. Nobody can log in as one.
    pub(super) async fn provide_import_definers(
        &self,
        users: &BTreeSet<String>,
        database: &DatabaseName,
    ) -> Result<()> {
        let provide = |user: &String| {
            format!("CREATE USER IF NOT EXISTS {} ACCOUNT LOCK;\n{}", account(user), grant(user, database))
        };
        if users.is_empty() {
            Ok(())
        } else {
            self.query(None, &users.iter().map(provide).collect::<String>()).await.map(drop)
        }
    }
}
