//! Waits for a container that has just been started to pass its probe.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::{ContainerSpec, Probe, worker};
use crate::base::{Code, ContainerName, Problem, Result};
use crate::engine::{Engine, State};
use crate::resource::{Context, service_data};

const PAUSE: Duration = Duration::from_millis(50);

const STATE_CHECK_INTERVAL: Duration = Duration::from_millis(500);

const LOG_LINES: usize = 15;

/// Gives up at the deadline, or as soon as the container is seen to exit.
pub(super) async fn wait(spec: &ContainerSpec, context: &Context<'_>) -> Result<()> {
    let (engine, name) = (context.engine, &spec.name);
    let host_port = |inner| spec.ports.iter().find(|port| port.container == inner).map(|port| port.host);
    let started = Instant::now();
    let mut checked = started;
    let mut first_count = None;
    if let Probe::ProcessStatus(path) = &spec.probe
        && let Some(why) = worker::trial(path).await
    {
        return Err(with_log(Problem::error(Code::NotReady, format!("{name} is failing: {why}")), name, engine)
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
            let problem = Problem::error(Code::NotReady, format!("{name} refuses lerd's login: {why}"));
            return Err(problem
                .help("set that password back, or put the new one in the service's `environment`")
                .into());
        }
        (context.progress)(&format!("waiting for {}", spec.probe.goal()));
        if started.elapsed() >= spec.ready_timeout {
            break Problem::error(
                Code::NotReady,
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
    Problem::error(Code::NotReady, format!("{name} exited before it was ready"))
}

async fn with_log(failure: Problem, name: &ContainerName, engine: &Engine) -> Problem {
    let message = format!(
        "{}\nIts last log lines:\n{}",
        failure.message,
        service_data::without_advice_to_delete(&engine.last_log_lines(name, LOG_LINES).await)
    );
    Problem { message, ..failure }
}
