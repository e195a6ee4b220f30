//! The daemon itself: a systemd user unit where there is a user manager, else a detached process.

use std::process::{Command, Stdio};
use std::time::Duration;

use async_trait::async_trait;
use camino::Utf8Path;
use rustix::process::{Pid, Signal, kill_process};

use crate::base::{Code, Problem, ProcessName, Result};
use crate::format::daemon_files::DaemonInfo;
use crate::host::files::{self, Access};
use crate::host::poll::eventually;
use crate::host::programs::{self, Rights};
use crate::host::{Paths, daemon_state, logs, units};
use crate::resource::{
    self, Action, Address, Comparison, Context, Difference, Field, Kind, Outcome, Reason, Settings, Spec, Step,
};

pub const RELEASE: &str = env!("CARGO_PKG_VERSION");
/// Longer than it takes to stop its processes.
const PATIENCE: Duration = Duration::from_secs(20);

#[derive(Clone, Debug)]
pub struct DaemonSpec;

#[derive(Clone, Copy, Debug)]
pub enum DaemonStep {
    Start,
    Restart,
    Stop,
}

impl Spec for DaemonSpec {
    fn address(&self) -> Address {
        Kind::Process.named(ProcessName::daemon())
    }

    fn settings(&self) -> Settings {
        resource::settings([("runs_on", "host".into())])
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        const SUMMARY: &str = "lerd's daemon, on the host";
        Ok(match &with.observed.runtime.daemon {
            None => Some(
                Difference::new(Action::Start, with.reason_for_absence(), SUMMARY, DaemonStep::Start)
                    .with_fields(vec![Field::changed("state", "stopped", "running")]),
            ),
            Some(running) if running.release != RELEASE => Some(
                Difference::new(Action::Replace, Reason::Declared, SUMMARY, DaemonStep::Restart)
                    .with_fields(vec![Field::changed("release", &running.release, RELEASE)]),
            ),
            Some(_) => None,
        })
    }
}

/// Declares that the daemon does not run.
#[derive(Debug)]
pub struct StoppedDaemon;

impl Spec for StoppedDaemon {
    fn address(&self) -> Address {
        DaemonSpec.address()
    }

    fn settings(&self) -> Settings {
        Settings::new()
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        let summary = "the daemon, and the processes that it runs";
        let stop = Difference::new(Action::Stop, Reason::Declared, summary, DaemonStep::Stop)
            .with_fields(vec![Field::changed("state", "running", "stopped")]);
        Ok(with.observed.runtime.daemon.is_some().then_some(stop))
    }
}

#[async_trait(?Send)]
impl Step for DaemonStep {
    async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        let paths = context.paths;
        if let (Self::Restart | Self::Stop, Some(running)) = (self, daemon_state::daemon(paths)) {
            stop(&running, paths).await?;
        }
        if matches!(self, Self::Stop) || daemon_state::daemon(paths).is_some() {
            return Ok(Outcome::default());
        }
        let log = paths.log(&ProcessName::daemon());
        launch(&log, paths)?;
        eventually(PATIENCE, async || daemon_state::daemon(paths).is_some()).await;
        let Some(running) = daemon_state::daemon(paths) else {
            let message = format!("the daemon did not start\nIts last log lines:\n{}", logs::last_lines(&log, 10));
            return Err(Problem::error(Code::Daemon, message).help("run `lerd daemon` to see why").into());
        };
        Ok(Outcome { note: running.dns_error, ..Outcome::default() })
    }
}

fn launch(log: &Utf8Path, paths: &Paths) -> Result<()> {
    let lerd = programs::own_path()?;
    if units::has_user_manager() {
        files::write(&paths.user_units().join(units::DAEMON), units::daemon(&lerd).as_bytes(), Access::Shared)?;
        let commands = [
            units::systemctl(units::Manager::User, &["daemon-reload"]),
            units::systemctl(units::Manager::User, &["restart", units::DAEMON]),
        ];
        return commands.iter().try_for_each(|command| programs::run(command, Rights::User).map(drop));
    }
    let spawn = || {
        let mut daemon = Command::new(&lerd);
        daemon.args(["daemon", "--background"]).current_dir("/").stdin(Stdio::null()).stdout(Stdio::null());
        daemon.stderr(logs::open(log)?).spawn()
    };
    spawn().map(drop).map_err(|error| files::failure("run", &lerd, &error))
}

/// systemd does not restart a unit that exits with 0, so a signal does for both kinds.
async fn stop(running: &DaemonInfo, paths: &Paths) -> Result<()> {
    let _ = Pid::from_raw(running.pid.max(0)).map(|pid| kill_process(pid, Signal::TERM));
    if eventually(PATIENCE, async || daemon_state::daemon(paths).as_ref() != Some(running)).await {
        return Ok(());
    }
    Err(Problem::error(Code::Daemon, "the daemon does not stop").help(format!("run `kill -9 {}`", running.pid)).into())
}
