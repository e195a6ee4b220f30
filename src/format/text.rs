//! Bytes to text, however the file was saved.

use encoding_rs::{Encoding, WINDOWS_1252};

use crate::base::{Code, Problem, Result};

/// Follows a byte-order mark, else reads UTF-8, else Windows-1252.
pub fn decode(bytes: &[u8]) -> String {
    if let Some((encoding, mark_length)) = Encoding::for_bom(bytes) {
        return encoding.decode_without_bom_handling(&bytes[mark_length..]).0.into_owned();
    }
    match std::str::from_utf8(bytes) {
        Ok(text) => text.to_owned(),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned(),
    }
}

/// Where `decoded` first rests on the guess of Windows-1252, outside a comment.
pub fn first_guess(bytes: &[u8], decoded: &str) -> Option<usize> {
    if bytes.starts_with(b"\xff\xfe") || bytes.starts_with(b"\xfe\xff") || std::str::from_utf8(bytes).is_ok() {
        return None;
    }
    let is_in_comment = |offset: usize| {
        decoded[..offset].rsplit('\n').next().is_some_and(|line| line.starts_with('#') || line.contains(" #"))
    };
    decoded.char_indices().find(|(offset, c)| !c.is_ascii() && !is_in_comment(*offset)).map(|(offset, _)| offset)
}

/// Refuses a settings file that is too large, as parsing takes several times its size in memory.
pub fn require_size(name: &str, bytes: &[u8]) -> Result<(), Problem> {
    if bytes.len() <= 4 << 20 {
        return Ok(());
    }
    Err(Problem::error(Code::TooBig, format!("{name} is larger than 4 MiB")).help("check that it is the right file"))
}

/// The number of the first line that git has left behind from a merge.
fn conflict_line(bytes: &[u8]) -> Option<usize> {
    bytes.split(|byte| *byte == b'\n').position(|line| line.starts_with(b"<<<<<<< ")).map(|index| index + 1)
}

pub fn require_merged(name: &str, bytes: &[u8]) -> Result<(), Problem> {
    let problem =
        |line| Problem::error(Code::MergeConflict, format!("{name}:{line}: the file has an unresolved merge conflict"));
    conflict_line(bytes).map_or(Ok(()), |line| Err(problem(line).help("keep one side and remove the conflict markers")))
}

/// Whether a settings file has more than comments and headings.
pub fn sets_anything(text: &str) -> bool {
    text.lines().map(str::trim).any(|line| !line.is_empty() && !line.starts_with(['#', ';', '[']))
}
