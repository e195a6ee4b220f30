//! Runs a plan's steps, each as soon as those before it have succeeded.

use std::time::Instant;

use futures_util::StreamExt;
use futures_util::future::{FutureExt, LocalBoxFuture, join_all};
use futures_util::stream::FuturesUnordered;
use tokio_util::sync::CancellationToken;

use super::{Applied, Event, StepStatus};
use crate::base::{Code, Error, Level, Problem, Result};
use crate::engine::Engine;
use crate::format::record::Record;
use crate::host::lock::Lock;
use crate::host::{Paths, record_file};
use crate::plan::{Change, Plan};
use crate::resource::model::write_lock::WriteLock;
use crate::resource::web::reload;
use crate::resource::web::vhost::VhostStep;
use crate::resource::{Action, Context, Kind, Outcome, PortWait, Spec};

/// Many steps hold a connection, and a server takes only about a hundred.
const MAX_RUNNING: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
enum StepState {
    Waiting,
    Running,
    /// A vhost that is on disk, and waits for the one reload.
    Staged,
    Reloading,
    /// A process that runs, and has yet to open its port.
    Opening,
    Ended(StepStatus),
}

enum Finished {
    Step(usize, Result<Outcome>),
    Reload(Result<()>),
}

/// `lock` is the apply lock. It is given up once nothing is left but to wait.
pub async fn execute(
    plan: &Plan,
    lock: Lock,
    engine: &Engine,
    paths: &Paths,
    interrupt: &CancellationToken,
    report: &dyn Fn(Event<'_>),
) -> Applied {
    let stored = record_file::read(paths).unwrap_or_default();
    let safeguarded = &Default::default();
    let mut run = Execution {
        plan,
        quiet: Context { engine, paths, progress: &|_| {}, interrupt, safeguarded },
        report,
        phases: vec![StepState::Waiting; plan.changes.len()],
        started: vec![Instant::now(); plan.changes.len()],
        record: stored.clone(),
        stored,
        errors: Vec::new(),
        warnings: Vec::new(),
        write_locks: Vec::new(),
    };
    run.record.digests.extend(plan.unchanged_records.iter().cloned());
    let (mut jobs, mut port_waits) = (FuturesUnordered::new(), Vec::new());
    loop {
        jobs.extend(run.start_what_is_ready());
        run.save_record();
        match jobs.next().await {
            Some(Finished::Step(index, Ok(_))) if run.is_vhost(index) => run.phases[index] = StepState::Staged,
            Some(Finished::Step(index, Ok(Outcome { port_wait: Some(wait), .. }))) => {
                run.phases[index] = StepState::Opening;
                remember(&mut run.record, &plan.changes[index], Outcome::default());
                port_waits.push((index, wait));
            }
            Some(Finished::Step(index, result)) => run.end(index, result),
            Some(Finished::Reload(result)) => {
                for index in run.in_phase(StepState::Reloading) {
                    run.end(index, result.clone().map(|()| Outcome::default()));
                }
            }
            None => break,
        }
    }
    run.release_write_locks().await;
    drop(lock);
    run.await_ports(port_waits).await;
    run.conclude().await
}

struct Execution<'a> {
    plan: &'a Plan,
    /// For work that belongs to no one step.
    quiet: Context<'a>,
    report: &'a dyn Fn(Event<'_>),
    phases: Vec<StepState>,
    started: Vec<Instant>,
    record: Record,
    stored: Record,
    errors: Vec<Error>,
    warnings: Vec<Problem>,
    /// With the change that set each up.
    write_locks: Vec<(usize, WriteLock)>,
}

impl<'a> Execution<'a> {
    fn is_vhost(&self, index: usize) -> bool {
        self.plan.changes[index].difference.step_as::<VhostStep>().is_some()
    }

    fn in_phase(&self, phase: StepState) -> Vec<usize> {
        (0..self.phases.len()).filter(|index| self.phases[*index] == phase).collect()
    }

