use camino::Utf8PathBuf;

use super::{ContainerSpec, IMAGE_LABEL, SPEC_LABEL, is_ours, probe};
use crate::base::{ContainerName, Digest, Result};
use crate::engine::{ContainerInfo, ContainerRequest, State};
use crate::host::files;
use crate::resource::{Context, Outcome, Spec, network, ownership};

/// The part of the record that tells the container lerd made from a copy of it.
pub(super) const ID_PART: &str = "id";
/// An upper bound: enough for a database to shut down cleanly.
const STOP_TIMEOUT: u32 = 60;

#[derive(Clone, Debug)]
pub enum ContainerStep {
    Launch { spec: Box<ContainerSpec>, launch: Launch, discard: Vec<Utf8PathBuf> },
    Stop(ContainerName),
    Remove(ContainerName),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Launch {
    Create,
    Replace,
    Start,
}

impl ContainerStep {
    pub(in crate::resource) async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        match self {
            Self::Launch { spec, launch, discard } => return bring_up(spec, *launch, discard, context).await,
            Self::Stop(name) => stop(name, STOP_TIMEOUT, context).await?,
            Self::Remove(name) => {
                stop(name, STOP_TIMEOUT, context).await?;
                context.engine.remove_container(name).await?;
            }
        }
        Ok(Outcome::default())
    }
}

async fn bring_up(
    spec: &ContainerSpec,
    launch: Launch,
    discard: &[Utf8PathBuf],
    context: &Context<'_>,
) -> Result<Outcome> {
    let (engine, name) = (context.engine, &spec.name);
    spec.folders.iter().try_for_each(|folder| files::create_folder(folder))?;
    discard.iter().try_for_each(|path| files::remove(path))?;
    if launch == Launch::Replace {
        stop(name, spec.stop_timeout, context).await?;
        engine.remove_container(name).await?;
    }
    if launch != Launch::Start {
        (context.progress)("creating");
        engine.create_container(request(spec)).await?;
    }
    (context.progress)("starting");
    let container = our_container(name, context).await?.unwrap_or_default();
    match container.state {
        State::Running => {}
        State::Paused => engine.unpause_container(name).await?,
        State::Stopped | State::Restarting => engine.start_container(name).await?,
    }
    context.unless_interrupted(probe::wait(spec, context)).await?;
    Ok(Outcome { note: None, parts: vec![(ID_PART.into(), Digest::of(container.id))] })
}

async fn stop(name: &ContainerName, timeout: u32, context: &Context<'_>) -> Result<()> {
    let Some(container) = our_container(name, context).await? else { return Ok(()) };
    (context.progress)("stopping");
    if container.state == State::Paused {
        context.engine.unpause_container(name).await?;
    }
    context.engine.stop_container(name, timeout).await
}

/// Looks again, since the name may have passed to another container after the plan.
async fn our_container(name: &ContainerName, context: &Context<'_>) -> Result<Option<ContainerInfo>> {
    match context.engine.container(name).await? {
        Some(container) if !is_ours(&container) => {
            Err(ownership::foreign(&format!("the container {name}"), "rename or remove it"))
        }
        found => Ok(found),
    }
}

fn request(spec: &ContainerSpec) -> ContainerRequest<'_> {
    let mut labels = ownership::labels();
    labels.insert(SPEC_LABEL.into(), spec.digest().to_string());
    labels.insert(IMAGE_LABEL.into(), spec.image.to_string());
    ContainerRequest {
        name: &spec.name,
        image: &spec.image,
        command: &spec.command,
        env: &spec.env,
        user: spec.user.as_deref(),
        ports: &spec.ports,
        mounts: &spec.mounts,
        network: network::NAME,
        labels,
        stop_timeout: spec.stop_timeout,
    }
}
