use tokio_postgres::error::SqlState;
use tokio_postgres::{Config, NoTls, SimpleQueryMessage};

use super::sql::failure;
use super::{Column, OWN_POSTGRES_TABLES, quoted, scram};
use crate::base::Result;
use crate::format::service::Sql;
use crate::host::net;

const RELAY_BYTES: usize = 64 << 10;

pub struct Client {
    config: Config,
    server: tokio_postgres::Client,
    /// Those that every new database gets.
    extensions: Vec<String>,
}

/// Opens a connection of its own for each question, so that several can be asked at once.
pub struct Login(Config);

impl Login {
    /// PostgreSQL reads a table only from inside its database.
    pub async fn values(&self, database: &str, column: &Column) -> Result<Vec<String>> {
        // A manifest chooses the table, and reading a view can call a function that writes.
        let client = connect_quickly(self.0.clone().options("-c default_transaction_read_only=on"), database).await?;
        let query = |table: &str| format!("SELECT {} FROM {table}", name(&column.name));
        match first_column(&client, &query(&name(&column.table))).await {
            Err(error) if error.code() == Some(&SqlState::UNDEFINED_TABLE) => {}
            other => return other.map_err(|error| failure(&error)),
        }
        // As PostgreSQL spells them, so that one in a schema of the app's own is found too.
        let holders = format!(
            "SELECT c.oid::regclass FROM {OWN_POSTGRES_TABLES} AND EXISTS (SELECT FROM pg_attribute a \
     WHERE a.attrelid = c.oid AND a.attname = convert_from('\\x{}', 'UTF8'))",
            hex::encode(&column.name)
        );
        let holders = first_column(&client, &holders).await.map_err(|error| failure(&error))?;
        let Some(table) = column.prefixed_tables(holders).next() else { return Ok(Vec::new()) };
        first_column(&client, &query(&table)).await.map_err(|error| failure(&error))
    }
}

impl Client {
    pub async fn open(sql: &Sql, port: u16) -> Result<Self> {
        let config = settings(sql, port);
        Ok(Self { server: connect_quickly(&config, "postgres").await?, config, extensions: sql.extensions.clone() })
    }

    pub async fn databases(&self) -> Result<Vec<String>> {
        first_column(&self.server, "SELECT datname FROM pg_database").await.map_err(|error| failure(&error))
    }

    pub fn login(&self) -> Login {
        Login(self.config.clone())
    }

    pub async fn size(&self, database: &str) -> Result<Vec<String>> {
        let query =
            format!("SELECT pg_database_size(current_database()) WHERE EXISTS (SELECT FROM {OWN_POSTGRES_TABLES})");
        first_column(&connect(&self.config, database).await?, &query).await.map_err(|error| failure(&error))
    }

    /// The connection moves into `database`, where it stays in a transaction.
    pub async fn block_writes(&mut self, database: &str) -> Result<()> {
        self.server = connect(&self.config, database).await?;
        let lock = async {
            let tables =
                first_column(&self.server, &format!("SELECT c.oid::regclass FROM {OWN_POSTGRES_TABLES}")).await?;
            let lock = if tables.is_empty() {
                String::new()
            } else {
                format!("LOCK TABLE {} IN SHARE MODE", tables.join(", "))
            };
            self.server.batch_execute(&format!("BEGIN; {lock}")).await
        };
        lock.await.map_err(|error| failure(&error))
    }

    pub async fn end_sessions(&self) -> Result<()> {
        let others = "FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()";
        self.server
            .batch_execute(&format!("SELECT pg_terminate_backend(pid) {others}"))
            .await
            .map_err(|error| failure(&error))
    }

    pub async fn create_database(&self, database: &str) -> Result<()> {
        match self.server.batch_execute(&format!("CREATE DATABASE {}", name(database))).await {
            Err(error) if error.code() != Some(&SqlState::DUPLICATE_DATABASE) => return Err(failure(&error)),
            _ => {}
        }
        for extension in &self.extensions {
            self.create_extension(database, extension).await?;
        }
        Ok(())
    }

    pub async fn extensions(&self, database: &str) -> Result<Vec<String>> {
        let client = connect(&self.config, database).await?;
        first_column(&client, "SELECT extname FROM pg_extension").await.map_err(|error| failure(&error))
    }

    pub async fn create_extension(&self, database: &str, extension: &str) -> Result<()> {
        let statement = format!("CREATE EXTENSION IF NOT EXISTS {} CASCADE", name(extension));
        connect(&self.config, database).await?.batch_execute(&statement).await.map_err(|error| failure(&error))
    }

    /// The server would wait five seconds before it refuses a template that is in use, so this looks first.
    pub async fn clone_database(&self, from: &str, to: &str) -> Result<bool> {
        let sessions =
            first_column(&self.server, "SELECT datname FROM pg_stat_activity WHERE backend_type = 'client backend'")
                .await;
        if sessions.map_err(|error| failure(&error))?.iter().any(|database| database == from) {
            return Ok(false);
        }
        match self.server.batch_execute(&format!("CREATE DATABASE {} TEMPLATE {}", name(to), name(from))).await {
            Err(error) if error.code() == Some(&SqlState::OBJECT_IN_USE) => Ok(false),
            other => other.map(|()| true).map_err(|error| failure(&error)),
        }
    }

    pub async fn drop_database(&self, database: &str) -> Result<()> {
        let statement = format!("DROP DATABASE IF EXISTS {} WITH (FORCE)", name(database));
        self.server.batch_execute(&statement).await.map_err(|error| failure(&error))
    }
}

pub(super) fn settings(sql: &Sql, port: u16) -> Config {
    let mut config = Config::new();
    config.host("127.0.0.1").port(port).user(&sql.user).password(&sql.password).application_name("lerd");
    config
}

pub(super) async fn connect(config: &Config, database: &str) -> Result<tokio_postgres::Client> {
    let (client, connection) = config.clone().dbname(database).connect(NoTls).await.map_err(|error| failure(&error))?;
    tokio::spawn(connection);
    Ok(client)
}

/// For the questions of every plan. The login takes less work, and in return each byte is copied once more.
async fn connect_quickly(config: &Config, database: &str) -> Result<tokio_postgres::Client> {
    let (port, password) = (config.get_ports().first(), config.get_password().unwrap_or_default());
    let (socket, mut library) = tokio::io::duplex(RELAY_BYTES);
    let relay = async {
        let mut server = net::connect(port.copied().unwrap_or_default()).await?;
        server.set_nodelay(true)?;
        scram::log_in(&mut library, &mut server, &String::from_utf8_lossy(password)).await?;
        tokio::spawn(async move { tokio::io::copy_bidirectional(&mut library, &mut server).await });
        std::io::Result::Ok(())
    };
    let ((), (client, connection)) = tokio::try_join!(async { relay.await.map_err(|error| failure(&error)) }, async {
        config.clone().dbname(database).connect_raw(socket, NoTls).await.map_err(|error| failure(&error))
    })?;
    tokio::spawn(connection);
    Ok(client)
}

pub(super) async fn first_column(
    client: &tokio_postgres::Client,
    query: &str,
) -> Result<Vec<String>, tokio_postgres::Error> {
    let value = |message: &SimpleQueryMessage| match message {
        SimpleQueryMessage::Row(row) => Some(row.try_get(0).ok()??.to_owned()),
        _ => None,
    };
    Ok(client.simple_query(query).await?.iter().filter_map(value).collect())
}

fn name(identifier: &str) -> String {
    quoted(identifier, '"')
}
