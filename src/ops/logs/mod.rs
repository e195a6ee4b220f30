//! The output of a container or of a host process.

pub mod app;
mod recent;

use super::Workspace;
use crate::base::{ContainerName, Problem, ProcessName, Result};
use crate::host::logs;

#[derive(Clone, Debug)]
pub enum LogSource {
    Container(ContainerName),
    Process(ProcessName),
}

impl Workspace {
    pub fn service_log(&self, name: &str) -> Result<LogSource> {
        let service = self.service(name)?;
        let container = service.name.container();
        Ok(if service.binary().is_some() {
            LogSource::Process(ProcessName::like(&container))
        } else {
            LogSource::Container(container)
        })
    }

    /// The last `lines`, and with `follow` all that come after.
    pub async fn show_log(
        &self,
        source: &LogSource,
        lines: usize,
        follow: bool,
        sink: impl FnMut(&str) -> Result<()>,
    ) -> Result<()> {
        let missing =
            |name: &str| Problem::error("service_stopped", format!("{name} has not run")).help("start it first").into();
        match source {
            LogSource::Process(name) if !self.paths.log(name).exists() => Err(missing(name)),
            LogSource::Process(name) => logs::show(&self.paths.log(name), lines, follow, sink).await,
            LogSource::Container(name) => {
                let engine = self.connect().await?;
                engine.container(name).await?.ok_or_else(|| missing(name))?;
                engine.logs(name, lines, follow, sink).await
            }
        }
    }
}
