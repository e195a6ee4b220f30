//! Waits for a command on the host to open its port, for only as long as it is still at work.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use crate::base::{Code, Problem, ProcessName, Result, words};
use crate::format::daemon_files::{Phase, ProcessStatus};
use crate::host::{Paths, daemon_state, logs, net, ports, process};

/// A dev server may compile before it listens.
const PATIENCE: Duration = Duration::from_secs(120);
/// A compiler is never idle for this long.
const IDLE_PATIENCE: Duration = Duration::from_secs(15);
/// A command that listens elsewhere and has come to rest has most likely started.
const IDLE_ELSEWHERE_PATIENCE: Duration = Duration::from_secs(4);
const LOOK_INTERVAL: Duration = Duration::from_millis(500);
/// In hundredths of a second between two looks. A timer or a file watcher takes less.
const BUSY_TICKS: u64 = 5;

#[derive(Clone, Debug)]
pub struct PortWait {
    pub name: ProcessName,
    pub port: u16,
    /// The generation of the declaration that was started.
    pub generation: String,
}

impl PortWait {
    pub async fn run(&self, paths: &Paths) -> Result<()> {
        let running = || {
            let status = daemon_state::read::<ProcessStatus>(&paths.process_status(&self.name))
                .filter(|status| status.generation == self.generation);
            status.filter(|status| status.phase == Phase::Running && status.short_runs == 0)?.group.map(|(id, _)| id)
        };
        let started = Instant::now();
        let (mut looked, mut last_busy, mut ticks) = (started, started, 0);
        let why = loop {
            let Some(group) = running() else { break format!("it exited before it listened on port {}", self.port) };
            if net::connect_to_localhost(self.port).await.is_ok() {
                return Ok(());
            }
            if looked.elapsed() >= LOOK_INTERVAL {
                let members = process::members_of(group);
                let before = std::mem::replace(&mut ticks, members.iter().map(|member| member.ticks).sum());
                looked = Instant::now();
                if ticks.abs_diff(before) >= BUSY_TICKS {
                    last_busy = looked;
                }
                let opened = ports::opened_by(members.iter().map(|member| member.pid));
                let idle_patience = if opened.is_empty() { IDLE_PATIENCE } else { IDLE_ELSEWHERE_PATIENCE };
                if last_busy.elapsed() >= idle_patience || started.elapsed() >= PATIENCE {
                    let instead =
                        if opened.is_empty() { String::new() } else { format!("; it opened {}", words::list(opened)) };
                    break format!("nothing listens on port {}{instead}", self.port);
                }
            }
            sleep(Duration::from_millis(25)).await;
        };
        let lines = logs::last_lines(&paths.log(&self.name), 15);
        let message = format!("{} is failing: {why}\nIts last log lines:\n{}", self.name, lines.trim_end());
        Err(Problem::error(Code::NotReady, message)
            .help("have its command use that port, or declare the one that it uses")
            .into())
    }
}

/// How long a command with no port must stay up to count as started.
pub const TRIAL: Duration = Duration::from_millis(1200);
