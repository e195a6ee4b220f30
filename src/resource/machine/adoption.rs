//! The only steps that touch what the Go tool made. `lerd adopt` plans them.

use async_trait::async_trait;
use camino::Utf8PathBuf;

use crate::base::{ContainerName, ImageRef, Result};
use crate::host::files;
use crate::resource::{Context, Outcome, Step};

/// The tag under which its images stay.
pub const KEPT_TAG: &str = "before-adopt";
/// Enough for a database to shut down cleanly.
const STOP_TIMEOUT: u32 = 120;

#[derive(Clone, Debug)]
pub enum AdoptionStep {
    /// Removed and not just stopped: a restart would put a second server on the same data.
    Container(ContainerName),
    Image(ImageRef),
    /// Copies or moves files, each given as its path and that of its copy. A copy from an earlier adoption stays.
    Keep {
        copied: Vec<(Utf8PathBuf, Utf8PathBuf)>,
        moved: Vec<(Utf8PathBuf, Utf8PathBuf)>,
    },
}

#[async_trait(?Send)]
impl Step for AdoptionStep {
    async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        match self {
            Self::Container(name) => {
                context.engine.stop_container(name, STOP_TIMEOUT).await?;
                context.engine.remove_container(name).await?;
            }
            Self::Image(image) => context.engine.retag(image, KEPT_TAG).await?,
            Self::Keep { copied, moved } => {
                for (path, copy) in copied.iter().chain(moved).filter(|(path, copy)| path.exists() && !copy.exists()) {
                    files::copy(path, copy)?;
                    files::mode(path).map(|mode| files::set_mode(copy, mode)).transpose()?;
                }
                let mut notes = Vec::new();
                for (path, copy) in copied.iter().chain(moved).filter(|(path, _)| path.exists()) {
                    if files::read(path)? != files::read(copy)? {
                        let kept = files::keep_copy(path, &context.paths.replaced_files())?;
                        notes.extend(kept.map(|kept| context.paths.display(&kept)));
                    }
                }
                moved.iter().try_for_each(|(path, _)| files::remove(path))?;
                if !notes.is_empty() {
                    return Ok(Outcome::noting(format!(
                        "kept what has changed since the first adoption: {}",
                        notes.join(", ")
                    )));
                }
            }
        }
        Ok(Outcome::default())
    }
}
