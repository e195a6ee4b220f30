//! Bytes to text, however the file was saved.

use encoding_rs::{Encoding, WINDOWS_1252};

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
