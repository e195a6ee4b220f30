//! The only resources that touch what the Go tool made. `lerd adopt` declares them, also for going back.

use async_trait::async_trait;
use camino::{Utf8Path, Utf8PathBuf};

use crate::base::{ContainerName, ImageRef, Result, words};
use crate::format::adoption::{self, AdoptionRecord, OlderSnapshot, Stage};
use crate::host::{daemon_state, files};
use crate::resource::database::snapshot;
use crate::resource::model::ownership;
use crate::resource::{
    Action, Address, Command, Comparison, Context, Difference, Field, ImageSpec, Kind, Outcome, Reason, Settings, Spec,
    Step,
};

/// The tag under which its images stay.
const KEPT_TAG: &str = "before-adopt";
/// Enough for a database to shut down cleanly.
const STOP_TIMEOUT: u32 = 120;

#[derive(Clone, Debug)]
pub enum Adoption {
    /// Copies of the record's files. `label` is the folder as a plan shows it.
    Backup {
        backup: Backup,
        label: String,
    },
    /// Each with its dump.
    Snapshots(Vec<(OlderSnapshot, Utf8PathBuf)>),
    /// One of our images, made while the Go tool's containers still run. Its own of that name is kept.
    OwnImage(Box<ImageSpec>),
    /// Its units and nginx files, by the names that a plan shows.
    Files(Vec<(String, Utf8PathBuf)>),
    /// Removed and not just stopped: a restart would put a second server on the same data.
    Container(ContainerName),
    ImageSetAside(ImageRef),
    ImageBack(ImageRef),
    /// Puts the backup's files back, and removes `ours`.
    FilesBack {
        backup: Backup,
        ours: Vec<Utf8PathBuf>,
    },
    /// Notes how far the adoption has come.
    Reached(Backup, Stage),
}

#[derive(Clone, Debug)]
pub struct Backup {
    pub folder: Utf8PathBuf,
    pub record: AdoptionRecord,
}

impl Backup {
    pub fn read(folder: Utf8PathBuf) -> Option<Self> {
        daemon_state::read(&folder.join(adoption::FILE)).map(|record| Self { folder, record })
    }

    fn copy_of(&self, path: &Utf8Path) -> Utf8PathBuf {
        self.folder.join("files").join(path.as_str().trim_start_matches('/'))
    }

    fn save(&self, stage: Stage) -> Result<()> {
        daemon_state::write(&self.folder.join(adoption::FILE), &AdoptionRecord { stage, ..self.record.clone() })
    }

    /// An earlier attempt has seen the files as they were, so what it has noted stays.
    fn take(&self) -> Result<()> {
        let noted = Self::read(self.folder.clone()).map(|earlier| earlier.record.files).unwrap_or_default();
        let new = self.record.files.iter().filter(|path| path.is_file() && !noted.contains(path));
        new.into_iter().try_for_each(|path| copy_with_mode(path, &self.copy_of(path)))?;
        self.save(Stage::Begun)
    }

    /// Returns the folder with what the files held until now.
    fn restore(&self, ours: &[Utf8PathBuf]) -> Result<Utf8PathBuf> {
        let replaced = self.folder.join(format!("replaced-{}", files::timestamp()));
        for path in ours.iter().chain(&self.record.files) {
            let (copy, now) = (self.copy_of(path), files::read(path)?);
            if now == files::read(&copy)? {
                continue;
            }
            if now.is_some() {
                copy_with_mode(path, &replaced.join(path.as_str().trim_start_matches('/')))?;
            }
            if copy.exists() { copy_with_mode(&copy, &files::real_path(path)) } else { files::remove(path) }?;
        }
        Ok(replaced)
    }
}

fn copy_with_mode(from: &Utf8Path, to: &Utf8Path) -> Result<()> {
    files::write(to, &files::read(from)?.unwrap_or_default(), files::Access::Private)?;
    files::mode(from).map_or(Ok(()), |mode| files::set_mode(to, mode))
}

