//! Work on a thread of its own, so that a server stays responsive while it reads files or applies a plan.

use std::sync::{Arc, LazyLock};

use tokio::sync::oneshot;

use crate::base::{Code, Problem, Result};

/// As much as a main thread has.
const STACK_BYTES: usize = 8 << 20;

/// Each running thread holds a clone.
static RUNNING: LazyLock<Arc<()>> = LazyLock::new(Arc::default);

pub fn is_idle() -> bool {
    Arc::strong_count(&RUNNING) == 1
}

/// So that a process does not end in the middle of a step.
pub async fn finish() {
    while !is_idle() {
        tokio::time::sleep(std::time::Duration::from_millis(50)).await;
    }
}

/// Starts at once, and runs to its end whether or not the result is awaited.
pub fn run<T, Work, Running>(work: Work) -> impl Future<Output = Result<T>> + Send + use<T, Work, Running>
where
    T: Send + 'static,
    Work: FnOnce() -> Running + Send + 'static,
    Running: Future<Output = Result<T>>,
{
    let cannot_start = |error: std::io::Error| Problem::error(Code::Io, format!("cannot start a thread: {error}"));
    let ((sender, receiver), running) = (oneshot::channel(), RUNNING.clone());
    let spawned = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
        let _running = running;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let result = runtime.map_err(|error| cannot_start(error).into()).and_then(|runtime| runtime.block_on(work()));
        let _ = sender.send(result);
    });
    async move {
        spawned.map_err(cannot_start)?;
        receiver.await.map_err(|_| Problem::error(Code::Internal, "the work ended without a result"))?
    }
}
