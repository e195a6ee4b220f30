use std::io::Read;
use std::time::Duration;

use bollard::container::LogOutput;
use bollard::exec::StartExecResults;
use bollard::models::ExecConfig;
use futures_util::StreamExt;
use tokio::io::AsyncWriteExt;

use super::{Engine, failure};
use crate::base::{Code, ContainerName, Lines, Problem, Result, secret};

const KEPT_OUTPUT_BYTES: usize = 16 << 10;
const CHUNK_BYTES: usize = 256 << 10;
const SHOWN_LINES: usize = 25;

/// A command to run in a container.
#[derive(Clone, Debug, Default)]
pub struct Exec {
    pub command: Vec<String>,
    pub folder: Option<String>,
    /// `KEY=value` pairs.
    pub env: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stream {
    Stdout,
    Stderr,
}

pub struct Finished {
    pub exit_code: i64,
    /// The end of both streams, with secrets masked.
    pub last_lines: String,
}

impl Exec {
    pub fn new(command: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { command: command.into_iter().map(Into::into).collect(), ..Self::default() }
    }
}

impl Finished {
    pub(super) fn new(exit_code: i64, output: &str) -> Self {
        let lines: Vec<&str> = output.lines().filter(|line| !line.trim().is_empty()).collect();
        let shown = lines[lines.len().saturating_sub(SHOWN_LINES)..].join("\n");
        Self { exit_code, last_lines: secret::mask_text(&console::strip_ansi_codes(&shown)) }
    }

    pub fn or_fail(self, code: Code, what: &str) -> Result<(), Problem> {
        match self.exit_code {
            0 => Ok(()),
            status => Err(Problem::error(code, format!("{what} (exit code {status})\n{}", self.last_lines))),
        }
    }
}

impl Engine {
    /// Runs to the end, passing each line of output to `on_line`.
    pub async fn run(&self, container: &ContainerName, exec: Exec, on_line: impl Fn(&str)) -> Result<Finished> {
        self.feed(container, exec, None, on_line).await
    }

    /// Runs a command with `input` as its standard input.
    pub async fn feed(
        &self,
        container: &ContainerName,
        exec: Exec,
        input: Option<&mut dyn Read>,
        on_line: impl Fn(&str),
    ) -> Result<Finished> {
        let (mut output, mut unfinished) = (Vec::new(), Lines::default());
        let keep = |_, chunk: &[u8]| {
            unfinished.add(chunk).iter().for_each(|line| on_line(line.trim()));
            output.extend_from_slice(chunk);
            output.drain(..output.len().saturating_sub(KEPT_OUTPUT_BYTES));
            Ok(())
        };
        let exit_code = self.stream(container, exec, input, keep).await?;
        unfinished.finish().iter().for_each(|line| on_line(line.trim()));
        Ok(Finished::new(exit_code, &String::from_utf8_lossy(&output)))
    }

    /// Hands every byte to `sink` and returns the exit code.
    pub async fn stream(
        &self,
        container: &ContainerName,
        exec: Exec,
        input: Option<&mut dyn Read>,
        mut sink: impl FnMut(Stream, &[u8]) -> Result<()>,
    ) -> Result<i64> {
        let failed = |error| failure(&format!("run a command in {container}"), &error);
        let id = self.create_exec(container, exec, input.is_some(), false).await?;
        let started = self.api()?.start_exec(&id, None).await.map_err(failed)?;
        if let StartExecResults::Attached { mut output, input: mut stdin } = started {
            let drain = async {
                while let Some(chunk) = output.next().await {
                    match chunk {
                        Ok(LogOutput::StdOut { message }) => sink(Stream::Stdout, &message)?,
                        Ok(other) => sink(Stream::Stderr, other.as_ref())?,
                        // A command that exits with input unread resets the connection.
                        Err(_) => break,
                    }
                }
                Ok(())
            };
            let send = async {
                let Some(input) = input else { return std::future::pending().await };
                let mut buffer = vec![0; CHUNK_BYTES];
                loop {
                    let length = match input.read(&mut buffer) {
                        Ok(length) => length,
                        Err(error) => return Problem::error(Code::Io, format!("cannot read the input: {error}")),
                    };
                    if length == 0 || stdin.write_all(&buffer[..length]).await.is_err() {
                        // Podman waits for this half-close.
                        let _ = stdin.shutdown().await;
                        return std::future::pending().await;
                    }
                }
            };
            let drained: Result<()> =
                tokio::select! { drained = drain => drained, problem = send => Err(problem.into()) };
            drained?;
        }
        self.exit_code(container, &id).await
    }

    pub(super) async fn create_exec(
        &self,
        container: &ContainerName,
        exec: Exec,
        has_input: bool,
        has_terminal: bool,
    ) -> Result<String> {
        let config = ExecConfig {
            cmd: Some(exec.command),
            working_dir: exec.folder,
            env: Some(exec.env),
            attach_stdin: Some(has_input),
            attach_stdout: Some(true),
            attach_stderr: Some(true),
            tty: Some(has_terminal),
            ..Default::default()
        };
        let created = self.api()?.create_exec(container, config).await;
        Ok(created.map_err(|error| failure(&format!("run a command in {container}"), &error))?.id)
    }

    pub(super) async fn exit_code(&self, container: &ContainerName, id: &str) -> Result<i64> {
        let failed = |error| failure(&format!("run a command in {container}"), &error);
        // The exit code is recorded a moment after the streams close.
        for _ in 0..250 {
            let state = self.api()?.inspect_exec(id).await.map_err(failed)?;
            if let (Some(false), Some(exit_code)) = (state.running, state.exit_code) {
                return Ok(exit_code);
            }
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        Err(Problem::error(Code::Engine, format!("lost the connection to a command that still runs in {container}"))
            .into())
    }
}
