//! Loads a PostgreSQL dump in one transaction, logged in as a role that has rights in one database.
//!
//! psql is not used, because its own commands can open another connection or run a program.

use std::collections::BTreeSet;
use std::io::Read;
use std::pin::pin;

use bytes::Bytes;
use futures_util::SinkExt;
use tokio_postgres::Client;
use tokio_postgres::error::SqlState;

use super::adjustments::Adjustment;
use super::contents::Selected;
use super::pieces::{Kind, Piece};
use super::postgres_rules::{Treatment, treat};
use super::{Adjustments, Selection, unreadable};
use crate::base::{Code, Digest, Error, Problem, Result, secret, words};
use crate::database::postgres::{connect, first_column, settings};
use crate::database::quoted;
use crate::database::sql::failure;
use crate::format::service::{Dialect, Sql};

const HELPERS: &str = include_str!("import_helpers.sql");
const HELPERS_SCHEMA: &str = "SELECT pg_my_temp_schema()::regnamespace";
const BATCH_BYTES: usize = 256 << 10;
/// The errors for which a statement that is only tried is left out.
const LACKS: [SqlState; 4] = [
    SqlState::UNDEFINED_OBJECT,
    SqlState::UNDEFINED_DATABASE,
    SqlState::INSUFFICIENT_PRIVILEGE,
    SqlState::INVALID_GRANT_OPERATION,
];

/// All or nothing. `sql` has the superuser's login.
pub async fn import(
    sql: &Sql,
    port: u16,
    database: &str,
    dump: impl Read,
    selection: &Selection,
) -> Result<Adjustments> {
    let admin = connect(&settings(sql, port), database).await?;
    let login = Sql {
        user: format!("lerd_import_{}", Digest::of(database).prefix(12)),
        password: Digest::random()?.to_string(),
        ..sql.clone()
    };
    let mut owners = admit(&admin, &login).await.map_err(|error| failure(&error))?;
    let loaded = async {
        let mut adjustments = Adjustments::default();
        let pieces = selection.read(dump, Dialect::Postgres, database, &mut adjustments);
        let mut load = Load::begin(connect(&settings(&login, port), database).await?, &admin, adjustments).await?;
        load.run(pieces, selection.source.as_deref(), database).await?;
        owners.append(&mut load.owners);
        Ok(load.adjustments)
    };
    let loaded = loaded.await;
    let dismissed = dismiss(&admin, &login.user, &owners).await.map_err(|error| failure(&error));
    loaded.and_then(|adjustments| dismissed.map(|()| adjustments))
}

/// Makes the role. Returns the statements that give each object back to its present owner, unless that is the superuser.
async fn admit(admin: &Client, Sql { user: role, password, .. }: &Sql) -> Result<Vec<String>, tokio_postgres::Error> {
    // The lock keeps two imports into one database apart. One that was killed has left its role.
    let create = format!(
        "SELECT pg_advisory_lock(hashtext('{role}'));
         DO $$ BEGIN CREATE ROLE {role}; EXCEPTION WHEN duplicate_object THEN REASSIGN OWNED BY {role} TO CURRENT_USER; END $$;
         ALTER ROLE {role} LOGIN BYPASSRLS PASSWORD '{password}';"
    );
    admin.batch_execute(&create).await?;
    // A session has a temporary schema only once it has made something there.
    let schema = first_column(admin, &format!("CREATE TEMPORARY TABLE lerd (); {HELPERS_SCHEMA}")).await?.concat();
    admin
        .batch_execute(&words::fill(HELPERS, |name| Some(if name == "role" { role } else { &schema }.clone())))
        .await?;
    let of_others = "pg_temp.own_objects() WHERE pg_get_userbyid(owner) <> current_user";
    first_column(admin, &format!("SELECT format('ALTER %s OWNER TO %s', object, owner::regrole) FROM {of_others}"))
        .await
}

async fn dismiss(admin: &Client, role: &str, owners: &[String]) -> Result<(), tokio_postgres::Error> {
    let sessions = format!("pg_stat_activity WHERE usename = '{role}'");
    admin
        .batch_execute(&format!("ALTER ROLE {role} NOLOGIN; SELECT pg_terminate_backend(pid) FROM {sessions}"))
        .await?;
    admin.batch_execute(&format!("REASSIGN OWNED BY {role} TO CURRENT_USER; DROP OWNED BY {role}")).await?;
    // Before PostgreSQL 17, an extension's first grants keep naming a dropped role, and so would every later dump.
    let names_role = format!(
        "'{role}'::regrole IN (SELECT grantor FROM aclexplode(initprivs) UNION SELECT grantee FROM aclexplode(initprivs))"
    );
    admin.batch_execute(&format!("DELETE FROM pg_init_privs WHERE {names_role}")).await?;
    for statement in owners {
        // The dump may have dropped the object, or failed before it made it.
        let _ = admin.execute(statement, &[]).await;
    }
    // A clone of the database that was made during an import still refers to the role.
    let _ = admin.batch_execute(&format!("DROP ROLE {role}")).await;
    Ok(())
}

