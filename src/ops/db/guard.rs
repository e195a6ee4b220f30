//! Reads a dump on its way to the server, and stops one that would do harm.

use std::io::{self, BufRead, Read};

use crate::resource::data::client::TRAILERS;

/// Only the start of a line is looked at, so a huge `INSERT` needs no memory.
const PIECE_BYTES: u64 = 4096;
const HEADERS: [&str; 3] = ["-- PostgreSQL database dump", "-- MySQL dump ", "-- MariaDB dump "];

pub(super) struct Guard<'a, Input> {
    input: Input,
    database: &'a str,
    /// Checked, and not yet passed on.
    piece: io::Cursor<Vec<u8>>,
    is_mid_line: bool,
    is_in_copy: bool,
    awaits_trailer: bool,
}

impl<'a, Input: BufRead> Guard<'a, Input> {
    pub fn new(input: Input, database: &'a str) -> Self {
        Self {
            input,
            database,
            piece: io::Cursor::default(),
            is_mid_line: false,
            is_in_copy: false,
            awaits_trailer: false,
        }
    }

    /// `false` at the end of the input.
    fn advance(&mut self) -> io::Result<bool> {
        let mut piece = std::mem::take(&mut self.piece).into_inner();
        piece.clear();
        if (&mut self.input).take(PIECE_BYTES).read_until(b'\n', &mut piece)? == 0 {
            return if self.awaits_trailer {
                Err(io::Error::other("the dump was cut short: its closing line is missing"))
            } else {
                Ok(false)
            };
        }
        if self.is_in_copy {
            self.is_in_copy = self.is_mid_line || piece.trim_ascii_end() != b"\\.";
        } else if !self.is_mid_line {
            self.check(String::from_utf8_lossy(&piece).trim())?;
        }
        self.is_mid_line = !piece.ends_with(b"\n");
        self.piece = io::Cursor::new(piece);
        Ok(true)
    }

    fn check(&mut self, line: &str) -> io::Result<()> {
        self.is_in_copy = line.starts_with("COPY ") && line.ends_with("FROM stdin;");
        if TRAILERS.iter().any(|trailer| line.starts_with(trailer)) {
            self.awaits_trailer = false;
        } else if HEADERS.iter().any(|header| line.starts_with(header)) {
            self.awaits_trailer = true;
        }
        match named_database(line) {
            Some(name) if name != self.database => Err(io::Error::other(format!(
                "the dump goes to the database {name}, not {}; pass `--database {name}`, or pipe it into `lerd db shell`",
                self.database
            ))),
            _ => Ok(()),
        }
    }
}

impl<Input: BufRead> Read for Guard<'_, Input> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.piece.read(&mut buffer[filled..])? {
                0 if !self.advance()? => break,
                length => filled += length,
            }
        }
        Ok(filled)
    }
}

/// The database that a line switches to, creates or drops.
fn named_database(line: &str) -> Option<&str> {
    let filler = |word: &&str| {
        word.starts_with("/*!")
            || ["IF", "NOT", "EXISTS", "EXISTS*/"].iter().any(|known| word.eq_ignore_ascii_case(known))
    };
    let words: Vec<&str> = line.split_whitespace().filter(|word| !filler(word)).take(4).collect();
    let is = |index: usize, known: &str| words.get(index).is_some_and(|word| word.eq_ignore_ascii_case(known));
    let name = if is(0, "\\connect") || is(0, "\\c") {
        words.last()?.rsplit("dbname=").next()?
    } else if is(0, "USE") && words.len() == 2 && line.ends_with(';') {
        words[1]
    } else if (is(0, "CREATE") || is(0, "DROP")) && is(1, "DATABASE") {
        words.get(2)?
    } else {
        return None;
    };
    Some(name.trim_end_matches([';', '*', '/']).trim_matches(['`', '"', '\'']))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn guarded(text: &str) -> io::Result<String> {
        io::read_to_string(Guard::new(text.as_bytes(), "shop"))
    }

    #[test]
    fn passes_a_sound_dump_unchanged() {
        let long = "x".repeat(5000);
        let dump = format!(
            "-- MySQL dump 10\nUSE `shop`;\nCOPY t FROM stdin;\nUSE other;\n{long}\n\\.\n{long} USE b;\n-- Dump completed\nSELECT 1"
        );
        assert_eq!(guarded(&dump).unwrap(), dump);
    }

    #[test]
    fn stops_at_another_database_or_a_missing_end() {
        for line in [
            "USE `other`;",
            "CREATE DATABASE /*!32312 IF NOT EXISTS*/ `other` /*!40100 DEFAULT CHARACTER SET utf8mb4 */;",
            "/*!40000 DROP DATABASE IF EXISTS `other`*/;",
            "\\connect other",
            "\\connect -reuse-previous=on \"dbname='other'\"",
        ] {
            assert!(guarded(line).unwrap_err().to_string().contains("goes to the database other,"), "{line}");
        }
        assert!(guarded("--\n-- PostgreSQL database dump\nDROP TABLE t;\n").is_err());
    }
}