    fn start_what_is_ready(&mut self) -> Vec<LocalBoxFuture<'a, Finished>> {
        let (plan, report, quiet) = (self.plan, self.report, self.quiet);
        let (mut jobs, free_slots) = (Vec::new(), MAX_RUNNING.saturating_sub(self.in_phase(StepState::Running).len()));
        for index in self.in_phase(StepState::Waiting) {
            let change = &plan.changes[index];
            let is_met = |earlier: &usize| match self.phases[*earlier] {
                StepState::Staged => self.is_vhost(index),
                StepState::Opening => true,
                phase => phase == StepState::Ended(StepStatus::Done),
            };
            let blocker = change.after.iter().find(|earlier| {
                matches!(self.phases[**earlier], StepState::Ended(StepStatus::Failed | StepStatus::Skipped))
            });
            if quiet.interrupt.is_cancelled() {
                self.skip(index, "interrupted");
            } else if let Some(blocker) = blocker {
                self.skip(index, &format!("needs {}", plan.changes[*blocker].address));
            } else if jobs.len() < free_slots && change.after.iter().all(is_met) {
                (self.phases[index], self.started[index]) = (StepState::Running, Instant::now());
                report(Event::Started { change: index });
                let job = async move {
                    let progress = |detail: &str| {
                        report(Event::Progress { change: index, detail: &plan.secrets.mask_distinctive(detail) })
                    };
                    let run = async {
                        change.files.require_unchanged()?;
                        change.difference.step.run(&Context { progress: &progress, ..quiet }).await
                    };
                    Finished::Step(index, run.await.map_err(|error| error.masked(&plan.secrets)))
                };
                jobs.push(job.boxed_local());
            }
        }

