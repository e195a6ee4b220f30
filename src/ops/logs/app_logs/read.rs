//! Reads a log in pieces, so that its size decides neither the memory used nor the wait for its newest entries.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::time::{Duration, Instant};

use regex::bytes::{Regex, RegexBuilder};
use serde::Serialize;

use super::LogFile;
use crate::base::{Code, Problem, Result};
use crate::format::log::{Entry, LogFormat, Severity};
use crate::ops::php::exec::Masker;

const PIECE_BYTES: u64 = 1 << 20;
/// A search that takes longer returns what it has, and where to go on.
const PATIENCE: Duration = Duration::from_secs(1);

#[derive(Clone, Debug, Default)]
pub struct Filter {
    /// Text anywhere in the entry, in any case.
    pub search: Option<String>,
    /// This level and those above it.
    pub level: Option<Severity>,
}

#[derive(Debug, Serialize)]
pub struct Page {
    /// The newest first.
    pub entries: Vec<Entry>,
    /// Where older entries end. Null where there are none.
    pub before: Option<u64>,
}

pub(super) struct Reader<'a> {
    log: &'a LogFile,
    file: File,
    /// An entry must have a match for each. The first finds those that are worth parsing.
    finders: Vec<Regex>,
    level: Option<Severity>,
    masker: &'a Masker,
}

impl<'a> Reader<'a> {
    pub fn open(log: &'a LogFile, filter: &Filter, masker: &'a Masker) -> Result<Self> {
        let search = filter.search.as_deref().filter(|text| !text.is_empty());
        // A trace is JSON, where each backslash of a class name is doubled.
        let pattern = search.map(|text| regex::escape(text).replace(r"\\", r"\\+"));
        let by_text = pattern.map(|pattern| RegexBuilder::new(&pattern).case_insensitive(true).build());
        let finders = by_text.into_iter().chain(filter.level.map(|level| Regex::new(&level.pattern())));
        let finders = finders.collect::<Result<_, _>>();
        let finders = finders.map_err(|_| Problem::error(Code::InvalidValue, "the search text is too long"))?;
        let file = File::open(&log.path).map_err(|error| log.failure(&error))?;
        Ok(Self { log, file, finders, level: filter.level, masker })
    }

    pub fn backwards(&self, Range { start, mut end }: Range<u64>, limit: usize) -> Result<Page> {
        let (mut entries, started) = (Vec::new(), Instant::now());
        while end > start && entries.len() < limit && started.elapsed() < PATIENCE {
            let from = end.saturating_sub(PIECE_BYTES).max(start);
            let piece = self.piece(from, end)?;
            let format = self.log.format.fitted_to(&piece);
            // What comes before the first heading belongs to an entry of the next piece.
            let skipped = if from == start { 0 } else { format.next_start(&piece, 0).unwrap_or(0) };
            end = from + skipped as u64;
            entries.extend(self.newest_first(&piece[skipped..], end, format).take(limit - entries.len()));
        }
        let end = entries.last().filter(|_| entries.len() == limit).map_or(end, |oldest| oldest.offset);
        Ok(Page { entries, before: (end > start).then_some(end) })
    }

    /// Whole lines only. Returns the offset after them.
    pub fn forwards(&self, mut from: u64, mut sink: impl FnMut(Entry) -> Result<()>) -> Result<u64> {
        loop {
            let piece = self.piece(from, self.log.bytes.min(from + PIECE_BYTES))?;
            let endless_line = (piece.len() as u64 == PIECE_BYTES).then_some(piece.len());
            let Some(length) = piece.iter().rposition(|byte| *byte == b'\n').map(|last| last + 1).or(endless_line)
            else {
                return Ok(from);
            };
            let text = &piece[..length];
            let entries: Vec<Entry> = self.newest_first(text, from, self.log.format.fitted_to(text)).collect();
            entries.into_iter().rev().try_for_each(&mut sink)?;
            from += length as u64;
        }
    }

    /// Shorter where the file has been cut meanwhile.
    fn piece(&self, from: u64, to: u64) -> Result<Vec<u8>> {
        let mut piece = vec![0; to.saturating_sub(from).try_into().unwrap_or(0)];
        let length = self.file.read_at(&mut piece, from).map_err(|error| self.log.failure(&error))?;
        piece.truncate(length);
        Ok(piece)
    }

