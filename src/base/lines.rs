//! Whole lines, from output that arrives in pieces of any size.

/// A longer line is passed on in parts, so that output with no line ends takes no memory.
const MAX_BYTES: usize = 16 << 10;

#[derive(Default)]
pub struct Lines {
    unfinished: Vec<u8>,
}

impl Lines {
    /// The lines that `piece` completes, without the blank ones. A progress bar's `\r` ends a line too.
    pub fn add(&mut self, piece: &[u8]) -> Vec<String> {
        self.unfinished.extend_from_slice(piece);
        let whole = match self.unfinished.iter().rposition(|byte| b"\r\n".contains(byte)) {
            Some(last) => last + 1,
            None if self.unfinished.len() > MAX_BYTES => self.unfinished.len(),
            None => return Vec::new(),
        };
        let bytes: Vec<u8> = self.unfinished.drain(..whole).collect();
        let text = String::from_utf8_lossy(&bytes);
        text.split(['\r', '\n']).filter(|line| !line.trim().is_empty()).map(Into::into).collect()
    }

    /// What the output ended with, if that was no line end.
    pub fn finish(&mut self) -> Vec<String> {
        self.add(b"\n")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_of_one_byte_give_the_same_lines() {
        let mut lines = Lines::default();
        let mut found: Vec<String> = "E: café\r\n\n50%\rdone".bytes().flat_map(|byte| lines.add(&[byte])).collect();
        found.extend(lines.finish());
        assert_eq!(found, ["E: café", "50%", "done"]);
    }
}
