//! Services and frameworks by name. Their definitions are the YAML files beside this one.

mod frameworks;
mod services;

pub use frameworks::Frameworks;
pub use services::{Lookup, ServiceDefinition, Services};

use serde::de::DeserializeOwned;

use crate::base::{Problem, Result};
use crate::format::Document;

pub struct Catalog {
    pub services: Services,
    pub frameworks: Frameworks,
}

impl Catalog {
    /// `custom_services` are the names of the user's own service files.
    pub fn new(custom_services: Vec<String>) -> Result<Self> {
        Ok(Self { services: Services::new(custom_services)?, frameworks: Frameworks::new()? })
    }

    /// Adds to a manifest the problems with the names that it uses.
    pub fn check(&self, manifest: &mut Document) {
        self.services.check(manifest);
        self.frameworks.check(manifest);
    }
}

fn builtin<T: DeserializeOwned>(yaml: &str) -> Result<T> {
    serde_yaml::from_str(yaml)
        .map_err(|error| Problem::error("internal", format!("a built-in definition: {error}")).into())
}