    fn newest_first(&self, text: &[u8], offset: u64, format: LogFormat) -> impl Iterator<Item = Entry> {
        let hits = |finder: &Regex| finder.find_iter(text).map(|found| found.start()).collect::<Vec<_>>();
        let is_promising = self.finders.iter().skip(1).all(|finder| finder.is_match(text));
        let mut hits = if is_promising { self.finders.first().map(hits) } else { Some(Vec::new()) };
        let mut end = text.len();
        let ranges = std::iter::from_fn(move || {
            let position = match &mut hits {
                Some(hits) => std::iter::from_fn(|| hits.pop()).find(|hit| *hit < end)?,
                None => end.checked_sub(1)?,
            };
            let range = format.around(text, position);
            end = range.start;
            Some(range)
        });
        let wanted =
            ranges.filter(move |range| self.level.is_none() || Severity::of(&text[range.clone()]) >= self.level);
        wanted.filter_map(move |range| {
            Entry::parse(&text[range.clone()], offset + range.start as u64, |text| self.masker.mask(text))
        })
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use camino::Utf8Path;

    use super::*;
    use crate::format::framework::LogSource;
    use crate::ops::logs::app_logs::AppLogs;

    fn logs(folder: &tempfile::TempDir) -> AppLogs {
        let source = LogSource { path: "*.log".into(), format: Some("monolog".into()) };
        let root = Utf8Path::from_path(folder.path()).unwrap().canonicalize_utf8().unwrap();
        AppLogs { root, sources: vec![source], masker: Masker::default() }
    }

    fn all(logs: &AppLogs, filter: &Filter, limit: usize) -> Vec<Entry> {
        let (file, mut entries, mut before) = (logs.file(None).unwrap(), Vec::new(), None);
        loop {
            let page = logs.page(&file, filter, 0..before.unwrap_or(u64::MAX), limit).unwrap();
            entries.extend(page.entries);
            before = page.before;
            if before.is_none() {
                return entries;
            }
        }
    }

    #[test]
    fn pages_give_each_entry_once_and_whole_across_pieces() {
        let folder = tempfile::tempdir().unwrap();
        let trace = format!("[stacktrace]\n{}", "#0 /app/vendor/some/file.php(10): call()\n".repeat(250));
        let entry = |n: usize| {
            let level = if n.is_multiple_of(7) { "ERROR" } else { "INFO" };
            format!("[2026-01-02 03:04:05] local.{level}: {n}\n{trace}#1 Näme{n}.\n")
        };
        std::fs::write(folder.path().join("a.log"), (0..230).map(entry).collect::<String>()).unwrap();
        let logs = logs(&folder);
        let errors = all(&logs, &Filter { level: Some(Severity::Warning), search: None }, 4);
        let numbers: Vec<usize> = errors.iter().map(|entry| entry.message.parse().unwrap()).collect();
        assert_eq!(numbers, (0..230).rev().filter(|n: &usize| n.is_multiple_of(7)).collect::<Vec<_>>());
        let every = all(&logs, &Filter::default(), 100);
        assert_eq!(every.len(), 230);
        assert!(every.iter().all(|entry| entry.detail == format!("{trace}#1 Näme{}.", entry.message)));
        let found = all(&logs, &Filter { search: Some("NÄME3.".into()), level: None }, 10);
        let none = all(&logs, &Filter { search: Some("näme3.".into()), level: Some(Severity::Error) }, 10);
        assert_eq!(none, []);
        assert_eq!(found.iter().map(|entry| &*entry.message).collect::<Vec<_>>(), ["3"]);
    }

    #[test]
    fn the_end_of_a_huge_file_is_read_without_the_rest() {
        let folder = tempfile::tempdir().unwrap();
        let mut file = File::options().create(true).append(true).open(folder.path().join("a.log")).unwrap();
        file.set_len(1 << 30).unwrap();
        file.write_all(b"\n[2026-01-02 03:04:05] local.INFO: last DB_PASSWORD=hunter22\n").unwrap();
        let logs = logs(&folder);
        let page = logs.page(&logs.file(None).unwrap(), &Filter::default(), 0..u64::MAX, 1).unwrap();
        assert_eq!((&*page.entries[0].message, page.before), ("last DB_PASSWORD=(sensitive)", Some((1 << 30) + 1)));
    }

    #[test]
    fn other_text_is_read_by_line_and_links_out_are_not_followed() {
        let (folder, outside) = (tempfile::tempdir().unwrap(), tempfile::NamedTempFile::new().unwrap());
        std::fs::write(folder.path().join("a.log"), b"one\n\ntw\xff").unwrap();
        std::os::unix::fs::symlink(outside.path(), folder.path().join("b.log")).unwrap();
        let logs = logs(&folder);
        assert_eq!(logs.files().len(), 1);
        let messages: Vec<String> = all(&logs, &Filter::default(), 9).into_iter().map(|entry| entry.message).collect();
        assert_eq!(messages, ["tw\u{fffd}", "one"]);
    }
}