struct Load<'a> {
    client: Client,
    admin: &'a Client,
    /// The schema of the functions in [`HELPERS`].
    helpers: String,
    roles: BTreeSet<String>,
    /// The dump's statements that give objects to roles which exist here.
    owners: Vec<String>,
    /// The statements that change a setting of the database, each with the setting's name.
    settings: Vec<(Vec<u8>, String)>,
    /// The dump's encoding, unless it is UTF-8.
    encoding: Option<String>,
    /// INSERTs that wait to be sent together, and the first one's line.
    batch: (String, usize),
    is_in_own_transaction: bool,
    adjustments: Adjustments,
}

impl<'a> Load<'a> {
    async fn begin(client: Client, admin: &'a Client, adjustments: Adjustments) -> Result<Self> {
        let ask = async |query| first_column(admin, query).await.map_err(|error| failure(&error));
        let helpers = ask(HELPERS_SCHEMA).await?.concat();
        let roles = ask("SELECT rolname FROM pg_roles").await?.into_iter().collect();
        client.batch_execute(&format!("BEGIN; SELECT {helpers}.take_over()")).await.map_err(|error| failure(&error))?;
        let (owners, settings, batch) = Default::default();
        Ok(Self {
            client,
            admin,
            helpers,
            roles,
            owners,
            settings,
            encoding: None,
            batch,
            is_in_own_transaction: false,
            adjustments,
        })
    }

    async fn run(&mut self, mut pieces: Selected<impl Read>, source: Option<&str>, target: &str) -> Result<()> {
        while let Some(mut statement) = pieces.next().map_err(unreadable)? {
            if statement.kind != Kind::Statement {
                continue;
            }
            while statement.ending.is_none()
                && let Some(more) = pieces.next().map_err(unreadable)?
            {
                statement.bytes.extend(more.bytes);
                statement.ending = more.ending;
            }
            let (treatment, line) = (treat(&statement, source, target), statement.line);
            if treatment != Treatment::Insert || self.batch.0.len() > BATCH_BYTES {
                self.send_batch(line).await?;
            }
            self.carry_out(treatment, statement, &mut pieces)
                .await
                .map_err(|why| rejected(&format!("line {line}"), why))?;
        }
        self.send_batch(usize::MAX).await?;
        if self.is_in_own_transaction {
            return Err(unreadable(std::io::Error::other("it ends before its COMMIT")).into());
        }
        for (sql, name) in std::mem::take(&mut self.settings) {
            self.attempt(sql, Adjustment::Setting, name)
                .await
                .map_err(|why| rejected("a setting of the database", why))?;
        }
        self.client.batch_execute("COMMIT").await.map_err(|error| rejected("its end", error.into()))
    }

    async fn send_batch(&mut self, next_line: usize) -> Result<()> {
        let (sql, first) = std::mem::take(&mut self.batch);
        if sql.is_empty() {
            return Ok(());
        }
        let place = if next_line <= first + 1 {
            format!("line {first}")
        } else {
            format!("line {first} or an INSERT after it")
        };
        self.client.batch_execute(&sql).await.map_err(|error| rejected(&place, error.into()))
    }

