//! Gives a worktree its dependencies as a copy of its site's.
//!
//! A link would not do: PHP follows it, and then loads the other checkout's classes.

use std::path::Path;
use std::{fs, io};

use async_trait::async_trait;
use camino::Utf8PathBuf;

use crate::base::Result;
use crate::host::files::{self, Access};
use crate::resource::{Action, Comparison, Context, Difference, Field, Outcome, Step};

#[derive(Clone, Debug)]
pub struct CopyDependencies {
    pub from: Utf8PathBuf,
    pub to: Utf8PathBuf,
    /// The path and content of the file that says that the install is whole.
    pub marker: (Utf8PathBuf, Vec<u8>),
}

#[async_trait(?Send)]
impl Step for CopyDependencies {
    async fn run(&self, _: &Context<'_>) -> Result<Outcome> {
        let (from, to) = (self.from.clone(), self.to.clone());
        let copied = tokio::task::spawn_blocking(move || {
            // Under another name until it is whole. An earlier try may have left one.
            let draft = to.with_file_name(format!(".lerd-draft-{}", to.file_name().unwrap_or_default()));
            let _ = fs::remove_dir_all(&draft);
            copy_tree(from.as_std_path(), draft.as_std_path())
                .and_then(|()| fs::rename(&draft, &to))
                .inspect_err(|_| drop(fs::remove_dir_all(&draft)))
        });
        copied
            .await
            .unwrap_or_else(|error| Err(io::Error::other(error)))
            .map_err(|error| files::failure("copy", &self.from, &error))?;
        let (path, content) = &self.marker;
        files::remove(path)?;
        files::write(path, content, Access::Shared).map(|()| Outcome::default())
    }
}

impl CopyDependencies {
    pub(super) fn difference(self, with: &Comparison<'_>) -> Difference {
        let (summary, fields) = (
            format!("copy {}, as the lock files match", self.from),
            vec![Field::new("source", None, Some(self.from.as_str()))],
        );
        Difference::new(Action::Create, with.reason_for_absence(), summary, self).with_fields(fields)
    }
}

fn copy_tree(from: &Path, to: &Path) -> io::Result<()> {
    let (from, mut can_reflink) = (&from.canonicalize()?, true);
    for entry in walkdir::WalkDir::new(from) {
        let entry = entry?;
        let (source, kind) = (entry.path(), entry.file_type());
        let target = to.join(source.strip_prefix(from).map_err(io::Error::other)?);
        if entry.depth() == 0 || kind.is_dir() {
            fs::create_dir_all(&target)?;
        } else if kind.is_symlink() {
            let link = fs::read_link(source)?;
            // A package may be linked from a folder that git does not carry over. The site's must then do.
            let outside = source
                .canonicalize()
                .ok()
                .filter(|real| !real.starts_with(from) && !target.with_file_name(&link).exists());
            std::os::unix::fs::symlink(outside.unwrap_or(link), &target)?;
        } else if kind.is_file() {
            can_reflink = can_reflink && reflink_copy::reflink(source, &target).is_ok();
            if !can_reflink {
                fs::copy(source, &target)?;
            }
        }
    }
    Ok(())
}
