//! Reloads nginx once for all changed vhosts, and waits until it reaches each app.

use std::time::Duration;

use super::nginx::{self, CHOOSE_INCLUDES, loaded_stamp, probe_host};
use super::vhost::{Upstream, VhostSpec, VhostStep};
use crate::base::{Code, ContainerName, Domain, Problem, Result};
use crate::engine::State;
use crate::host::http;
use crate::host::poll::eventually;
use crate::resource::Context;

const PATIENCE: Duration = Duration::from_secs(15);

/// nginx keeps an address for up to two seconds.
const OLD_ADDRESS_LIFE: Duration = Duration::from_secs(3);

/// An app may install or compile before it listens.
const APP_PATIENCE: Duration = Duration::from_secs(120);

const RELOAD: &str = include_str!("reload.sh");

/// Reloads once for all of `steps`, and confirms that each written vhost is live.
pub async fn reload(steps: &[&VhostStep], context: &Context<'_>) -> Result<()> {
    let written = steps.iter().filter_map(|step| match step {
        VhostStep::Write(spec) => Some(spec),
        VhostStep::Remove(_) => None,
    });
    if written.clone().next().is_none() {
        let found = context.engine.container(&ContainerName::nginx()).await?;
        if found.is_none_or(|container| container.state != State::Running) {
            return Ok(());
        }
    }
    let script = format!("choose_includes() {{ {CHOOSE_INCLUDES}; }}\n{RELOAD}");
    nginx::run(&script, context).await?.or_fail(Code::NginxConfig, "nginx did not reload")?;
    for spec in written {
        if !eventually(PATIENCE, async || loaded_stamp(spec.port, &spec.domain).await.as_ref() == Some(&spec.stamp))
            .await
        {
            return Err(with_log(format!("nginx did not load {}", spec.file.name), context).await.into());
        }
    }
    Ok(())
}

/// Waits until a request gets through nginx to what serves the site. nginx may hold an old address for a second.
pub async fn await_upstream(vhost: &VhostSpec, upstream: &Upstream, context: &Context<'_>) -> Result<()> {
    let host = probe_host(&vhost.domain);
    let ask = async || http::get(vhost.port, &host, "/upstream").await;
    let container = match upstream {
        Upstream::App(container) => container,
        // Its own step has waited for its port.
        Upstream::Host => return Ok(()),
        Upstream::Php
            if eventually(PATIENCE, async || ask().await.is_ok_and(|response| response.status == 200)).await =>
        {
            return Ok(());
        }
        Upstream::Php => {
            let problem = with_log(format!("nginx cannot reach PHP for {}", vhost.domain), context).await;
            return Err(problem
                .help("containers must resolve each other's names; with Podman, that needs aardvark-dns")
                .into());
        }
    };
    // Any status will do. The body is `-` where nginx could not connect.
    let answers = async || ask().await.is_ok_and(|response| response.body != "-");
    let restarts = async || {
        let found = context.engine.container(container).await.ok().flatten();
        found.filter(|found| found.state == State::Running).map(|found| found.restart_count)
    };
    let at_first = restarts().await;
    eventually(APP_PATIENCE, async || answers().await || at_first.is_none() || restarts().await != at_first).await;
    if answers().await {
        return Ok(());
    }
    let log = context.engine.last_log_lines(container, 15).await;
    let problem = Problem::error(
        Code::NotReady,
        format!("{container} does not answer for {}\nIts last log lines:\n{log}", vhost.domain),
    );
    Err(problem.help("the app must listen on 0.0.0.0, at the port in `container.port`").into())
}

/// Waits until nginx has PHP-FPM's new address, for the sites outside the plan. A request to the old one would hang.
/// Their vhosts were not compared, so nothing here is a failure.
pub async fn await_new_address(domain: &Domain, context: &Context<'_>) {
    let nginx = context.engine.container(&ContainerName::nginx()).await.ok().flatten();
    let Some(port) = nginx.filter(|nginx| nginx.state == State::Running).and_then(|nginx| nginx.host_port(80)) else {
        return;
    };
    let host = probe_host(domain);
    let ask = async || http::get(port, &host, "/upstream").await;
    eventually(OLD_ADDRESS_LIFE, async || !ask().await.is_ok_and(|response| response.status >= 500)).await;
}

async fn with_log(message: String, context: &Context<'_>) -> Problem {
    let log = context.engine.last_log_lines(&ContainerName::nginx(), 5).await;
    Problem::error(Code::Nginx, format!("{message}\nIts last log lines:\n{log}"))
}
