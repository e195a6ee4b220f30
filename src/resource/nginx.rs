//! Tests, reloads and questions the running nginx.
//!
//! Each vhost also holds a small server under a `.invalid` name. That server answers with the
//! vhost's stamp, which shows what is loaded, and pings PHP-FPM without running the app.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::vhost::VhostStep;
use super::{Context, FileSpec, VhostSpec};
use crate::base::{ContainerName, Digest, Domain, Problem, Result};
use crate::engine::{Exec, State};
use crate::host::files::{self, Access};
use crate::host::net;

pub const MAIN_FILE: &str = "nginx.conf";
/// Where the container sees lerd's nginx folder.
pub const FOLDER: &str = "/etc/lerd";
pub const VHOSTS_INCLUDE: &str = "/etc/nginx/conf.d/*.conf";
pub const PROBE_HOST: &str = "lerd.invalid";
const PATIENCE: Duration = Duration::from_secs(15);

/// A reload returns while the old workers still take requests, so wait until they have stopped.
const RELOAD: &str = r#"old=$(grep -l '^nginx: worker process' /proc/[0-9]*/cmdline 2>/dev/null)
nginx -c "$0" -s reload || exit
tries=0
for worker in $old; do
  while [ $tries -lt 250 ] && grep -qs '^nginx: worker process' "$worker" && ! grep -qs 'shutting down' "$worker"; do
    tries=$((tries + 1)); sleep 0.02
  done
done"#;

pub fn probe_host(domain: &Domain) -> String {
    format!("{}.{PROBE_HOST}", Digest::of(&**domain).prefix(16))
}

pub async fn loaded_stamp(port: u16, domain: &Domain) -> Option<String> {
    let response = net::http_get(port, &probe_host(domain), "/loaded").await.ok()?;
    (response.status == 200).then_some(response.body)
}

/// Has nginx check `vhost` under the real main file, before it is where a restart would load it.
pub(super) async fn test(vhost: &FileSpec, context: &Context<'_>) -> Result<()> {
    (context.progress)("testing");
    let folder = context.paths.nginx();
    let [candidate, main] = ["vhost", "main"].map(|role| format!("staging/{role}.{}", vhost.name()));
    let live_main = files::read(&folder.join(MAIN_FILE))?.unwrap_or_default();
    let test_main = String::from_utf8_lossy(&live_main).replace(VHOSTS_INCLUDE, &format!("{FOLDER}/{candidate}"));
    files::write(&folder.join(&candidate), vhost.content.as_bytes(), Access::Shared)?;
    files::write(&folder.join(&main), test_main.as_bytes(), Access::Shared)?;
    let exec = Exec::new(["nginx", "-t", "-q", "-c", &format!("{FOLDER}/{main}")]);
    let tested = context.engine.run(&ContainerName::nginx(), exec, |_| {}).await;
    [candidate, main].iter().try_for_each(|name| files::remove(&folder.join(name)))?;
    let help = format!("the paths under /etc/nginx are those under {}", context.paths.display(&folder));
    Ok(tested?
        .or_fail("nginx_config", "nginx rejects this vhost, so it was not put in place")
        .map_err(|problem| problem.help(help))?)
}

/// Reloads once for all of `steps`, and confirms that each written vhost is live.
pub async fn reload(steps: &[&VhostStep], context: &Context<'_>) -> Result<()> {
    let name = ContainerName::nginx();
    let written = steps.iter().filter_map(|step| match step {
        VhostStep::Write(spec) => Some(spec),
        VhostStep::Remove(_) => None,
    });
    let is_running = context.engine.container(&name).await?.is_some_and(|container| container.state == State::Running);
    if !is_running && written.clone().next().is_none() {
        return Ok(());
    }
    let exec = Exec::new(["sh", "-c", RELOAD, &format!("{FOLDER}/{MAIN_FILE}")]);
    context.engine.run(&name, exec, |_| {}).await?.or_fail("nginx_config", "nginx did not reload")?;
    for spec in written {
        if !eventually(async || loaded_stamp(spec.port, &spec.domain).await.as_ref() == Some(&spec.stamp)).await {
            return Err(with_log(format!("nginx did not load {}", spec.file.name()), context).await.into());
        }
    }
    Ok(())
}

/// Waits until a request gets through nginx to PHP. nginx may hold an old address for a second.
pub async fn await_php(vhost: &VhostSpec, context: &Context<'_>) -> Result<()> {
    let host = probe_host(&vhost.domain);
    if eventually(async || net::http_get(vhost.port, &host, "/php").await.is_ok_and(|response| response.status == 200))
        .await
    {
        return Ok(());
    }
    let problem = with_log(format!("nginx cannot reach PHP for {}", vhost.domain), context).await;
    Err(problem.help("containers must resolve each other's names; with Podman, that needs aardvark-dns").into())
}

async fn eventually(holds: impl AsyncFn() -> bool) -> bool {
    let started = Instant::now();
    while !holds().await {
        if started.elapsed() > PATIENCE {
            return false;
        }
        sleep(Duration::from_millis(50)).await;
    }
    true
}

async fn with_log(message: String, context: &Context<'_>) -> Problem {
    let log = context.engine.last_log_lines(&ContainerName::nginx(), 5).await;
    Problem::error("nginx", format!("{message}\nIts last log lines:\n{log}"))
}
