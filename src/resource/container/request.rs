//! Turns a declaration into what this engine needs to be asked.

use std::collections::BTreeMap;

use super::spec::{DISPOSABLE_LABEL, IMAGE_LABEL, OPTIONS_LABEL, SPEC_LABEL};
use super::{ContainerSpec, ContainerUser, HOST_NAME, WorkerRole, network, vm_trial};
use crate::base::{Digest, Result};
use crate::engine::{ContainerRequest, Engine, Labels, Privilege};
use crate::host::Paths;
use crate::host::files::{self, Access};
use crate::resource::model::ownership;
use crate::resource::service_data::temporary_container::TemporaryContainer;
use crate::resource::{Context, Spec};

/// Podman 4 forgets a container's own time-out, and a service's definition may be gone by then.
pub(super) const STOP_TIMEOUT_LABEL: &str = "sh.lerd.stop-timeout";

/// Volume names by their path in the container.
pub(super) type Volumes = BTreeMap<String, String>;

/// `volumes` are those of the container that it replaces, which it takes over.
pub(super) async fn prepare(
    spec: &ContainerSpec,
    mut volumes: Volumes,
    context: &Context<'_>,
) -> Result<ContainerRequest> {
    let engine = context.engine;
    let image = engine.image(&spec.image).await?.unwrap_or_default();
    let is_bound = |path: &String| spec.mounts.iter().any(|mount| mount.target == *path);
    volumes.retain(|path, _| !is_bound(path));
    // Named, so that what the image keeps there also outlives a removal.
    for path in image.volumes.iter().filter(|path| !is_bound(path)) {
        if !volumes.contains_key(path) {
            volumes.insert(
                path.clone(),
                format!("{}-{}", spec.name, Digest::of_parts([path, &generation(spec)?]).prefix(12)),
            );
        }
    }

    let mut request = ContainerRequest {
        name: spec.name.clone(),
        image: spec.image.clone(),
        entrypoint: spec.worker.as_ref().map(WorkerRole::entrypoint),
        command: spec.command.clone(),
        env: spec.env.clone(),
        shared_memory_mb: spec.shared_memory_mb,
        open_files: spec.open_files,
        init: spec.init,
        binds_low_ports: spec.binds_low_ports,
        ports: spec.ports.clone(),
        mounts: spec.mounts.clone(),
        volumes,
        network: Some(network::NAME.into()),
        aliases: spec.aliases.iter().cloned().collect(),
        working_dir: spec
            .working_dir
            .as_ref()
            .filter(|_| ["", "/"].contains(&image.working_dir.as_str()))
            .map(ToString::to_string),
        labels: spec.labels(),
        stop_timeout: spec.stop_timeout,
        ..access(spec, engine, context.paths).await?
    };
    if spec.userns.is_none() && !spec.chown_data {
        return Ok(request);
    }
    // Only rootless Podman has `keep-id`. Elsewhere its purpose, a writable folder, takes a chown.
    let is_podman = engine.is_podman().await?;
    request.userns = spec.userns.clone().filter(|_| is_podman && engine.privilege == Privilege::Rootless);
    let needs_chown = spec.chown_data || request.userns.is_none();
    match &spec.data {
        Some(_) if is_podman => request.chown_mounts = needs_chown,
        Some(data) if !image.user.is_empty() => {
            TemporaryContainer::remove_all(spec, engine).await?;
            TemporaryContainer::run_command(
                spec,
                &data.path,
                &["chown", "-R", &image.user, data.target.as_str()],
                engine,
            )
            .await?;
        }
        _ => {}
    }
    Ok(request)
}

/// A request with only the container's user and its way to the host.
pub async fn access(spec: &ContainerSpec, engine: &Engine, paths: &Paths) -> Result<ContainerRequest> {
    let needs_trial = engine.is_in_vm && (spec.reaches_host || spec.user == ContainerUser::FoundByTrial);
    let trial = if needs_trial { Some(vm_trial::ensure(&spec.image, engine, paths).await?) } else { None };
    let host_address = match &trial {
        _ if !spec.reaches_host => None,
        Some(trial) => trial.host_address.clone(),
        // Podman gives every container the name by itself.
        None if engine.is_podman().await? => None,
        None => engine.gateway(network::NAME).await?,
    };
    let user = match &spec.user {
        ContainerUser::OfImage => None,
        ContainerUser::Id(id) => Some(id.clone()),
        ContainerUser::FoundByTrial => trial.and_then(|trial| trial.user),
    };
    let extra_hosts = Vec::from_iter(host_address.map(|address| format!("{HOST_NAME}:{address}")));
    Ok(ContainerRequest { user, extra_hosts, ..Default::default() })
}

/// Changes when the service's data is archived, so that it gets new volumes too.
fn generation(spec: &ContainerSpec) -> Result<String> {
    let path = spec.markers.join("volumes-v1");
    if let Some(known) = files::read(&path)? {
        return Ok(String::from_utf8_lossy(&known).into());
    }
    let fresh = files::timestamp();
    files::write(&path, fresh.as_bytes(), Access::Shared).map(|()| fresh)
}

impl ContainerSpec {
    pub fn labels(&self) -> Labels {
        let mut labels = ownership::labels();
        labels.insert(SPEC_LABEL.into(), self.digest().to_string());
        labels.insert(IMAGE_LABEL.into(), self.image.to_string());
        labels.insert(OPTIONS_LABEL.into(), self.options());
        labels.extend(self.is_disposable.then(|| (DISPOSABLE_LABEL.into(), "true".into())));
        labels.insert(STOP_TIMEOUT_LABEL.into(), self.stop_timeout.to_string());
        labels
    }
}
