//! Runs a command through the launcher in a PHP container, which is quicker than the engine's exec.
//!
//! `launcher/server.c` in the PHP image's recipe is the other end, and describes the messages.

use std::fs;
use std::io::{self, IoSlice};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use camino::Utf8Path;
use futures_util::StreamExt;
use rustix::fs::{Mode, OFlags};
use rustix::net::{SendAncillaryBuffer, SendAncillaryMessage, SendFlags};
use rustix::process::Signal;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;

use super::streams::Streams;
use super::terminal::{self, RawMode};
use super::{Attachment, Exec};
use crate::base::Result;

/// Its name is the version of the messages, since a container may be older than this lerd.
const SOCKET: &str = "1.sock";
/// A paused container takes the connection, and never answers.
const PATIENCE: Duration = Duration::from_secs(2);

pub struct Launch<'a> {
    pub exec: &'a Exec,
    pub attachment: Attachment,
    /// What the container must see as the host does.
    pub paths: Vec<&'a Utf8Path>,
    /// For a command that starts with `php`: the folder whose compiled code may be kept between runs.
    pub cached_folder: Option<&'a Utf8Path>,
}

impl Launch<'_> {
    /// Returns the exit code, or `None` where nothing has run, because no launcher in `folder` takes the command.
    pub async fn run(&self, folder: &Utf8Path) -> Result<Option<i64>> {
        let Ok(Ok(mut socket)) = tokio::time::timeout(PATIENCE, self.offer(folder)).await else { return Ok(None) };
        let Ok((streams, of_command)) = Streams::open(self.attachment) else { return Ok(None) };
        let mut signals = terminal::signals()?;
        let _raw = RawMode::for_attachment(self.attachment)?;
        if hand_over(&socket, of_command).is_err() {
            return Ok(None);
        }
        let (mut answers, mut requests) = socket.split();
        let pass_signals = async {
            while let Some(signal) = signals.next().await {
                match u8::try_from(signal.as_raw()) {
                    Ok(number) if signal != Signal::WINCH => drop(requests.write_u8(number).await),
                    _ => streams.follow_size(),
                }
            }
            std::future::pending().await
        };
        let ended_by = |signal: Signal| 128 + i64::from(signal.as_raw());
        let code = tokio::select! {
            // Only the container's end closes the connection early.
            code = answers.read_u8() => code.map_or(ended_by(Signal::KILL), i64::from),
            // The reader has gone. The launcher ends the command when this connection closes.
            _ = streams.copy() => return Ok(Some(ended_by(Signal::PIPE))),
            never = pass_signals => never,
        };
        streams.copy_the_rest();
        Ok(Some(code))
    }

    /// Returns once the launcher has said that it can run the command.
    async fn offer(&self, folder: &Utf8Path) -> io::Result<UnixStream> {
        // The container can write to the folder, so a link there is not followed. This also allows a path of any length.
        let file = rustix::fs::open(
            folder.join(SOCKET).as_std_path(),
            OFlags::PATH | OFlags::NOFOLLOW | OFlags::CLOEXEC,
            Mode::empty(),
        )?;
        let mut socket = UnixStream::connect(format!("/proc/self/fd/{}", file.as_raw_fd())).await?;
        socket.write_all(&self.request()?).await?;
        socket.read_u8().await?;
        Ok(socket)
    }

    fn request(&self) -> io::Result<Vec<u8>> {
        let mut fields = String::new();
        let mut add = |letter: char, value: &str| fields.push_str(&format!("{letter}{value}\0"));
        self.exec.command.iter().for_each(|argument| add('a', argument));
        self.exec.env.iter().for_each(|pair| add('e', pair));
        self.exec.folder.iter().for_each(|folder| add('f', folder));
        self.cached_folder.iter().for_each(|folder| add('c', folder.as_str()));
        for path in &self.paths {
            let found = fs::metadata(path)?;
            add('p', &format!("{}:{}:{path}", found.dev(), found.ino()));
        }
        if self.attachment == Attachment::Terminal {
            add('t', "");
        }
        let length = u32::try_from(fields.len()).map_err(io::Error::other)?;
        Ok([&length.to_be_bytes(), fields.as_bytes()].concat())
    }
}

/// The command starts when its streams arrive.
fn hand_over(socket: &UnixStream, streams: [OwnedFd; 3]) -> io::Result<()> {
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(3))];
    let (streams, mut control) = (streams.each_ref().map(AsFd::as_fd), SendAncillaryBuffer::new(&mut space));
    control.push(SendAncillaryMessage::ScmRights(&streams));
    rustix::net::sendmsg(socket, &[IoSlice::new(b"+")], &mut control, SendFlags::NOSIGNAL)?;
    Ok(())
}
