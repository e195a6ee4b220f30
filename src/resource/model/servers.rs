//! The services that a plan may put questions to. All who ask nginx, or one SQL server, share one connection.

use std::collections::{BTreeMap, BTreeSet};

use tokio::sync::{Mutex, OnceCell, Semaphore};

use crate::base::{DatabaseName, Result, ServiceName};
use crate::database::s3::{BucketAnswer, PROBE_BUCKET};
use crate::database::{Column, Connection};
use crate::engine::ContainerInfo;
use crate::format::service::{S3, Sql};
use crate::host::http;

/// A service that is not listed cannot be asked, so what it holds is unknown.
#[derive(Default)]
pub struct Servers<'a> {
    services: BTreeMap<ServiceName, Reachable<'a>>,
    nginx: std::cell::OnceCell<http::Session>,
}

enum Reachable<'a> {
    /// The service will start with no data, so every answer is known.
    Empty,
    Running {
        container: &'a ContainerInfo,
        /// The port inside the container, and the login.
        sql: Option<(u16, &'a Sql)>,
        session: Box<OnceCell<Result<Session>>>,
        /// The first answer about a bucket, which also tells whether the server is ready.
        first_bucket: OnceCell<Result<BucketAnswer>>,
    },
}

struct Session {
    connection: Mutex<Connection>,
    table_reads: Semaphore,
    databases: BTreeSet<DatabaseName>,
}

/// PostgreSQL takes a connection for each, and allows 100 in all, which the sites need too.
const TABLE_READS_AT_ONCE: usize = 4;

static NO_DATABASES: BTreeSet<DatabaseName> = BTreeSet::new();

impl<'a> Servers<'a> {
    pub fn add_empty(&mut self, service: ServiceName) {
        self.services.insert(service, Reachable::Empty);
    }

    pub fn add_running(&mut self, container: &'a ContainerInfo, sql: Option<(u16, &'a Sql)>) {
        self.services.insert(
            container.name.service(),
            Reachable::Running { container, sql, session: Box::default(), first_bucket: OnceCell::new() },
        );
    }

    pub fn is_empty(&self, service: &ServiceName) -> bool {
        matches!(self.services.get(service), Some(Reachable::Empty))
    }

    /// `port` is nginx's on the host.
    pub fn nginx(&self, port: u16) -> &http::Session {
        self.nginx.get_or_init(|| http::Session::new(port))
    }

    /// `port` is the one inside the container. `None` where the server cannot be asked.
    pub async fn bucket(&self, service: &ServiceName, port: u16, s3: &S3, name: &str) -> Option<Result<BucketAnswer>> {
        let (port, first) = self.s3_server(service, port)?;
        let ask = || BucketAnswer::ask(s3, port, name);
        let mut is_first = false;
        let answer = first.get_or_init(|| {
            is_first = true;
            ask()
        });
        let answer = answer.await.clone();
        // A server that has not answered would keep each further question waiting as long.
        Some(if is_first || answer.is_err() { answer } else { ask().await })
    }

    /// As [`Self::bucket`], for a probe, to which an answer about any bucket will do.
    pub async fn any_bucket(&self, service: &ServiceName, port: u16, s3: &S3) -> Option<Result<BucketAnswer>> {
        let (port, first) = self.s3_server(service, port)?;
        Some(first.get_or_init(|| BucketAnswer::ask(s3, port, PROBE_BUCKET)).await.clone())
    }

    fn s3_server(&self, service: &ServiceName, port: u16) -> Option<(u16, &OnceCell<Result<BucketAnswer>>)> {
        match self.services.get(service)? {
            Reachable::Running { container, first_bucket, .. } => Some((container.host_port(port)?, first_bucket)),
            Reachable::Empty => None,
        }
    }

    /// `None` where the server cannot be asked, and an error where it did not answer.
    pub async fn databases(&self, service: &ServiceName) -> Option<Result<&BTreeSet<DatabaseName>>> {
        if self.is_empty(service) {
            return Some(Ok(&NO_DATABASES));
        }
        Some(self.session(service).await?.as_ref().map(|session| &session.databases).map_err(Clone::clone))
    }

    /// `None` where the server has no open connection.
    pub async fn ask<T>(&self, service: &ServiceName, question: impl AsyncFnOnce(&mut Connection) -> T) -> Option<T> {
        let session = self.session(service).await?.as_ref().ok()?;
        Some(question(&mut *session.connection.lock().await).await)
    }

    /// The values in a table's column. `None` where the server has no open connection.
    pub async fn values(
        &self,
        service: &ServiceName,
        database: &DatabaseName,
        column: &Column,
    ) -> Option<Result<BTreeSet<String>>> {
        let session = self.session(service).await?.as_ref().ok()?;
        let _turn = session.table_reads.acquire().await;
        Some(Connection::values_of_shared(&session.connection, database, column).await)
    }

    async fn session(&self, service: &ServiceName) -> Option<&Result<Session>> {
        let Reachable::Running { container, sql: Some((port, sql)), session, .. } = self.services.get(service)? else {
            return None;
        };
        let open = async || {
            let mut connection = Connection::open(sql, container.host_port(*port).unwrap_or(0)).await?;
            Ok(Session {
                databases: connection.databases().await?,
                connection: Mutex::new(connection),
                table_reads: Semaphore::new(TABLE_READS_AT_ONCE),
            })
        };
        Some(session.get_or_init(open).await)
    }

    /// Returns the databases of each server that has listed them.
    pub async fn close(self) -> BTreeMap<ServiceName, BTreeSet<DatabaseName>> {
        let mut databases = BTreeMap::new();
        for (service, reachable) in self.services {
            match reachable {
                Reachable::Empty => drop(databases.insert(service, BTreeSet::new())),
                Reachable::Running { session, .. } => {
                    let Some(Ok(session)) = session.into_inner() else { continue };
                    session.connection.into_inner().close().await;
                    databases.insert(service, session.databases);
                }
            }
        }
        databases
    }
}
