//! Whether a container's server takes requests.
//!
//! Network probes go through the published port. The temporary server that database images
//! run while they initialise does not listen there, so it cannot pass.

use camino::Utf8PathBuf;

use super::worker;
use crate::base::{ContainerName, Result};
use crate::database::{Connection, s3};
use crate::engine::{Engine, Exec};
use crate::format::service::{S3, Sql};
use crate::host::{http, net};

/// Ports are the container's own.
#[derive(Clone, Debug)]
pub enum Probe {
    Sql {
        port: u16,
        sql: Sql,
    },
    /// RustFS reports good health before its storage is up, so only a real request tells.
    S3 {
        port: u16,
        s3: S3,
    },
    Http {
        port: u16,
        host: &'static str,
        path: String,
    },
    Tcp {
        port: u16,
        send: String,
        expect: String,
    },
    Exec(Vec<String>),
    /// A worker, by the file in which it reports on its command.
    ProcessStatus(Utf8PathBuf),
    /// For a service that names no probe: it must stay up for a moment.
    Running,
}

impl Probe {
    /// The error says why the server is not ready.
    pub async fn attempt(
        &self,
        engine: &Engine,
        container: &ContainerName,
        host_port: impl Fn(u16) -> Option<u16>,
    ) -> Result<(), String> {
        let published = |port: &u16| host_port(*port).ok_or_else(|| format!("port {port} is not published"));
        match self {
            Self::Running => Ok(()),
            Self::ProcessStatus(path) => worker::failure(path).map_or(Ok(()), Err),
            Self::Tcp { port, expect, .. } if expect.is_empty() => {
                net::is_listening(published(port)?).await.map_err(|error| error.to_string())
            }
            Self::Sql { port, sql } => {
                Connection::open(sql, published(port)?).await.map_err(|error| error.to_string())?.close().await;
                Ok(())
            }
            Self::S3 { port, s3 } => s3::probe(s3, published(port)?).await.map_err(|error| error.to_string()),
            Self::Http { port, host, path } => match http::get(published(port)?, host, path).await {
                Ok(response) if (200..300).contains(&response.status) => Ok(()),
                Ok(response) => Err(format!("{path} answers {}", response.status)),
                Err(error) => Err(error.to_string()),
            },
            Self::Tcp { port, send, expect } => {
                match net::exchange(published(port)?, send.as_bytes(), expect.len()).await {
                    Ok(reply) if reply == expect.as_bytes() => Ok(()),
                    Ok(_) => Err(format!("it does not answer `{expect}`")),
                    Err(error) => Err(error.to_string()),
                }
            }
            Self::Exec(command) => match engine.run(container, Exec::new(command), |_| {}).await {
                Ok(finished) if finished.exit_code == 0 => Ok(()),
                Ok(_) => Err("its probe command fails".into()),
                Err(error) => Err(error.to_string()),
            },
        }
    }

    pub(super) fn goal(&self) -> String {
        match self {
            Self::Sql { .. } => "a login to succeed".into(),
            Self::S3 { .. } => "its storage".into(),
            Self::Http { path, .. } => format!("an answer to GET {path}"),
            Self::Tcp { expect, .. } if !expect.is_empty() => format!("the answer {expect}"),
            Self::Tcp { .. } | Self::Exec(_) | Self::ProcessStatus(_) | Self::Running => {
                "it to take connections".into()
            }
        }
    }
}
