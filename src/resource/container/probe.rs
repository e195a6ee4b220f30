//! Whether a container's server takes requests.
//!
//! Network probes go through the published port. The temporary server that database images
//! run while they initialise does not listen there, so it cannot pass.

use std::time::Duration;

use camino::Utf8PathBuf;
use tokio::time::{Instant, sleep};

use super::{ContainerSpec, worker};
use crate::base::{ContainerName, Problem, Result};
use crate::database::Connection;
use crate::engine::{Engine, Exec, State};
use crate::format::service::Sql;
use crate::host::net;
use crate::resource::{Context, data};

const PAUSE: Duration = Duration::from_millis(50);
const STATE_CHECK_INTERVAL: Duration = Duration::from_millis(500);
const LOG_LINES: usize = 15;

/// Ports are the container's own.
#[derive(Clone, Debug)]
pub enum Probe {
    Sql {
        port: u16,
        sql: Sql,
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
    Vitals(Utf8PathBuf),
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
            Self::Vitals(path) => worker::failure(path).map_or(Ok(()), Err),
            Self::Tcp { port, expect, .. } if expect.is_empty() => {
                net::is_listening(published(port)?).await.map_err(|error| error.to_string())
            }
            Self::Sql { port, sql } => {
                Connection::open(sql, published(port)?).await.map_err(|error| error.to_string())?.close().await;
                Ok(())
            }
            Self::Http { port, host, path } => match net::http_get(published(port)?, host, path).await {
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

    fn goal(&self) -> String {
        match self {
            Self::Sql { .. } => "a login to succeed".into(),
            Self::Http { path, .. } => format!("an answer to GET {path}"),
            Self::Tcp { expect, .. } if !expect.is_empty() => format!("the answer {expect}"),
            Self::Tcp { .. } | Self::Exec(_) | Self::Vitals(_) | Self::Running => "it to take connections".into(),
        }
    }
}

/// Gives up at the deadline, or as soon as the container is seen to exit.
pub(super) async fn wait(spec: &ContainerSpec, context: &Context<'_>) -> Result<()> {
    let (engine, name) = (context.engine, &spec.name);
    let host_port = |inner| spec.ports.iter().find(|port| port.container == inner).map(|port| port.host);
    let started = Instant::now();
    let mut checked = started;
    let mut first_count = None;
    if let Probe::Vitals(path) = &spec.probe
        && let Some(why) = worker::trial(path).await
    {
        return Err(with_log(Problem::error("not_ready", format!("{name} is failing: {why}")), name, engine)
            .await
            .into());
    }
    if matches!(spec.probe, Probe::Running) {
        sleep(STATE_CHECK_INTERVAL).await;
        let container = engine.container(name).await?.unwrap_or_default();
        if container.state != State::Running || container.restart_count > 0 {
            return Err(with_log(exited(name), name, engine).await.into());
        }
    }
    let failure = loop {
        let Err(why) = spec.probe.attempt(engine, name, host_port).await else { return Ok(()) };
        if why.contains("password authentication failed") || why.contains("Access denied") {
            let problem = Problem::error("not_ready", format!("{name} refuses lerd's login: {why}"));
            return Err(problem
                .help("set that password back, or put the new one in the service's `environment`")
                .into());
        }
        (context.progress)(&format!("waiting for {}", spec.probe.goal()));
        if started.elapsed() >= spec.ready_timeout {
            break Problem::error(
                "not_ready",
                format!("{name} was not ready after {} s: {why}", spec.ready_timeout.as_secs()),
            );
        }
        if checked.elapsed() >= STATE_CHECK_INTERVAL {
            checked = Instant::now();
            let container = engine.container(name).await?.unwrap_or_default();
            if container.state != State::Running
                || *first_count.get_or_insert(container.restart_count) != container.restart_count
            {
                break exited(name);
            }
        }
        sleep(PAUSE).await;
    };
    Err(with_log(failure, name, engine).await.into())
}

fn exited(name: &ContainerName) -> Problem {
    Problem::error("not_ready", format!("{name} exited before it was ready"))
}

async fn with_log(failure: Problem, name: &ContainerName, engine: &Engine) -> Problem {
    let message = format!(
        "{}\nIts last log lines:\n{}",
        failure.message,
        data::without_advice_to_delete(&engine.last_log_lines(name, LOG_LINES).await)
    );
    Problem { message, ..failure }
}
