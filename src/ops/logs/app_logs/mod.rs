//! The log files that a project's framework names.

mod file;
mod read;

use std::collections::BTreeMap;
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use camino::{Utf8Path, Utf8PathBuf};

use crate::base::{Code, Problem, Result, words};
use crate::format::framework::LogSource;
use crate::format::log::{Entry, LogFormat, Severity};
use crate::ops::Workspace;
use crate::ops::php::exec::Masker;
use crate::project::Project;

pub use file::LogFile;
pub use read::{Filter, Page};

const FOLLOW_INTERVAL: Duration = Duration::from_millis(200);
const MAX_GLOB_DEPTH: usize = 8;

pub struct AppLogs {
    root: Utf8PathBuf,
    sources: Vec<LogSource>,
    masker: Masker,
}

pub fn open(workspace: &Workspace) -> Result<AppLogs> {
    workspace.read_project(workspace.root()?).map(AppLogs::of)
}

impl AppLogs {
    pub fn of(project: Project) -> Self {
        Self { masker: Masker::of(&project), root: project.root, sources: project.framework.logs }
    }

    /// The newest first.
    pub fn files(&self) -> Vec<LogFile> {
        let found = self.sources.iter().flat_map(|source| matching(&self.root, source));
        let by_name: BTreeMap<String, LogFile> = found.map(|file| (file.name.clone(), file)).collect();
        let mut files: Vec<LogFile> = by_name.into_values().collect();
        files.sort_by_key(|file| std::cmp::Reverse(file.modified));
        files
    }

    /// The log file with this path in the project, or this bare name. With no `name`, the newest.
    pub fn file(&self, name: Option<&str>) -> Result<LogFile> {
        let files = self.files();
        let found = files.iter().find(|file| name.is_none_or(|name| file.is_called(name)));
        let problem = match (found, name) {
            (Some(file), _) => return Ok(file.clone()),
            (None, Some(name)) if !files.is_empty() => {
                Problem::error(Code::UnknownLog, format!("this project has no log `{}`", name.escape_debug()))
                    .help(words::suggest(name, files.iter().map(|file| file.name.as_str())))
            }
            _ if self.sources.is_empty() => Problem::error(Code::NoLogs, "this project's framework names no log files")
                .help("list them under `logs` in its definition"),
            _ => {
                let globs = words::list(self.sources.iter().map(|source| &source.path));
                Problem::error(Code::NothingLogged, format!("the app has written nothing to {globs}"))
            }
        };
        Err(problem.into())
    }

    /// Up to `limit` entries between two offsets.
    pub fn page(&self, file: &LogFile, filter: &Filter, within: Range<u64>, limit: usize) -> Result<Page> {
        let reader = read::Reader::open(file, filter, &self.masker)?;
        reader.backwards(within.start..within.end.min(file.bytes), limit)
    }

    /// The newest first, however long the search takes.
    pub fn newest(&self, file: &LogFile, filter: &Filter, limit: usize) -> Result<Vec<Entry>> {
        let (mut entries, mut before) = (Vec::new(), Some(file.bytes));
        while let Some(end) = before.filter(|_| entries.len() < limit) {
            let page = self.page(file, filter, 0..end, limit - entries.len())?;
            entries.extend(page.entries);
            before = page.before;
        }
        Ok(entries)
    }

    /// The message of the last error that was logged after the files were as in `known`.
    pub fn newest_error_since(&self, known: &[LogFile]) -> Option<String> {
        let filter = Filter { level: Some(Severity::Error), search: None };
        self.files().iter().find_map(|file| {
            let old = known.iter().find(|old| old.inode == file.inode && old.bytes <= file.bytes);
            let page = self.page(file, &filter, old.map_or(0, |old| old.bytes)..file.bytes, 1).ok()?;
            page.entries.into_iter().next().map(|entry| entry.message)
        })
    }

    /// Passes on what is added to the files after they were as in `known`, across rotations. It ends only in an error.
    pub async fn follow(
        &self,
        known: &[LogFile],
        only: Option<&str>,
        filter: &Filter,
        mut sink: impl FnMut(&LogFile, Entry) -> Result<()>,
    ) -> Result<()> {
        // By inode, so that a file which is renamed is not read again.
        let mut offsets: BTreeMap<u64, u64> = known.iter().map(|file| (file.inode, file.bytes)).collect();
        loop {
            let files = self.files();
            offsets.retain(|inode, _| files.iter().any(|file| file.inode == *inode));
            for file in files.iter().rev().filter(|file| only.is_none_or(|name| file.is_called(name))) {
                let offset = offsets.entry(file.inode).or_default();
                if file.bytes < *offset {
                    *offset = 0;
                }
                // One that cannot be opened has been rotated away since it was listed.
                if file.bytes > *offset
                    && let Ok(reader) = read::Reader::open(file, filter, &self.masker)
                {
                    *offset = reader.forwards(*offset, |entry| sink(file, entry))?;
                }
            }
            tokio::time::sleep(FOLLOW_INTERVAL).await;
        }
    }
}

/// Regular files inside the project. The app could otherwise plant a link to any file of the user's.
fn matching(root: &Utf8Path, source: &LogSource) -> Vec<LogFile> {
    let pattern = source.path.trim_start_matches("./");
    let Ok(glob) = globset::GlobBuilder::new(pattern).literal_separator(true).build() else { return Vec::new() };
    let glob = glob.compile_matcher();
    let fixed: Utf8PathBuf = pattern.split('/').take_while(|part| !part.contains(['*', '?', '[', '{'])).collect();
    let depth = if pattern.contains("**") { MAX_GLOB_DEPTH } else { pattern.split('/').count() - fixed.iter().count() };
    let format = if source.format.as_deref() == Some("monolog") { LogFormat::Monolog } else { LogFormat::Raw };
    let file = |found: walkdir::DirEntry| {
        let found = Utf8Path::from_path(found.path())?;
        let name = found.strip_prefix(root).ok().filter(|name| glob.is_match(name))?.to_string();
        let path = found.canonicalize_utf8().ok().filter(|real| real.starts_with(root))?;
        let metadata = path.metadata().ok().filter(std::fs::Metadata::is_file)?;
        let modified = metadata.modified().ok()?.try_into().ok()?;
        Some(LogFile { name, format, bytes: metadata.len(), modified, path, inode: metadata.ino() })
    };
    walkdir::WalkDir::new(root.join(fixed)).max_depth(depth).into_iter().flatten().filter_map(file).collect()
}