        let staged = self.in_phase(StepState::Staged);
        let more_to_come = (0..self.phases.len())
            .any(|index| self.is_vhost(index) && matches!(self.phases[index], StepState::Waiting | StepState::Running));
        if !staged.is_empty() && !more_to_come {
            let steps: Vec<_> =
                staged.iter().filter_map(|index| plan.changes[*index].difference.step_as::<VhostStep>()).collect();
            for index in staged {
                self.phases[index] = StepState::Reloading;
                report(Event::Progress { change: index, detail: "reloading nginx" });
            }
            jobs.push(async move { Finished::Reload(reload::reload(&steps, &quiet).await) }.boxed_local());
        }
        jobs
    }

    fn skip(&mut self, index: usize, because: &str) {
        self.phases[index] = StepState::Ended(StepStatus::Skipped);
        (self.report)(Event::Skipped { change: index, because });
    }

    fn end(&mut self, index: usize, result: Result<Outcome>) {
        match result {
            Ok(mut outcome) => {
                self.warnings.append(&mut outcome.warnings);
                self.write_locks.extend(outcome.write_lock.take().map(|write_lock| (index, write_lock)));
                self.phases[index] = StepState::Ended(StepStatus::Done);
                let elapsed = self.started[index].elapsed();
                (self.report)(Event::Done { change: index, note: outcome.note.as_deref(), elapsed });
                remember(&mut self.record, &self.plan.changes[index], outcome);
            }
            Err(error)
                if error.problems().iter().all(|problem| problem.code == Code::Interrupted || !problem.is_error()) =>
            {
                // Such as that an old server did not start again.
                self.warnings
                    .extend(error.into_problems().into_iter().filter(|problem| problem.level == Level::Warning));
                self.skip(index, "interrupted")
            }
            Err(error) => {
                self.phases[index] = StepState::Ended(StepStatus::Failed);
                (self.report)(Event::Failed { change: index, error: &error });
                self.fail(error);
            }
        }
    }

    /// Steps that share a reload share its error.
    fn fail(&mut self, error: Error) {
        let messages =
            |error: &Error| error.problems().iter().map(|problem| problem.message.clone()).collect::<Vec<_>>();
        if !self.errors.iter().any(|known| messages(known) == messages(&error)) {
            self.errors.push(error);
        }
    }

    fn save_record(&mut self) {
        if self.record != self.stored {
            self.stored = self.record.clone();
            if let Err(error) = record_file::write(&self.record, self.quiet.paths) {
                self.fail(error);
            }
        }
    }

    /// The record is not saved after this, as the lock is no longer held.
    async fn await_ports(&mut self, waits: Vec<(usize, PortWait)>) {
        let quiet = self.quiet;
        let wait =
            async |(index, wait): (usize, PortWait)| (index, quiet.unless_interrupted(wait.run(quiet.paths)).await);
        let mut waiting: FuturesUnordered<_> = waits.into_iter().map(wait).collect();
        while let Some((index, result)) = waiting.next().await {
            self.end(index, result.map(|()| Outcome::default()));
        }
    }

    fn statuses(&self) -> Vec<StepStatus> {
        let status =
            |phase: &StepState| if let StepState::Ended(status) = phase { *status } else { StepStatus::Skipped };
        self.phases.iter().map(status).collect()
    }

    async fn release_write_locks(&mut self) {
        let (plan, statuses) = (self.plan, self.statuses());
        for (copy, write_lock) in std::mem::take(&mut self.write_locks) {
            let switches = |change: &Change| {
                matches!(change.address.kind, Kind::Site | Kind::Env)
                    && plan.prerequisites(&change.address).contains(&copy)
            };
            let has_switched = plan.changes.iter().any(switches)
                && plan
                    .changes
                    .iter()
                    .zip(&statuses)
                    .all(|(change, status)| *status == StepStatus::Done || !switches(change));
            write_lock.release(has_switched).await.unwrap_or_else(|error| self.fail(error));
        }
    }

    /// Success means that the next request reaches the app, so see that it does.
    async fn conclude(mut self) -> Applied {
        let (plan, quiet, statuses) = (self.plan, self.quiet, self.statuses());
        let served = plan.sites.iter().filter_map(|site| Some((&site.entry.name, &site.serving.as_ref()?.vhost)));
        let whole = served.filter(|(_, vhost)| {
            plan.prerequisites(&vhost.address()).iter().all(|index| statuses[*index] == StepStatus::Done)
        });
        let checks = whole
            .filter_map(|(site, vhost)| Some((site, reload::await_upstream(vhost, vhost.upstream.as_ref()?, &quiet))));
        let checks = checks.map(async |(site, reached)| (site, quiet.unless_interrupted(reached).await));
        let mut answering = Vec::new();
        for (site, reached) in join_all(checks).await {
            match reached {
                Ok(()) => answering.push(site.clone()),
                Err(_) if quiet.interrupt.is_cancelled() => {}
                Err(error) => self.fail(error),
            }
        }
        let done = plan.changes.iter().zip(&statuses).filter(|(_, status)| **status == StepStatus::Done);
        let fpm_probe_domains = done.filter_map(|(change, _)| plan.fpm_probe_domains.get(&change.address));
        join_all(fpm_probe_domains.map(|domain| reload::await_new_address(domain, &quiet))).await;
        Applied { statuses, errors: self.errors, warnings: self.warnings, answering, ..Applied::default() }
    }
}

fn remember(record: &mut Record, change: &Change, outcome: Outcome) {
    let address = &change.address;
    if matches!(change.difference.action, Action::Delete | Action::Stop) {
        let (whole, parts) = (address.to_string(), address.part(""));
        let tasks = (address.kind == Kind::Site).then(|| Kind::Task.named(format!("{}.", address.name)).to_string());
        record.digests.retain(|key, _| {
            *key != whole && !key.starts_with(&parts) && !tasks.as_ref().is_some_and(|tasks| key.starts_with(tasks))
        });
    }
    record.digests.extend(change.records.iter().cloned());
    change.difference.approvals().chain(change.files.ways_out()).for_each(|approval| record.approve(&approval));
    record.digests.extend(outcome.parts.into_iter().map(|(part, digest)| (address.part(&part), digest)));
}
