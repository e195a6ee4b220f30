//! Whether a container is ready, whether its server can be asked, and which release wrote its data.

use super::{ContainerSpec, Forced, Probe, is_ours};
use crate::base::{ContainerName, ImageRef, Result};
use crate::database::s3::BucketAnswer;
use crate::engine::{ContainerInfo, Engine, State};
use crate::resource::Observed;
use crate::resource::model::servers::Servers;
use crate::resource::service_data::DataFolder;
use crate::resource::service_data::find_version::{self, Effort};
use crate::resource::service_data::version::DataVersion;

/// The container of this name, if it is ours and runs.
pub fn running<'a>(name: &ContainerName, observed: &'a Observed) -> Option<&'a ContainerInfo> {
    observed.containers.get(name).filter(|found| found.state == State::Running && is_ours(found))
}

impl ContainerSpec {
    /// Reads the disk.
    pub fn starts_without_data(&self) -> bool {
        self.forced == Some(Forced::Reset) || self.data.as_ref().is_some_and(DataFolder::is_gone)
    }

    /// Lets other resources ask this container's server, if its answers would hold after the apply.
    pub fn add_to<'a>(&'a self, servers: &mut Servers<'a>, observed: &'a Observed) {
        if observed.without_data.contains(&self.name) {
            return servers.add_empty(self.name.service());
        }
        // With other mounts, it would report on data that the declared container will not have.
        if let Some(actual) = running(&self.name, observed).filter(|actual| self.has_data_of(actual)) {
            let sql = if let Probe::Sql { port, sql } = &self.probe { Some((*port, sql)) } else { None };
            servers.add_running(actual, sql);
        }
    }

    /// Why the running container is not ready. `None` where it is, or does not run.
    pub async fn probe_failure(&self, servers: &Servers<'_>, observed: &Observed, engine: &Engine) -> Option<String> {
        let actual = running(&self.name, observed)?;
        if observed.without_data.contains(&self.name) {
            let is_empty = self.data.as_ref().is_some_and(|data| data.is_gone() && data.path.exists());
            return is_empty.then(|| "its data folder is empty".into());
        }
        if let Some(listed) = servers.databases(&self.name.service()).await {
            return listed.err().map(|error| error.to_string());
        }
        if let Probe::S3 { port, s3 } = &self.probe
            && let Some(answer) = servers.any_bucket(&self.name.service(), *port, s3).await
        {
            return answer.and_then(BucketAnswer::readiness).err().map(|error| error.to_string());
        }
        match &self.probe {
            // These send or run what the definition says, and nobody has reviewed that yet.
            Probe::Tcp { .. } | Probe::Http { .. } | Probe::Exec(_) if self.has_unapplied_definition => None,
            // An exec is slow, so only a container that has crashed before gets one.
            Probe::Exec(_) if actual.restart_count == 0 => None,
            probe => probe.attempt(engine, &self.name, |port| actual.host_port(port)).await.err(),
        }
    }

    /// What wrote the data, unless the declared image is running on it already.
    pub async fn data_version(&self, observed: &Observed, engine: &Engine) -> Result<Option<DataVersion>> {
        let image = observed.images.get(&self.image);
        let runs_on_it =
            |found: &ContainerInfo| Some(&found.image_id) == image.map(|image| &image.id) && self.has_data_of(found);
        let is_serving =
            running(&self.name, observed).is_some_and(runs_on_it) && !observed.probe_failures.contains_key(&self.name);
        if self.sql_data().is_none() || self.forced == Some(Forced::Reset) || is_serving {
            return Ok(None);
        }
        let image = self.image_to_read_through(observed, engine).await?;
        find_version::before_start(self, engine, Effort::Lightly(image.as_ref())).await
    }

    /// Any image that is here will do, as its container is never started.
    async fn image_to_read_through(&self, observed: &Observed, engine: &Engine) -> Result<Option<ImageRef>> {
        if let Some(image) = observed.images.keys().next() {
            return Ok(Some(image.clone()));
        }
        for image in self.data.iter().flat_map(|data| &data.known_images) {
            if engine.image(image).await?.is_some() {
                return Ok(Some(image.clone()));
            }
        }
        Ok(None)
    }
}