    async fn carry_out(
        &mut self,
        treatment: Treatment,
        statement: Piece,
        pieces: &mut Selected<impl Read>,
    ) -> Result<(), Failure> {
        let (client, helpers) = (&self.client, &self.helpers);
        match treatment {
            Treatment::Run => client.batch_execute(&self.decoded(statement.bytes).await?).await?,
            Treatment::RunAs(sql) => client.batch_execute(&self.decoded(sql).await?).await?,
            Treatment::Insert => {
                let sql = self.decoded(statement.bytes).await?;
                match &mut self.batch {
                    (waiting, _) if !waiting.is_empty() => waiting.extend(["\n;", &sql]),
                    batch => *batch = (sql, statement.line),
                }
            }
            Treatment::Copy => self.copy(statement, pieces).await?,
            Treatment::Try { sql, adjustment, name } => self.attempt(sql, adjustment, name).await?,
            Treatment::DatabaseSetting { sql, name } => self.settings.push((sql, name)),
            Treatment::LeaveOut(adjustment, name) => self.adjustments.add(adjustment, name),
            Treatment::Ignore => {}
            Treatment::SetOwner { role, .. } if !self.roles.contains(&role) => {
                self.adjustments.add(Adjustment::Owner, role)
            }
            Treatment::SetOwner { is_plain, .. } => {
                let sql = self.decoded(statement.bytes).await?;
                self.owners.extend(is_plain.then_some(sql));
            }
            Treatment::AddExtension { name, schema } => {
                let added =
                    client.query_one(&format!("SELECT {helpers}.add_extension($1, $2)"), &[&name, &schema]).await?;
                if !added.try_get::<_, bool>(0)? {
                    self.adjustments.add(Adjustment::Extension, name);
                }
            }
            Treatment::DropExtension(name) => {
                client.execute(&format!("SELECT {helpers}.drop_extension($1)"), &[&name]).await.map(drop)?
            }
            Treatment::Triggers { are_on } => {
                client.batch_execute(&format!("SELECT {helpers}.set_triggers({are_on})")).await?
            }
            Treatment::Encoding(name) => {
                self.encoding =
                    Some(name).filter(|name| !["UTF8", "UTF-8", "UNICODE", "SQL_ASCII"].contains(&name.as_str()))
            }
            Treatment::Begin | Treatment::Commit => self.is_in_own_transaction = treatment == Treatment::Begin,
            Treatment::Rollback => return Err("the dump takes its own work back".into()),
        }
        Ok(())
    }

    async fn attempt(&mut self, sql: Vec<u8>, adjustment: Adjustment, name: String) -> Result<(), Failure> {
        let attempt = format!("SAVEPOINT lerd; {}\n; RELEASE lerd", self.decoded(sql).await?);
        match self.client.batch_execute(&attempt).await {
            Err(error) if error.code().is_some_and(|code| LACKS.contains(code)) => {
                self.adjustments.add(adjustment, name);
                Ok(self.client.batch_execute("ROLLBACK TO lerd; RELEASE lerd").await?)
            }
            other => Ok(other?),
        }
    }

    async fn copy(&self, statement: Piece, pieces: &mut Selected<impl Read>) -> Result<(), Failure> {
        let option = self.encoding.iter().map(|name| format!("\nENCODING {}", quoted(name, '\'')));
        let sql: String = [self.decoded(statement.bytes).await?].into_iter().chain(option).collect();
        let mut sink = pin!(self.client.copy_in::<_, Bytes>(&sql).await?);
        while let Some(rows) = pieces.next()? {
            sink.send(rows.bytes.into()).await?;
            if rows.ending.is_some() {
                break;
            }
        }
        sink.finish().await?;
        Ok(())
    }

    /// The client library sends only UTF-8, so the server converts any other encoding first.
    async fn decoded(&self, sql: Vec<u8>) -> Result<String, Failure> {
        match &self.encoding {
            Some(name) if !sql.is_ascii() => {
                Ok(self.admin.query_one("SELECT convert_from($1, $2::text::name)", &[&sql, name]).await?.try_get(0)?)
            }
            _ => Ok(String::from_utf8(sql).map_err(|_| "it is not UTF-8, and the dump names no other encoding")?),
        }
    }
}

type Failure = Box<dyn std::error::Error>;

fn rejected(place: &str, why: Failure) -> Error {
    let of_server = why.downcast_ref::<tokio_postgres::Error>().and_then(tokio_postgres::Error::as_db_error);
    let said = of_server.map_or_else(
        || why.to_string(),
        |error| {
            let context = error.where_().map(|context| format!("\n{context}")).unwrap_or_default();
            format!("{error}{context}")
        },
    );
    let help = of_server.and_then(|error| match *error.code() {
        SqlState::INSUFFICIENT_PRIVILEGE => {
            Some("an import has rights in its own database only; if you trust the file, pipe it into `lerd db shell`")
        }
        SqlState::DUPLICATE_TABLE
        | SqlState::DUPLICATE_OBJECT
        | SqlState::DUPLICATE_FUNCTION
        | SqlState::DEPENDENT_OBJECTS_STILL_EXIST => Some("--fresh replaces the whole database"),
        _ => None,
    });
    let message =
        format!("the server rejected the dump at {place}, so nothing was changed\n{}", secret::mask_text(&said));
    Problem { help: help.map(Into::into), ..Problem::error(Code::Sql, message) }.into()
}
