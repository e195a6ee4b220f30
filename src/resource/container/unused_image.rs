//! An image of lerd's that `lerd cleanup` removes.

use async_trait::async_trait;

use crate::base::{ImageRef, Result};
use crate::host::files;
use crate::resource::{Action, Address, Comparison, Context, Difference, Kind, Outcome, Reason, Settings, Spec, Step};

#[derive(Clone, Debug)]
pub struct UnusedImage {
    pub id: String,
    /// `None` for a build that a newer one has replaced.
    pub name: Option<ImageRef>,
}

impl Spec for UnusedImage {
    fn address(&self) -> Address {
        Kind::Image.named(self.name.as_deref().unwrap_or(self.id.get(..12).unwrap_or(&self.id)))
    }

    fn settings(&self) -> Settings {
        Settings::new()
    }

    fn compare(&self, _: &Comparison<'_>) -> Result<Option<Difference>> {
        let summary =
            if self.name.is_some() { "no site or container uses it" } else { "a newer build has replaced it" };
        Ok(Some(Difference::new(Action::Delete, Reason::Orphaned, summary, self.clone())))
    }
}

#[async_trait(?Send)]
impl Step for UnusedImage {
    async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        if !context.engine.remove_image(self.name.as_deref().unwrap_or(&self.id)).await? {
            return Ok(Outcome::noting_all(["it stays, because another image is built on it".to_owned()]));
        }
        files::remove(&context.paths.replaced_images().join(&self.id)).map(|()| Outcome::default())
    }
}
