//! One declaration at work: its command, its schedule, and the sockets to its ports.

use std::io::Write;
use std::time::Duration;

use jiff::Timestamp;
use rustix::fs::{Mode, OFlags};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

use super::support::say;
use crate::base::ProcessName;
use crate::format::calendar::Calendar;
use crate::format::daemon_files::{Declaration, Phase, ProcessStatus};
use crate::format::framework::Restart;
use crate::host::process::{Launch, boot_id, group_exists};
use crate::host::share::Proxy;
use crate::host::{Paths, daemon_state, logs, net};

/// A timer stands still during a suspend, so the clock is read this often.
const CLOCK_INTERVAL: Duration = Duration::from_secs(30);
const MAX_BACK_OFF_SECONDS: u64 = 30;
/// The code with which a shell says that it could not run a command.
const CANNOT_RUN: i32 = 126;

pub(super) struct RunningJob {
    name: ProcessName,
    declaration: Declaration,
    paths: Paths,
    stop: CancellationToken,
    status: ProcessStatus,
}

impl RunningJob {
    pub fn new(name: ProcessName, declaration: Declaration, paths: Paths, stop: CancellationToken) -> Self {
        let status = ProcessStatus { generation: declaration.generation.clone(), ..ProcessStatus::default() };
        Self { name, declaration, paths, stop, status }
    }

    pub async fn until_stopped(mut self) {
        self.await_leftovers().await;
        if self.declaration.enabled && !self.stop.is_cancelled() {
            let _bridges = self.bridges();
            let job = &self.declaration.job;
            match (job.schedule.as_ref().and_then(|text| text.parse().ok()), &job.command) {
                (Some(calendar), _) => self.keep_schedule(calendar).await,
                (None, Some(_)) => self.keep_alive().await,
                (None, None) => self.keep_sharing().await,
            }
            if !self.stop.is_cancelled() {
                self.tell(Phase::Idle);
            }
            self.stop.cancelled().await;
        }
        if self.paths.declaration(&self.name).exists() {
            self.tell(Phase::Stopped);
        }
    }

    /// Waits for the last run to end, which the watchdog of a killed daemon may still be seeing to.
    async fn await_leftovers(&self) {
        let Some((id, boot)) =
            daemon_state::read::<ProcessStatus>(&self.paths.process_status(&self.name)).and_then(|status| status.group)
        else {
            return;
        };
        let started = Instant::now();
        while group_exists(id, &boot) && started.elapsed() < Duration::from_secs(12) {
            sleep(Duration::from_millis(50)).await;
        }
    }

    fn tell(&mut self, phase: Phase) {
        (self.status.phase, self.status.since) = (phase, Timestamp::now().as_second());
        daemon_state::write(&self.paths.process_status(&self.name), &self.status)
            .unwrap_or_else(|error| say(&error.to_string()));
    }

    /// Starts the bridges to the job's ports. Dropping the returned set ends them.
    fn bridges(&self) -> JoinSet<()> {
        let mut bridges = JoinSet::new();
        for port in self.declaration.job.ports.iter().copied() {
            match net::listen_at(&self.paths.sockets(), &format!("{port}.sock")) {
                Ok(listener) => drop(bridges.spawn(bridge(listener, port))),
                Err(error) => say(&format!("cannot make the socket for port {port}: {error}")),
            }
        }
        bridges
    }

    async fn keep_sharing(&mut self) {
        while let Some(share) = self.declaration.job.share.clone().filter(|_| !self.stop.is_cancelled()) {
            match tokio::net::TcpListener::bind((std::net::Ipv4Addr::UNSPECIFIED, share.port)).await {
                Ok(listener) => {
                    (self.status.short_runs, self.status.last_exit) = (0, 0);
                    self.tell(Phase::Running);
                    self.stop.run_until_cancelled(Proxy::new(share).serve(listener)).await;
                }
                Err(error) => {
                    self.cannot(&format!("listen on port {}: {error}", share.port));
                    self.back_off(1).await;
                }
            }
        }
    }

    fn cannot(&mut self, what: &str) {
        let _ = logs::open(&self.paths.log(&self.name)).and_then(|mut log| writeln!(log, "lerd cannot {what}"));
        self.status.last_exit = CANNOT_RUN;
    }

    async fn back_off(&mut self, short_runs: u32) {
        self.status.short_runs = short_runs;
        self.tell(Phase::Waiting);
        let seconds = (2u64.saturating_pow(short_runs) / 2).min(MAX_BACK_OFF_SECONDS);
        self.stop.run_until_cancelled(sleep(Duration::from_secs(seconds))).await;
    }

    async fn keep_alive(&mut self) {
        while !self.stop.is_cancelled() {
            let started = Instant::now();
            self.run_once().await;
            let is_done = self.status.last_exit == 0 && self.declaration.job.restart == Restart::OnFailure;
            if is_done || self.stop.is_cancelled() {
                return;
            }
            let is_short = started.elapsed().as_secs() < ProcessStatus::STEADY_SECONDS.unsigned_abs();
            self.back_off(if is_short { self.status.short_runs.saturating_add(1) } else { 0 }).await;
        }
    }

    /// The next time is taken after each run, so runs never overlap and missed ones are not made up.
    async fn keep_schedule(&mut self, calendar: Calendar) {
        self.tell(Phase::Idle);
        while let Some(next) = calendar.next_after(Timestamp::now(), &jiff::tz::TimeZone::system()) {
            while let Ok(left) = Duration::try_from(next.duration_since(Timestamp::now())) {
                if self.stop.run_until_cancelled(sleep(left.min(CLOCK_INTERVAL))).await.is_none() {
                    return;
                }
            }
            if let Some(pipe) = &self.declaration.job.wakes {
                // This fails unless the worker is waiting at the other end.
                let _ = rustix::fs::open(
                    pipe.as_std_path(),
                    OFlags::WRONLY | OFlags::NONBLOCK | OFlags::NOFOLLOW | OFlags::CLOEXEC,
                    Mode::empty(),
                );
            } else {
                self.run_once().await;
                self.tell(Phase::Idle);
            }
        }
    }

    async fn run_once(&mut self) {
        let (log, Declaration { job, path, .. }) = (self.paths.log(&self.name), &self.declaration);
        let launch = Launch {
            command: job.command.as_deref().unwrap_or_default(),
            folder: &job.folder,
            env: &job.env,
            node_folder: job.node_folder.as_deref(),
            shims: job.shims.as_deref(),
            path,
        };
        let mut group = match async { launch.start(logs::open(&log)?).await }.await {
            Ok(group) => group,
            Err(error) => return self.cannot(&format!("run it in {}: {error}", job.folder)),
        };
        self.status.group = Some((group.id, boot_id()));
        self.tell(Phase::Running);
        let rotate = async {
            loop {
                logs::rotate(&log);
                sleep(CLOCK_INTERVAL).await;
            }
        };
        tokio::select! {
        code = group.wait() => self.status.last_exit = code,
        () = self.stop.cancelled() => {}
        () = rotate => {}
        }
        group.stop().await;
        self.status.group = None;
    }
}

async fn bridge(listener: tokio::net::UnixListener, port: u16) {
    while let Ok((mut client, _)) = listener.accept().await {
        tokio::spawn(async move {
            tokio::io::copy_bidirectional(&mut client, &mut net::connect_to_localhost(port).await?).await
        });
    }
}
