//! A service's `site_init` command: once for each site, and again when the data is gone.

use async_trait::async_trait;
use camino::Utf8PathBuf;
use serde::{Deserialize, Serialize};

use crate::base::{Code, ContainerName, Digest, Result, ServiceName, SiteName};
use crate::engine::{ContainerInfo, Exec};
use crate::host::files::{self, Access};
use crate::resource::model::ownership;
use crate::resource::{
    self, Action, Address, Command, Comparison, Context, Difference, Field, Kind, Outcome, Reason, Revision, Settings,
    Spec, Step, container,
};

#[derive(Clone, Debug)]
pub struct SiteInitSpec {
    pub site: SiteName,
    pub service: ServiceName,
    /// Where the command runs, which may be another service's container.
    pub container: ContainerName,
    pub command: Command,
    /// Whether that container keeps its data on the host, where it outlives the container.
    pub has_data_folder: bool,
    /// Beside that container's data.
    pub marker: Utf8PathBuf,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct Marker {
    format_version: u32,
    command: Digest,
    /// What holds the command's effect, where no data folder does.
    store: Option<Digest>,
}

impl Spec for SiteInitSpec {
    fn address(&self) -> Address {
        Kind::Task.named(format!("{}.init-{}", self.site, self.service))
    }

    fn settings(&self) -> Settings {
        resource::settings([("container", self.container.to_string()), ("command", self.command.text.clone())])
    }

    fn commands(&self) -> Vec<Command> {
        vec![self.command.clone()]
    }

    fn reads(&self) -> Vec<Utf8PathBuf> {
        vec![self.marker.clone()]
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        let observed = with.observed;
        let marker = observed.files.get(&self.marker).filter(|_| !observed.without_data.contains(&self.container));
        let container = Kind::Container.named(&self.container);
        let is_renewed = with
            .upstream
            .iter()
            .any(|(address, action)| *address == container && matches!(action, Action::Create | Action::Replace));
        let (reason, conditional) = match marker.and_then(|bytes| serde_json::from_slice::<Marker>(bytes).ok()) {
            None => (with.reason_for_absence(), false),
            Some(marker) if marker.command != Digest::of(&self.command.text) => (Reason::Declared, false),
            Some(_) if is_renewed && !self.has_data_folder => (Reason::Dependency, true),
            Some(marker) if marker != self.marker_for(observed.containers.get(&self.container)) => {
                (Reason::Drift, false)
            }
            Some(_) => return Ok(None),
        };
        let run = Difference::new(Action::Run, reason, format!("set the site up in {}", self.container), self.clone());
        Ok(Some(Difference { conditional, ..run.with_fields(Field::created(&self.settings())) }))
    }

    fn change_since_revision(&self, revision: Revision<'_>) -> Option<Difference> {
        revision.run_if_command_changed()
    }
}

#[async_trait(?Send)]
impl Step for SiteInitSpec {
    async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        let found = context.engine.container(&self.container).await?;
        if found.as_ref().is_some_and(|found| !container::is_ours(found)) {
            return Err(ownership::foreign(
                &format!("the container {}", self.container),
                "name one of lerd's in `site_init.container`",
            ));
        }
        let marker = serde_json::to_vec(&self.marker_for(found.as_ref())).unwrap_or_default();
        if files::read(&self.marker)?.as_ref() != Some(&marker) {
            let finished = context
                .engine
                .run(&self.container, Exec::new(["sh", "-c", &self.command.text]), context.progress)
                .await?;
            finished.or_fail(Code::TaskFailed, &format!("the `site_init` of {} failed", self.service))?;
            files::write(&self.marker, &marker, Access::Shared)?;
        }
        Ok(Outcome::default())
    }
}

impl SiteInitSpec {
    fn marker_for(&self, container: Option<&ContainerInfo>) -> Marker {
        let store = |found: &ContainerInfo| {
            if found.volumes.is_empty() { Digest::of(&found.id) } else { Digest::of_parts(found.volumes.values()) }
        };
        Marker {
            format_version: 1,
            command: Digest::of(&self.command.text),
            store: container.filter(|_| !self.has_data_folder).map(store),
        }
    }
}
