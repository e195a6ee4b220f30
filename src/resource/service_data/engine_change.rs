//! The step that readies the services' data for another engine.

use async_trait::async_trait;

use super::DataFolder;
use super::in_use::require_free;
use super::temporary_container::TemporaryContainer;
use crate::base::{ContainerName, ImageRef, Result};
use crate::resource::container::Probe;
use crate::resource::{
    Action, Address, Comparison, ContainerSpec, Context, Difference, Kind, Outcome, Reason, Settings, Spec, Step,
};

/// Frees the services' data for another engine. It runs on the one that has it now.
#[derive(Clone, Debug)]
pub struct DataRelease {
    /// An image to work with, and who lerd's user is inside it. `None` where both engines see the same owners.
    pub new_owner: Option<(ImageRef, String)>,
}

impl Spec for DataRelease {
    fn address(&self) -> Address {
        Kind::File.named("data")
    }

    fn settings(&self) -> Settings {
        Settings::new()
    }

    fn compare(&self, _: &Comparison<'_>) -> Result<Option<Difference>> {
        let summary = match self.new_owner {
            Some(_) => "see that no server has it, and give its files to your user",
            None => "see that no server has it",
        };
        Ok(Some(Difference::new(Action::Update, Reason::Declared, summary, self.clone())))
    }
}

#[async_trait(?Send)]
impl Step for DataRelease {
    async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        let root = context.paths.service_data_root();
        require_free(&root, |_| true).await?;
        if let Some((image, owner)) = &self.new_owner {
            let data = Some(DataFolder { path: root.clone(), target: "/data".into(), ..DataFolder::default() });
            let spec = ContainerSpec {
                data,
                ..ContainerSpec::new(ContainerName::new("lerd-data"), image.clone(), Probe::Running, root.clone())
            };
            TemporaryContainer::remove_all(&spec, context.engine).await?;
            TemporaryContainer::run_command(&spec, &root, &["chown", "-R", "-h", owner, "/data"], context.engine)
                .await?;
        }
        Ok(Outcome::default())
    }
}
