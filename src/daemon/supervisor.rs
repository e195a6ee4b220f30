//! Keeps one job going for each enabled declaration.

use std::collections::BTreeMap;

use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

use super::job::RunningJob;
use crate::base::{ProcessName, Result};
use crate::format::daemon_files::Declaration;
use crate::host::watch::Watch;
use crate::host::{Paths, daemon_state, files};

pub(super) struct Supervisor {
    paths: Paths,
    watch: Watch,
    jobs: BTreeMap<ProcessName, Supervised>,
}

struct Supervised {
    declaration: Declaration,
    stop: CancellationToken,
    task: JoinHandle<()>,
}

impl Supervisor {
    pub fn new(paths: &Paths) -> Result<Self> {
        let folder = paths.declarations();
        [&folder, &paths.sockets()].into_iter().try_for_each(|folder| files::create_folder(folder))?;
        // Each socket leads to a port that the user's own programs trust.
        files::set_mode(&paths.sockets(), 0o700)?;
        let watch = Watch::new().and_then(|mut watch| watch.set(&[folder.clone()].into()).map(|()| watch));
        Ok(Self {
            watch: watch.map_err(|error| files::failure("watch", &folder, &error))?,
            paths: paths.clone(),
            jobs: BTreeMap::new(),
        })
    }

    pub async fn run(&mut self) -> Result<()> {
        loop {
            self.follow(daemon_state::declarations(&self.paths)?);
            self.watch.changed().await.map_err(|error| files::failure("watch", &self.paths.declarations(), &error))?;
        }
    }

    fn follow(&mut self, declarations: BTreeMap<ProcessName, Declaration>) {
        self.jobs
            .iter()
            .filter(|(name, job)| declarations.get(*name) != Some(&job.declaration))
            .for_each(|(_, job)| job.stop.cancel());
        self.jobs.retain(|_, job| !(job.stop.is_cancelled() && job.task.is_finished()));
        for (name, declaration) in declarations {
            if self.jobs.get(&name).is_some_and(|job| !job.stop.is_cancelled()) {
                continue;
            }
            let (earlier, stop) = (self.jobs.remove(&name), CancellationToken::new());
            let run = RunningJob::new(name.clone(), declaration.clone(), self.paths.clone(), stop.clone());
            let task = tokio::spawn(async move {
                if let Some(earlier) = earlier {
                    let _ = earlier.task.await;
                }
                run.until_stopped().await;
            });
            self.jobs.insert(name, Supervised { declaration, stop, task });
        }
    }

    pub async fn stop(self) {
        self.jobs.values().for_each(|job| job.stop.cancel());
        futures_util::future::join_all(self.jobs.into_values().map(|job| job.task)).await;
    }
}
