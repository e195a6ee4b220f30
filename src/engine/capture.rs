//! Runs a command for a caller that has no terminal: within a time limit, and with its output kept.

use std::collections::VecDeque;
use std::io::Read;
use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;

use super::{Engine, Exec, Mark, Stream};
use crate::base::{ContainerName, Result};

/// After this much more, the container ends the command by itself, should lerd have gone.
const BACKSTOP: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Limits {
    pub time: Duration,
    /// For each stream. The middle of a longer one is left out.
    pub bytes: usize,
    pub cancel: CancellationToken,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Exited(i64),
    TimedOut,
    Cancelled,
}

pub struct Captured {
    pub ending: Ending,
    pub stdout: String,
    pub stderr: String,
    pub elapsed: Duration,
}

impl Ending {
    pub fn exit_code(self) -> Option<i64> {
        if let Self::Exited(code) = self { Some(code) } else { None }
    }
}

impl Engine {
    /// A command that does not end by itself is killed, with all that it started.
    pub async fn capture(
        &self,
        container: &ContainerName,
        mut exec: Exec,
        input: Option<&str>,
        limits: &Limits,
    ) -> Result<Captured> {
        let mark = Mark::put_on(&mut exec)?;
        let seconds = (limits.time + BACKSTOP).as_secs().to_string();
        exec.command.splice(0..0, ["timeout".into(), "-s".into(), "KILL".into(), seconds]);
        let [mut stdout, mut stderr] = [(); 2].map(|()| Ends { half: limits.bytes / 2, ..Ends::default() });
        let keep = |stream, bytes: &[u8]| {
            if stream == Stream::Stdout { &mut stdout } else { &mut stderr }.push(bytes);
            Ok(())
        };
        let (mut input, started) = (input.map(str::as_bytes), Instant::now());
        let ending = tokio::select! {
            code = self.stream(container, exec, input.as_mut().map(|input| input as &mut dyn Read), keep) => Ending::Exited(code?),
            () = tokio::time::sleep(limits.time) => Ending::TimedOut,
            () = limits.cancel.cancelled() => Ending::Cancelled,
        };
        let elapsed = started.elapsed();
        if ending.exit_code().is_none() {
            self.signal(container, &mark, "KILL").await?;
        }
        Ok(Captured { ending, stdout: stdout.text(), stderr: stderr.text(), elapsed })
    }
}

/// The start and the end of a stream.
#[derive(Default)]
struct Ends {
    half: usize,
    head: Vec<u8>,
    tail: VecDeque<u8>,
    left_out: usize,
}

impl Ends {
    fn push(&mut self, bytes: &[u8]) {
        let (head, rest) = bytes.split_at(bytes.len().min(self.half - self.head.len()));
        self.head.extend_from_slice(head);
        self.tail.extend(rest);
        let excess = self.tail.len().saturating_sub(self.half);
        self.tail.drain(..excess);
        self.left_out += excess;
    }

    fn text(mut self) -> String {
        if self.left_out > 0 {
            self.head.extend(format!("\n[{} bytes left out]\n", self.left_out).bytes());
        }
        self.head.extend(self.tail);
        String::from_utf8_lossy(&self.head).into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_both_ends_of_a_long_stream() {
        let text = |pieces: &[&str]| {
            let mut ends = Ends { half: 3, ..Ends::default() };
            pieces.iter().for_each(|piece| ends.push(piece.as_bytes()));
            ends.text()
        };
        assert_eq!(text(&["ab", "cé", "f"]), "abcéf");
        assert_eq!(text(&["abcd", "efgh", "ij"]), "abc\n[4 bytes left out]\nhij");
    }
}
