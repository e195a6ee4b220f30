use camino::Utf8Path;

use super::{ContainerSpec, Probe, is_ours, probe, request, worker};
use crate::base::{ContainerName, Digest, Problem, Result};
use crate::engine::{ContainerInfo, State};
use crate::host::files;
use crate::resource::data::version::{self, Look, Move};
use crate::resource::data::{self};
use crate::resource::{Context, Outcome, ownership};

/// The part of the record that tells the container lerd made from a copy of it.
pub(super) const ID_PART: &str = "id";
/// Enough for a database to shut down cleanly.
const DEFAULT_STOP_TIMEOUT: u32 = 60;

#[derive(Clone, Debug)]
pub enum ContainerStep {
    Launch {
        spec: Box<ContainerSpec>,
        launch: Launch,
    },
    Stop(ContainerName),
    Remove(ContainerName),
    /// Removes it and sets its data aside.
    Purge(Box<ContainerSpec>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Launch {
    Create,
    Replace,
    Start,
    Restart,
    /// With its data moved to the new image's release.
    Migrate,
    /// With its data set aside.
    Reset,
}

impl ContainerStep {
    pub(in crate::resource) async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        match self {
            Self::Launch { spec, launch } => bring_up(spec, *launch, context).await,
            Self::Stop(name) => stop(name, context).await.map(|()| Outcome::default()),
            Self::Remove(name) => remove(name, context).await.map(|()| Outcome::default()),
            Self::Purge(spec) => data::set_aside(spec, context).await.map(Outcome::noting),
        }
    }
}

/// The part of the record that says which folder of this name the container started with.
pub(super) fn folder_part(path: &Utf8Path) -> String {
    format!("folder:{path}")
}

async fn bring_up(spec: &ContainerSpec, launch: Launch, context: &Context<'_>) -> Result<Outcome> {
    let mut notes = Vec::from_iter(data::finish_leftovers(spec, context).await?);
    let present = our_container(&spec.name, context).await?;
    // Another engine's server may be on the data, which must then be neither read nor set aside.
    if let (Some((folder, _)), None) = (spec.sql_data(), &present) {
        data::require_no_server_on(&folder.path).await?;
    }
    let mut volumes = present.unwrap_or_default().volumes;
    if launch == Launch::Reset {
        notes.push(data::set_aside(spec, context).await?);
        volumes.clear();
    } else if let Some(stored) = version::before_start(spec, context.engine, Look::Closely).await? {
        // The plan may have had only the tag to go by. Now the image is here.
        let (needed, release) = stored.judge(spec, context.engine.image(&spec.image).await?.as_ref())?;
        if needed == Move::Upgrade && launch != Launch::Migrate {
            let message = format!("{} turned out to be {release}, and its data is of {}", spec.image, stored.release);
            return Err(Problem::error("data_version", message).help("plan again to see the migration").into());
        }
        if needed == Move::Upgrade {
            notes.push(data::upgrade(spec, &stored, context).await?);
        }
    }
    for rival in spec.worker.iter().flat_map(|role| &role.rivals) {
        stop(rival, context).await?;
    }
    match launch {
        Launch::Start => {}
        Launch::Restart => stop(&spec.name, context).await?,
        _ => {
            if launch != Launch::Create {
                remove(&spec.name, context).await?;
            }
            create(spec, volumes, context).await?;
        }
    }
    let container = start(spec, context).await?;
    notes.retain(|note| !note.is_empty());
    let note = Some(notes.join("; ")).filter(|note| !note.is_empty());
    let folders = spec.mounted_folders().into_iter().map(|(path, identity)| (folder_part(&path), Digest::of(identity)));
    Ok(Outcome {
        note,
        parts: folders.chain([(ID_PART.into(), Digest::of(container.id))]).collect(),
        ..Outcome::default()
    })
}

/// For going back to a server whose container may be gone.
pub(in crate::resource) async fn ensure_running(spec: &ContainerSpec, context: &Context<'_>) -> Result<()> {
    if our_container(&spec.name, context).await?.is_none() {
        create(spec, Default::default(), context).await?;
    }
    start(spec, context).await.map(drop)
}

async fn create(spec: &ContainerSpec, volumes: request::Volumes, context: &Context<'_>) -> Result<()> {
    (context.progress)("creating");
    prepare_folders(spec)?;
    context.engine.create_container(request::prepare(spec, volumes, context.engine).await?).await
}

fn prepare_folders(spec: &ContainerSpec) -> Result<()> {
    // What tasks did to data that is gone has gone with it.
    if spec.data.as_ref().is_some_and(data::DataFolder::is_gone) {
        files::list(&spec.markers)?.iter().try_for_each(|name| files::remove(&spec.markers.join(name)))?;
    }
    spec.folders
        .iter()
        .chain(spec.data.as_ref().map(|data| &data.path))
        .try_for_each(|folder| files::create_folder(folder))
}

async fn start(spec: &ContainerSpec, context: &Context<'_>) -> Result<ContainerInfo> {
    let (engine, name) = (context.engine, &spec.name);
    (context.progress)("starting");
    prepare_folders(spec)?;
    let container = our_container(name, context).await?.unwrap_or_default();
    match container.state {
        State::Running => {}
        State::Paused => engine.unpause_container(name).await?,
        State::Stopped | State::Restarting => {
            if let (Some((folder, _)), State::Stopped) = (spec.sql_data(), container.state) {
                data::require_no_server_on(&folder.path).await?;
            }
            if let Probe::Vitals(path) = &spec.probe {
                worker::prepare(path)?;
            }
            engine.start_container(name).await?
        }
    }
    context.unless_interrupted(probe::wait(spec, context)).await?;
    version::remember(spec, &container.image_id, engine).await?;
    Ok(container)
}

async fn stop(name: &ContainerName, context: &Context<'_>) -> Result<()> {
    let Some(container) = our_container(name, context).await? else { return Ok(()) };
    (context.progress)("stopping");
    if container.state == State::Paused {
        context.engine.unpause_container(name).await?;
    }
    let timeout = container.labels.get(request::STOP_TIMEOUT_LABEL).and_then(|seconds| seconds.parse().ok());
    context.engine.stop_container(name, timeout.unwrap_or(DEFAULT_STOP_TIMEOUT)).await
}

pub(in crate::resource) async fn remove(name: &ContainerName, context: &Context<'_>) -> Result<()> {
    stop(name, context).await?;
    if context.engine.remove_container(name).await.is_ok() {
        return Ok(());
    }
    // Podman may have restarted one that keeps crashing just as it was stopped.
    stop(name, context).await?;
    context.engine.remove_container(name).await
}

/// Looks again, since the name may have passed to another container after the plan.
async fn our_container(name: &ContainerName, context: &Context<'_>) -> Result<Option<ContainerInfo>> {
    match context.engine.container(name).await? {
        Some(container) if !is_ours(&container) && data::helped_container(&container).is_none() => {
            Err(ownership::foreign(&format!("the container {name}"), "rename or remove it"))
        }
        found => Ok(found),
    }
}
