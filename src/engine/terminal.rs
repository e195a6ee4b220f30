//! Runs a command in a container on this process's terminal.

use std::io::{Read, Write};

use bollard::exec::{ResizeExecOptions, StartExecOptions, StartExecResults};
use futures_util::StreamExt;
use rustix::stdio::stdin;
use rustix::termios::{self, OptionalActions, Termios};
use tokio::io::AsyncWriteExt;
use tokio::signal::unix::{SignalKind, signal};

use super::{Engine, Exec, failure};
use crate::base::{ContainerName, Problem, Result};

/// Passes every key on, Ctrl-C included, until dropped.
struct RawMode(Termios);

impl RawMode {
    fn enter() -> std::io::Result<Self> {
        let saved = termios::tcgetattr(stdin())?;
        let mut raw = saved.clone();
        raw.make_raw();
        termios::tcsetattr(stdin(), OptionalActions::Now, &raw)?;
        Ok(Self(saved))
    }
}

impl Drop for RawMode {
    fn drop(&mut self) {
        let _ = termios::tcsetattr(stdin(), OptionalActions::Now, &self.0);
    }
}

impl Engine {
    /// Returns the exit code.
    pub async fn attach(&self, container: &ContainerName, exec: Exec) -> Result<i64> {
        let no_terminal = |error: std::io::Error| Problem::error("io", format!("cannot use the terminal: {error}"));
        let id = self.create_exec(container, exec, true, true).await?;
        let started = self.api.start_exec(&id, Some(StartExecOptions { tty: true, ..Default::default() })).await;
        let started = started.map_err(|error| failure(&format!("run a command in {container}"), &error))?;
        if let StartExecResults::Attached { mut output, mut input } = started {
            let _raw = RawMode::enter().map_err(no_terminal)?;
            let mut resized = signal(SignalKind::window_change()).map_err(no_terminal)?;
            let mut keys = read_keys();
            self.fit_to_terminal(&id).await;
            loop {
                tokio::select! {
                    chunk = output.next() => {
                        let Some(Ok(chunk)) = chunk else { break };
                        let mut stdout = std::io::stdout();
                        stdout.write_all(chunk.as_ref()).and_then(|()| stdout.flush()).map_err(no_terminal)?;
                    }
                    Some(typed) = keys.recv() => drop(input.write_all(&typed).await),
                    _ = resized.recv() => self.fit_to_terminal(&id).await,
                }
            }
        }
        self.exit_code(container, &id).await
    }

    async fn fit_to_terminal(&self, id: &str) {
        if let Ok(size) = termios::tcgetwinsize(stdin()) {
            let _ = self.api.resize_exec(id, ResizeExecOptions { height: size.ws_row, width: size.ws_col }).await;
        }
    }
}

/// On a thread of its own, which the runtime does not wait for when the command has ended.
fn read_keys() -> tokio::sync::mpsc::Receiver<Vec<u8>> {
    let (sender, receiver) = tokio::sync::mpsc::channel(16);
    std::thread::spawn(move || {
        let mut buffer = [0; 4096];
        while let Ok(length @ 1..) = std::io::stdin().read(&mut buffer) {
            if sender.blocking_send(buffer[..length].to_vec()).is_err() {
                break;
            }
        }
    });
    receiver
}
