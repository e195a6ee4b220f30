//! An extension in one database of a PostgreSQL server.

use async_trait::async_trait;

use super::spec::Server;
use crate::base::{DatabaseName, Result};
use crate::resource::{
    self, Action, Address, Comparison, Context, Difference, Field, Findings, Kind, Observer, Outcome, Reason, Settings,
    Spec, Step,
};

#[derive(Clone, Debug)]
pub struct ExtensionSpec {
    pub server: Server,
    pub database: DatabaseName,
    pub name: String,
}

/// What the server says of an extension.
#[derive(Clone, Copy)]
pub enum ExtensionState {
    Present,
    Absent,
}

#[async_trait(?Send)]
impl Spec for ExtensionSpec {
    fn address(&self) -> Address {
        Kind::Extension.named(format!("{}.{}.{}", self.server.service, self.database, self.name))
    }

    fn settings(&self) -> Settings {
        resource::settings([("name", self.name.clone())])
    }

    async fn ask_servers(&self, findings: &mut Findings, observer: &Observer<'_>) {
        let (servers, service) = (observer.servers, &self.server.service);
        let Some(Ok(databases)) = servers.databases(service).await else { return };
        if !databases.contains(&self.database) {
            return findings.set(ExtensionState::Absent);
        }
        if let Some(Ok(names)) = servers.ask(service, async |server| server.extensions(&self.database).await).await {
            findings.set(if names.contains(&self.name) { ExtensionState::Present } else { ExtensionState::Absent });
        }
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        let reason = match with.found() {
            Some(ExtensionState::Present) => return Ok(None),
            Some(ExtensionState::Absent) => with.reason_for_absence(),
            None => Reason::Unobserved,
        };
        let create = Difference::new(Action::Create, reason, format!("add it to {}", self.database), self.clone());
        Ok(Some(create.with_fields(Field::created(&self.settings()))))
    }
}

#[async_trait(?Send)]
impl Step for ExtensionSpec {
    async fn run(&self, _: &Context<'_>) -> Result<Outcome> {
        self.server.ask(async |server| server.create_extension(&self.database, &self.name).await).await?;
        Ok(Outcome::default())
    }
}
