//! A step of an apply, with what it may use and what it reports.

use std::any::Any;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt::Debug;

use async_trait::async_trait;
use camino::Utf8PathBuf;
use tokio_util::sync::CancellationToken;

use super::address::Address;
use super::port_wait::PortWait;
use super::write_lock::WriteLock;
use crate::base::{Code, Digest, Problem, Result};
use crate::engine::Engine;
use crate::host::Paths;

/// One change to the machine. It holds all that it needs, so apply decides nothing.
#[async_trait(?Send)]
pub trait Step: Any + Debug + Send + Sync {
    async fn run(&self, context: &Context<'_>) -> Result<Outcome>;

    /// The project's files that the step runs or copies. A saved plan is stale once one of them changes.
    fn inputs(&self) -> Vec<Utf8PathBuf> {
        Vec::new()
    }

    fn needs_root(&self) -> bool {
        false
    }

    /// Whether the step leaves a command running: a worker, or a process on the host.
    fn keeps_running(&self) -> bool {
        false
    }
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub engine: &'a Engine,
    pub paths: &'a Paths,
    /// Says what the step is doing or waiting for.
    pub progress: &'a dyn Fn(&str),
    pub interrupt: &'a CancellationToken,
    pub safeguarded: &'a Safeguarded,
}

#[derive(Default)]
pub struct Outcome {
    /// Something that the user should know.
    pub note: Option<String>,
    pub warnings: Vec<Problem>,
    /// Digests for the record, by part of the resource.
    pub parts: Vec<(String, Digest)>,
    /// To be released when the apply ends.
    pub write_lock: Option<WriteLock>,
    /// What is left of the step. It changes nothing, so it waits until the apply lock is free again.
    pub port_wait: Option<PortWait>,
}

impl Outcome {
    pub fn noting(note: impl Into<String>) -> Self {
        Self { note: Some(note.into()), ..Self::default() }
    }

    /// The notes that are not empty, on one line.
    pub fn noting_all(notes: impl IntoIterator<Item = String>) -> Self {
        let note = notes.into_iter().filter(|note| !note.is_empty()).reduce(|all, next| format!("{all}; {next}"));
        Self { note, ..Self::default() }
    }
}

impl Context<'_> {
    /// Drops `work` at an interrupt, so use it only for work that leaves nothing half done.
    pub async fn unless_interrupted<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let finished = self.interrupt.run_until_cancelled(work).await;
        finished.unwrap_or_else(|| Err(Problem::error(Code::Interrupted, "interrupted").into()))
    }
}

/// The databases that one apply has seen to, each with its snapshot's name if it needed one.
pub type Safeguarded = RefCell<BTreeMap<Address, Option<String>>>;
