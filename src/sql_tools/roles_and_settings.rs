//! What a database needs from its server, and a dump of it leaves out.

use super::SqlTools;
use crate::base::Result;
use crate::database::quoted;
use crate::format::service::Dialect;

impl SqlTools<'_> {
    /// Statements that give the database `to` the settings that `from` has here.
    pub async fn settings_script(&self, from: &str, to: &str) -> Result<String> {
        if self.sql.dialect == Dialect::Mysql {
            let collation = self.query(Some(from), "SELECT @@collation_database").await?.concat();
            return Ok(format!("ALTER DATABASE {} COLLATE {};", quoted(to, '`'), quoted(&collation, '`')));
        }
        // Through the session, which spares parsing values such as a search path.
        let statement = "format('SELECT set_config(%L, %L, true); ALTER DATABASE @ SET %s FROM CURRENT;', name, substr(pair, length(name) + 2), name)";
        let settings = "pg_db_role_setting, unnest(setconfig) pair, split_part(pair, '=', 1) name \
            WHERE setrole = 0 AND setdatabase = (SELECT oid FROM pg_database WHERE datname = current_database())";
        let rows = self.query(Some(from), &format!("SELECT {statement} FROM {settings}")).await?;
        Ok(format!(
            "BEGIN;\n{}\nCOMMIT;",
            rows.join("\n").replace("ALTER DATABASE @", &format!("ALTER DATABASE {}", quoted(to, '"')))
        ))
    }

    /// Gives `target` the roles or accounts that the objects of `from` may belong to.
    pub async fn copy_missing_owners(&self, from: &str, target: SqlTools<'_>, to: &str) -> Result<()> {
        let script = match self.sql.dialect {
            Dialect::Postgres => self.missing_roles(target).await?,
            Dialect::Mysql => self.missing_definers(from, target, to).await?,
        };
        target.query(None, &script).await.map(drop)
    }

    async fn missing_roles(&self, target: SqlTools<'_>) -> Result<String> {
        let list = "SELECT rolname FROM pg_roles";
        let (had, mut missing) = (target.query(None, list).await?, self.query(None, list).await?);
        missing.retain(|role| !had.contains(role));
        let spellings: Vec<String> = missing.iter().flat_map(|role| [role.clone(), quoted(role, '"')]).collect();
        let concerns = |line: &&str, role: &String| {
            let is_membership =
                line.starts_with("GRANT ") && [" ", ";"].iter().any(|end| line.contains(&format!(" TO {role}{end}")));
            is_membership
                || **line == format!("CREATE ROLE {role};")
                || line.starts_with(&format!("ALTER ROLE {role} "))
        };
        let roles = self.dump_roles().await?;
        let script: Vec<&str> =
            roles.lines().filter(|line| spellings.iter().any(|role| concerns(line, role))).collect();
        Ok(format!("BEGIN;\n{}\nCOMMIT;", script.join("\n")))
    }

    /// A trigger or view fails while its definer is missing. Each gets the rights to this one database.
    async fn missing_definers(&self, from: &str, target: SqlTools<'_>, to: &str) -> Result<String> {
        let mut definers = self.definers(Some(from)).await?;
        let known = self.query(None, "SELECT CONCAT(user, '@', host) FROM mysql.user").await?;
        definers.retain(|definer| known.contains(definer) && !definer.starts_with("root@"));
        let had = target.query(None, "SELECT CONCAT(user, '@', host) FROM mysql.user").await?;
        let mut script = String::new();
        for definer in definers.iter().collect::<std::collections::BTreeSet<_>>() {
            let (user, host) = definer.rsplit_once('@').unwrap_or_default();
            let account = format!("{}@{}", quoted(user, '`'), quoted(host, '`'));
            if !had.contains(definer) {
                script += &format!("{};\n", self.account_definition(&account).await?.0);
            }
            script += &format!("GRANT ALL ON {}.* TO {account};\n", quoted(to, '`'));
        }
        Ok(script)
    }
}
