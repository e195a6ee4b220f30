//! The log files of host processes.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::OpenOptionsExt;
use std::time::Duration;

use camino::Utf8Path;

use super::files;
use crate::base::{Result, secret};

const MAX_BYTES: u64 = 8 << 20;
const POLL_INTERVAL: Duration = Duration::from_millis(200);

pub fn open(path: &Utf8Path) -> io::Result<File> {
    path.parent().map(std::fs::create_dir_all).transpose()?;
    File::options().create(true).append(true).mode(0o600).open(path)
}

/// Keeps one earlier file. The log is cut in place, since its process holds it open.
pub fn rotate(path: &Utf8Path) {
    if path.metadata().is_ok_and(|found| found.len() > MAX_BYTES)
        && files::copy(path, &path.with_extension("log.1")).is_ok()
    {
        let _ = open(path).and_then(|file| file.set_len(0));
    }
}

/// With secrets masked.
pub fn last_lines(path: &Utf8Path, count: usize) -> String {
    tail(path, count).0
}

/// The last `count` lines, and with `follow` all that come after.
pub async fn show(path: &Utf8Path, count: usize, follow: bool, mut sink: impl FnMut(&str) -> Result<()>) -> Result<()> {
    let (text, mut offset) = tail(path, count);
    sink(&text)?;
    if !follow {
        return Ok(());
    }
    loop {
        tokio::time::sleep(POLL_INTERVAL).await;
        let is_cut = path.metadata().is_ok_and(|found| found.len() < offset);
        let (text, end) = whole_lines_from(path, if is_cut { 0 } else { offset });
        offset = end;
        sink(&secret::mask_text(&text))?;
    }
}

fn tail(path: &Utf8Path, count: usize) -> (String, u64) {
    let length = path.metadata().map_or(0, |found| found.len());
    let (text, end) = whole_lines_from(path, length.saturating_sub((count as u64).saturating_mul(1024).max(64 << 10)));
    let lines: Vec<&str> = text.split_inclusive('\n').collect();
    (secret::mask_text(&lines[lines.len().saturating_sub(count)..].concat()), end)
}

/// The complete lines of a file from `offset` on, and the offset after them.
fn whole_lines_from(path: &Utf8Path, offset: u64) -> (String, u64) {
    let mut bytes = Vec::new();
    let _ = File::open(path)
        .and_then(|mut file| file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_to_end(&mut bytes)));
    bytes.truncate(bytes.iter().rposition(|byte| *byte == b'\n').map_or(0, |last| last + 1));
    (String::from_utf8_lossy(&bytes).into(), offset + bytes.len() as u64)
}