impl Spec for Adoption {
    fn address(&self) -> Address {
        match self {
            Self::Backup { .. } => Kind::File.named("before-adopt"),
            Self::Snapshots(_) => Kind::File.named("older-snapshots"),
            Self::Files(_) | Self::FilesBack { .. } => Kind::File.named("older-files"),
            Self::Reached(..) => Kind::File.named(adoption::FILE),
            Self::Container(name) => Kind::Container.named(name),
            Self::OwnImage(image) => image.address(),
            Self::ImageSetAside(image) | Self::ImageBack(image) => Kind::Image.named(image),
        }
    }

    fn settings(&self) -> Settings {
        Settings::new()
    }

    fn commands(&self) -> Vec<Command> {
        if let Self::OwnImage(image) = self { image.commands() } else { Vec::new() }
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        let change = |action, summary: String| Difference::new(action, Reason::Declared, summary, self.clone());
        Ok(match self {
            Self::Backup { label, .. } => {
                Some(change(Action::Create, format!("copy all that this changes to {label}")))
            }
            Self::Snapshots(found) => (!found.is_empty())
                .then(|| change(Action::Create, format!("take over {}", words::count(found.len(), "snapshot")))),
            Self::OwnImage(image) => {
                Some(change(Action::Create, format!("{}, while the sites still run", image.summary())))
            }
            Self::Files(files) => (!files.is_empty()).then(|| {
                change(Action::Delete, format!("its units and nginx files: {}", words::count(files.len(), "file")))
                    .with_fields(files.iter().map(|(name, _)| Field::new(name, Some("present"), None)).collect())
            }),
            Self::Container(name) => (with.observed.containers.contains_key(name))
                .then(|| change(Action::Delete, "stop and remove it; its data and volumes stay".into())),
            Self::ImageSetAside(image) => {
                Some(change(Action::Update, format!("keep it as {}", image.with_tag(KEPT_TAG))))
            }
            Self::ImageBack(_) => Some(change(Action::Update, "give the name back to the Go tool's image".into())),
            Self::FilesBack { .. } => {
                Some(change(Action::Update, "put settings, env files, units, shims and nginx files back".into()))
            }
            Self::Reached(..) => Some(change(Action::Update, "note that this is done".into())),
        })
    }
}

#[async_trait(?Send)]
impl Step for Adoption {
    async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        let engine = context.engine;
        match self {
            Self::Backup { backup, .. } => backup.take()?,
            Self::Snapshots(found) => {
                found.iter().try_for_each(|(older, dump)| snapshot::take_over(older, dump, context.paths))?
            }
            Self::OwnImage(image) => {
                let name = &image.reference;
                if engine.image(name).await?.is_some_and(|found| !ownership::is_ours(&found.labels)) {
                    engine.tag(name, &name.with_tag(KEPT_TAG)).await?;
                }
                return image.run(context).await;
            }
            Self::Files(leaving) => leaving.iter().try_for_each(|(_, path)| files::remove(path))?,
            Self::Container(name) => {
                engine.stop_container(name, STOP_TIMEOUT).await?;
                engine.remove_container(name).await?;
            }
            Self::ImageSetAside(image) => engine.retag(image, KEPT_TAG).await?,
            Self::ImageBack(image) => {
                let kept = image.with_tag(KEPT_TAG);
                if engine.image(&kept).await?.is_some() {
                    engine.tag(&kept, image).await?;
                }
            }
            Self::FilesBack { backup, ours } => {
                let replaced = backup.restore(ours)?;
                let note = || format!("what they held is kept in {}", context.paths.display(&replaced));
                return Ok(Outcome::noting_all(replaced.exists().then(note)));
            }
            Self::Reached(backup, stage) => backup.save(*stage)?,
        }
        Ok(Outcome::default())
    }
}
