//! Creates, starts, stops and removes one container. Nothing here moves data.

use super::{ContainerSpec, Probe, is_ours, readiness, request, worker};
use crate::base::{ContainerName, Result};
use crate::engine::{ContainerInfo, State};
use crate::host::files;
use crate::resource::Context;
use crate::resource::model::ownership;
use crate::resource::service_data::{self, find_version, in_use, temporary_container};

/// Enough for a database to shut down cleanly.
const DEFAULT_STOP_TIMEOUT: u32 = 60;

/// For going back to a server whose container may be gone.
pub(in crate::resource) async fn ensure_running(spec: &ContainerSpec, context: &Context<'_>) -> Result<()> {
    if our_container(&spec.name, context).await?.is_none() {
        create(spec, Default::default(), context).await?;
    }
    start(spec, context).await.map(drop)
}

pub(super) async fn create(spec: &ContainerSpec, volumes: request::Volumes, context: &Context<'_>) -> Result<()> {
    (context.progress)("creating");
    prepare_folders(spec)?;
    context.engine.create_container(request::prepare(spec, volumes, context).await?).await
}

fn prepare_folders(spec: &ContainerSpec) -> Result<()> {
    // What tasks did to data that is gone has gone with it.
    if spec.data.as_ref().is_some_and(service_data::DataFolder::is_gone) {
        files::list(&spec.markers)?.iter().try_for_each(|name| files::remove(&spec.markers.join(name)))?;
    }
    spec.folders
        .iter()
        .chain(spec.data.as_ref().map(|data| &data.path))
        .try_for_each(|folder| files::create_folder(folder))
}

pub(super) async fn start(spec: &ContainerSpec, context: &Context<'_>) -> Result<ContainerInfo> {
    let (engine, name) = (context.engine, &spec.name);
    (context.progress)("starting");
    prepare_folders(spec)?;
    let container = our_container(name, context).await?.unwrap_or_default();
    match container.state {
        State::Running => {}
        State::Paused => engine.unpause_container(name).await?,
        State::Stopped | State::Restarting => {
            if let (Some((folder, _)), State::Stopped) = (spec.sql_data(), container.state) {
                in_use::require_no_server_on(&folder.path).await?;
            }
            if let Probe::ProcessStatus(path) = &spec.probe {
                worker::prepare(path)?;
            }
            engine.start_container(name).await?
        }
    }
    context.unless_interrupted(readiness::wait(spec, context)).await?;
    find_version::remember(spec, &container.image_id, engine).await?;
    Ok(container)
}

pub(super) async fn stop(name: &ContainerName, context: &Context<'_>) -> Result<()> {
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
pub(super) async fn our_container(name: &ContainerName, context: &Context<'_>) -> Result<Option<ContainerInfo>> {
    match context.engine.container(name).await? {
        Some(container) if !is_ours(&container) && temporary_container::owner_of(&container).is_none() => {
            Err(ownership::foreign(&format!("the container {name}"), "rename or remove it"))
        }
        found => Ok(found),
    }
}
