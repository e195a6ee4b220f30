//! Removes a git worktree's folder, after keeping what neither git nor an install could make again.

use std::path::Path;
use std::{fs, io};

use async_trait::async_trait;
use camino::Utf8PathBuf;

use crate::base::{Result, words};
use crate::host::files;
use crate::host::programs::{self, Rights};
use crate::project::git::Repository;
use crate::resource::database::snapshot::{self, Cause};
use crate::resource::{
    Action, Address, Command, Comparison, Context, DatabaseSpec, Difference, Kind, Outcome, Reason, RunsIn, Settings,
    Source, Spec, Step,
};

/// Dependencies, builds and caches, as git's ignore patterns.
const MADE_AGAIN: [&str; 9] = [
    "vendor/",
    "node_modules/",
    "**/public/build/",
    "**/bootstrap/cache/",
    "**/storage/framework/",
    "**/var/cache/",
    "**/writable/cache/",
    ".phpunit.cache/",
    ".next/",
];

#[derive(Clone, Debug)]
pub struct CheckoutRemoval {
    pub top: Utf8PathBuf,
    /// The folder that the repository's checkouts share.
    pub repository: Utf8PathBuf,
    /// For `git worktree remove`.
    pub arguments: Vec<String>,
    pub sqlite: Option<DatabaseSpec>,
    /// The folder for the uncommitted files, as a plan shows it.
    pub kept_in: String,
}

#[async_trait(?Send)]
impl Step for CheckoutRemoval {
    async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        let (paths, mut notes) = (context.paths, Vec::new());
        if let Some(database) = &self.sqlite
            && database.size().await?.is_some()
        {
            let taken = snapshot::take(database, None, Cause::Removal, None, context).await?;
            notes.push(format!(
                "its SQLite database is the snapshot {}, for `lerd db restore` in a new worktree of the branch",
                taken.name
            ));
        }
        let repository = Repository::around(&self.top).filter(|found| found.top == self.top);
        let kept = repository.map(|found| found.uncommitted_files(&MADE_AGAIN)).transpose()?.unwrap_or_default();
        let folder =
            paths.kept_checkouts().join(format!("{}.{}", self.top.file_name().unwrap_or_default(), files::timestamp()));
        if !kept.is_empty() {
            // Env files are among them.
            files::create_folder(&folder).and_then(|()| files::set_mode(&folder, 0o700))?;
            let copy =
                |path: &std::path::PathBuf| copy(&self.top.as_std_path().join(path), &folder.as_std_path().join(path));
            kept.iter().try_for_each(copy).map_err(|error| files::failure("keep the files of", &self.top, &error))?;
            notes.push(format!("kept {} in {}", words::count(kept.len(), "file"), paths.display(&folder)));
        }
        programs::run(&self.git(), Rights::User)?;
        Ok(Outcome::noting_all(notes))
    }
}

impl Spec for CheckoutRemoval {
    fn address(&self) -> Address {
        Kind::File.named(self.top.file_name().unwrap_or_default())
    }

    fn settings(&self) -> Settings {
        Settings::new()
    }

    fn commands(&self) -> Vec<Command> {
        vec![Command::new(programs::spell(&self.git()), RunsIn::Host, Source::definition("lerd"))]
    }

    fn compare(&self, _: &Comparison<'_>) -> Result<Option<Difference>> {
        let summary = format!("remove the checkout, after keeping its uncommitted files in {}", self.kept_in);
        Ok(Some(Difference::new(Action::Delete, Reason::Declared, summary, self.clone())))
    }
}

impl CheckoutRemoval {
    fn git(&self) -> Vec<String> {
        ["git", "-C", self.repository.as_str(), "worktree", "remove"]
            .map(String::from)
            .into_iter()
            .chain(self.arguments.clone())
            .collect()
    }
}

/// Git lists a deleted file too, and a repository inside the checkout as one folder.
fn copy(from: &Path, to: &Path) -> io::Result<()> {
    let kind = match from.symlink_metadata() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
        found => found?.file_type(),
    };
    to.parent().map_or(Ok(()), fs::create_dir_all)?;
    if kind.is_symlink() {
        std::os::unix::fs::symlink(from.read_link()?, to)
    } else if kind.is_dir() {
        from.read_dir()?.try_for_each(|entry| entry.and_then(|entry| copy(&entry.path(), &to.join(entry.file_name()))))
    } else if kind.is_file() {
        reflink_copy::reflink_or_copy(from, to).map(drop)
    } else {
        Ok(())
    }
}
