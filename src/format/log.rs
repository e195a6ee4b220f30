//! The entries of an app's log file.

use std::ops::Range;
use std::sync::LazyLock;

use regex::bytes::{Captures, Regex};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const MAX_MESSAGE_BYTES: usize = 2 << 10;
const MAX_ENTRY_BYTES: usize = 64 << 10;
/// No entry's heading is longer.
const HEADING_BYTES: usize = 160;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    /// An entry runs from its heading to the next one.
    Monolog,
    /// Each line is an entry.
    Raw,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Debug,
    Info,
    Notice,
    Warning,
    Error,
    Critical,
    Alert,
    Emergency,
}

/// How Monolog and PHP's own error log spell each.
const SPELLINGS: [(&str, Severity); 13] = [
    ("DEBUG", Severity::Debug),
    ("INFO", Severity::Info),
    ("NOTICE", Severity::Notice),
    ("WARNING", Severity::Warning),
    ("ERROR", Severity::Error),
    ("CRITICAL", Severity::Critical),
    ("ALERT", Severity::Alert),
    ("EMERGENCY", Severity::Emergency),
    ("Deprecated", Severity::Notice),
    ("Notice", Severity::Notice),
    ("Warning", Severity::Warning),
    ("Fatal error", Severity::Error),
    ("Parse error", Severity::Error),
];

static HEADING: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let words = SPELLINGS.map(|(word, _)| word).join("|");
    let usual = format!(r"\[(?<time>[0-9][^\]\n]{{7,40}})\] (?:(?<channel>[^ \n]+)\.|PHP )(?<level>{words}): *");
    let of_codeigniter = format!(r"(?<first_level>{words}) - (?<later_time>[0-9][^\n]{{7,40}}?) --> ");
    Regex::new(&format!("(?-u)^(?:{usual}|{of_codeigniter})")).ok()
});

fn heading(bytes: &[u8]) -> Option<Captures<'_>> {
    HEADING.as_ref()?.captures(&bytes[..bytes.len().min(HEADING_BYTES)])
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Entry {
    /// Where it starts in the file.
    pub offset: u64,
    /// As the file spells it.
    pub time: Option<String>,
    pub channel: Option<String>,
    pub level: Option<Severity>,
    pub message: String,
    /// The context and the stack trace.
    pub detail: String,
}

impl Severity {
    /// The severity of the entry that `bytes` start with.
    pub fn of(bytes: &[u8]) -> Option<Self> {
        let heading = heading(bytes)?;
        let word = heading.name("level").or(heading.name("first_level"))?.as_bytes();
        SPELLINGS.into_iter().find(|(known, _)| known.as_bytes() == word).map(|(_, level)| level)
    }

    /// A pattern for text that every entry of this level or a higher one has.
    pub fn pattern(self) -> String {
        let words = SPELLINGS.iter().filter(|(_, level)| *level >= self).map(|(word, _)| *word);
        format!("(?:{})(?::| - )", words.collect::<Vec<_>>().join("|"))
    }
}

impl LogFormat {
    fn starts_entry(self, text: &[u8]) -> bool {
        let start = &text[..text.len().min(HEADING_BYTES)];
        self == Self::Raw
            || (start.first().is_some_and(|first| *first == b'[' || first.is_ascii_uppercase())
                && HEADING.as_ref().is_some_and(|heading| heading.is_match(start)))
    }

    /// The start of the first entry that begins on a line after `position`.
    pub fn next_start(self, text: &[u8], mut position: usize) -> Option<usize> {
        loop {
            position += text[position..].iter().position(|byte| *byte == b'\n')? + 1;
            if position < text.len() && self.starts_entry(&text[position..]) {
                return Some(position);
            }
        }
    }

    /// The entry that holds the byte at `position`.
    pub fn around(self, text: &[u8], position: usize) -> Range<usize> {
        let line_start = |end: usize| text[..end].iter().rposition(|byte| *byte == b'\n').map_or(0, |found| found + 1);
        let mut start = line_start(position);
        while start > 0 && !self.starts_entry(&text[start..]) {
            start = line_start(start - 1);
        }
        start..self.next_start(text, position).unwrap_or(text.len())
    }

    /// A file that should be Monolog's may hold anything.
    pub fn fitted_to(self, text: &[u8]) -> Self {
        if self.starts_entry(text) || self.next_start(text, 0).is_some() { self } else { Self::Raw }
    }
}

impl Entry {
    /// `None` for a blank one. `clean` sees the text before any of it is split off.
    pub fn parse(bytes: &[u8], offset: u64, clean: impl Fn(&str) -> String) -> Option<Self> {
        let heading = heading(bytes);
        let part = |name| Some(String::from_utf8_lossy(heading.as_ref()?.name(name)?.as_bytes()).into_owned());
        let body = &bytes[heading.as_ref().map_or(0, |found| found[0].len())..];
        let mut text = clean(String::from_utf8_lossy(&body[..body.len().min(MAX_ENTRY_BYTES)]).trim_end());
        if body.len() > MAX_ENTRY_BYTES {
            text += &format!("\n[{} bytes left out]", body.len() - MAX_ENTRY_BYTES);
        }
        let first_line = text.lines().next().unwrap_or_default();
        let context = first_line.find(" {\"").filter(|_| heading.is_some());
        let end = text.floor_char_boundary(context.unwrap_or(first_line.len()).min(MAX_MESSAGE_BYTES));
        // Monolog writes `[]` for an empty context, and again for empty extras.
        let [message, detail] = [&text[..end], &text[end..]].map(|part| part.trim_end_matches(" []"));
        (heading.is_some() || !text.is_empty()).then(|| Self {
            offset,
            time: part("time").or_else(|| part("later_time")),
            channel: part("channel"),
            level: Severity::of(bytes),
            message: message.into(),
            detail: detail.trim_start().into(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_headings_of_monolog_codeigniter_and_php() {
        let read = |line: &str| {
            let entry = Entry::parse(line.as_bytes(), 0, str::to_owned).unwrap();
            (entry.level, entry.channel.unwrap_or_default(), entry.message, entry.detail)
        };
        let expect =
            |level, channel: &str, message: &str, detail: &str| (level, channel.into(), message.into(), detail.into());
        assert_eq!(
            read("[2026-01-02 03:04:05] local.ERROR: Boom {\"id\":1\n[stacktrace]\n#0 a\n"),
            expect(Some(Severity::Error), "local", "Boom", "{\"id\":1\n[stacktrace]\n#0 a")
        );
        assert_eq!(
            read("[2026-01-02T03:04:05.123456+00:00] app.db.INFO: Hi [] []\r\n"),
            expect(Some(Severity::Info), "app.db", "Hi", "")
        );
        assert_eq!(
            read("[02-Jan-2026 03:04:05 UTC] PHP Fatal error:  No"),
            expect(Some(Severity::Error), "", "No", "")
        );
        assert_eq!(
            read("CRITICAL - 2026-01-02 03:04:05 --> Error: No\nin app/A.php on line 3."),
            expect(Some(Severity::Critical), "", "Error: No", "in app/A.php on line 3.")
        );
        assert_eq!(read("  plain {\"a\":1}"), expect(None, "", "  plain {\"a\":1}", ""));
        assert_eq!(Entry::parse(b" \n", 0, str::to_owned), None);
    }
}
