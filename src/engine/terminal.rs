//! This process's terminal and standard input.

use std::io::{self, IsTerminal, Read};

use rustix::stdio::stdin;
use rustix::termios::{self, OptionalActions, Termios};
use tokio::sync::mpsc;

/// Passes every key on, Ctrl-C included, until dropped.
pub(super) struct RawMode(Termios);

impl RawMode {
    pub fn enter() -> io::Result<Self> {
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

/// Rows and columns.
pub(super) fn size() -> Option<(u16, u16)> {
    termios::tcgetwinsize(stdin()).ok().map(|size| (size.ws_row, size.ws_col))
}

/// A job in the background is stopped as soon as it touches its terminal.
pub(super) fn is_in_background() -> bool {
    io::stdin().is_terminal() && termios::tcgetpgrp(stdin()).is_ok_and(|group| group != rustix::process::getpgrp())
}

/// Reads standard input on a thread of its own, which the runtime does not wait for when the command has ended.
pub(super) fn read_input() -> mpsc::Receiver<Vec<u8>> {
    let (sender, receiver) = mpsc::channel(4);
    std::thread::spawn(move || {
        let mut buffer = vec![0; 64 << 10];
        while !is_in_background()
            && let Ok(length @ 1..) = io::stdin().read(&mut buffer)
            && sender.blocking_send(buffer[..length].to_vec()).is_ok()
        {}
    });
    receiver
}
