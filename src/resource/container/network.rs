//! The network on which containers find each other by name.

use async_trait::async_trait;

use crate::base::Result;
use crate::resource::model::ownership;
use crate::resource::{
    self, Action, Address, Comparison, Context, Difference, Field, Kind, Outcome, Settings, Spec, Step,
};

pub const NAME: &str = "lerd";

#[derive(Clone, Debug)]
pub struct NetworkSpec;

#[derive(Clone, Debug)]
pub enum NetworkStep {
    Create,
    Remove,
}

impl Spec for NetworkSpec {
    fn address(&self) -> Address {
        Kind::Network.named(NAME)
    }

    fn settings(&self) -> Settings {
        resource::settings([("driver", "bridge".into())])
    }

    /// A network of this name that another tool made is joined, but never changed or removed.
    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        let step = NetworkStep::Create;
        let create = Difference::new(Action::Create, with.reason_for_engine_absence(), "bridge network", step);
        Ok(with.observed.network.is_none().then(|| create.with_fields(Field::created(&self.settings()))))
    }
}

#[async_trait(?Send)]
impl Step for NetworkStep {
    async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        match self {
            Self::Create => context.engine.create_network(NAME, ownership::labels()).await?,
            Self::Remove => context.engine.remove_network(NAME).await?,
        }
        Ok(Outcome::default())
    }
}
