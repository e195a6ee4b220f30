//! The only resources that touch what the Go tool made. `lerd adopt` declares them.

use async_trait::async_trait;
use camino::Utf8PathBuf;

use crate::base::{ContainerName, ImageRef, Result, words};
use crate::host::{Paths, files};
use crate::resource::{
    Action, Address, Comparison, Context, Difference, Field, Kind, Outcome, Reason, Settings, Spec, Step,
};

/// The tag under which its images stay.
pub const KEPT_TAG: &str = "before-adopt";
/// Enough for a database to shut down cleanly.
const STOP_TIMEOUT: u32 = 120;

#[derive(Clone, Debug)]
pub enum Adoption {
    /// Copies of the tool's files, in `folder` as a plan shows it.
    Backup {
        folder: String,
        files: Vec<KeptFile>,
    },
    /// Its units and nginx files, which are removed once they have a copy.
    Files(Vec<KeptFile>),
    /// Removed and not just stopped: a restart would put a second server on the same data.
    Container(ContainerName),
    Image(ImageRef),
}

#[derive(Clone, Debug)]
pub struct KeptFile {
    pub path: Utf8PathBuf,
    /// The path as a plan shows it.
    pub name: String,
    pub copy: Utf8PathBuf,
}

impl Spec for Adoption {
    fn address(&self) -> Address {
        match self {
            Self::Backup { .. } => Kind::File.named("before-adopt"),
            Self::Files(_) => Kind::File.named("older-files"),
            Self::Container(name) => Kind::Container.named(name),
            Self::Image(image) => Kind::Image.named(image),
        }
    }

    fn settings(&self) -> Settings {
        Settings::new()
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        let change = |action, summary: String| Difference::new(action, Reason::Declared, summary, self.clone());
        Ok(match self {
            Self::Backup { folder, .. } => {
                Some(change(Action::Create, format!("copy the Go tool's files to {folder}")))
            }
            Self::Files(files) => (!files.is_empty()).then(|| {
                change(Action::Delete, format!("its units and nginx files: {}", words::count(files.len(), "file")))
                    .with_fields(files.iter().map(|file| Field::new(&file.name, Some("present"), None)).collect())
            }),
            Self::Container(name) => (with.observed.containers.contains_key(name))
                .then(|| change(Action::Delete, "stop and remove it; its data and volumes stay".into())),
            Self::Image(image) => Some(change(Action::Update, format!("keep it as {}", image.with_tag(KEPT_TAG)))),
        })
    }
}

#[async_trait(?Send)]
impl Step for Adoption {
    async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        match self {
            Self::Container(name) => {
                context.engine.stop_container(name, STOP_TIMEOUT).await?;
                context.engine.remove_container(name).await?;
            }
            Self::Image(image) => context.engine.retag(image, KEPT_TAG).await?,
            Self::Backup { files, .. } => return keep(files, context.paths),
            Self::Files(leaving) => {
                let outcome = keep(leaving, context.paths)?;
                leaving.iter().try_for_each(|file| files::remove(&file.path))?;
                return Ok(outcome);
            }
        }
        Ok(Outcome::default())
    }
}

/// A copy from an earlier adoption stays, and a file that has changed since then is kept elsewhere.
fn keep(kept: &[KeptFile], paths: &Paths) -> Result<Outcome> {
    let mut changed = Vec::new();
    for KeptFile { path, copy, .. } in kept.iter().filter(|file| file.path.exists()) {
        if !copy.exists() {
            files::copy(path, copy)?;
            files::mode(path).map(|mode| files::set_mode(copy, mode)).transpose()?;
        } else if files::read(path)? != files::read(copy)? {
            changed.extend(files::keep_copy(path, &paths.replaced_files())?.map(|kept| paths.display(&kept)));
        }
    }
    let note = || format!("kept what has changed since the first adoption: {}", changed.join(", "));
    Ok(Outcome::noting_all((!changed.is_empty()).then(note)))
}
