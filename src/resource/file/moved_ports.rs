//! The part of `config.yaml` that remembers ports which had to move.

use async_trait::async_trait;
use camino::Utf8PathBuf;

use crate::base::{ContainerName, Result};
use crate::engine::State;
use crate::format::config::{self, MovedPorts};
use crate::format::text;
use crate::host::files::{self, Access};
use crate::resource::{
    Action, Address, Comparison, Context, Difference, Field, Kind, Outcome, Reason, Settings, Spec, Step,
};

#[derive(Clone, Debug)]
pub struct MovedPortsSpec {
    pub path: Utf8PathBuf,
    pub before: MovedPorts,
    pub after: MovedPorts,
}

impl Spec for MovedPortsSpec {
    fn address(&self) -> Address {
        Kind::File.named("config.yaml")
    }

    fn settings(&self) -> Settings {
        settings(&self.after)
    }

    fn reads(&self) -> Vec<Utf8PathBuf> {
        vec![self.path.clone()]
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        if self.before == self.after {
            return Ok(None);
        }
        let current = with.observed.files.get(&self.path).map_or(&[][..], Vec::as_slice);
        let edited = config::with_moved_ports(self.path.as_str(), current, &self.after)?;
        let action = if current.is_empty() { Action::Create } else { Action::Update };
        let is_displaced = |(name, ports): (&ContainerName, _)| {
            self.before.get(name) != Some(ports)
                && with.observed.containers.get(name).is_some_and(|found| found.state == State::Stopped)
        };
        let reason = if self.after.iter().any(is_displaced) { Reason::Drift } else { Reason::Missing };
        let difference = Difference::new(action, reason, "remember moved ports", self.clone())
            .with_fields(Field::between(&settings(&self.before), &self.settings()))
            .with_diff("config.yaml", &text::decode(current), &edited);
        Ok(Some(difference))
    }
}

#[async_trait(?Send)]
impl Step for MovedPortsSpec {
    async fn run(&self, _: &Context<'_>) -> Result<Outcome> {
        let current = files::read(&self.path)?.unwrap_or_default();
        let edited = config::with_moved_ports(self.path.as_str(), &current, &self.after)?;
        files::write(&self.path, edited.as_bytes(), Access::Private).map(|()| Outcome::default())
    }
}

fn settings(moved: &MovedPorts) -> Settings {
    let per_container = moved.iter().flat_map(|(container, ports)| {
        ports.iter().map(move |(port, host)| (format!("moved_ports.{container}.{port}"), host.to_string()))
    });
    per_container.collect()
}
