//! Services and frameworks by name. Their definitions are the YAML files beside this one.

mod builtin;
mod definition;
mod frameworks;
mod service_file;
mod services;
mod stored_preset;

use std::collections::BTreeMap;

use crate::base::{Result, ServiceName};
use crate::format::Document;

pub use definition::{SERVERS_OWN_DATABASE, ServiceDefinition, ServiceKind};
pub use frameworks::{Definition, Frameworks, PLAIN_FRAMEWORK, Source};
pub use service_file::ServiceFile;
pub use services::{Lookup, Services};

pub struct Catalog {
    pub services: Services,
    pub frameworks: Frameworks,
}

impl Catalog {
    pub fn new(custom_services: BTreeMap<ServiceName, ServiceFile>) -> Result<Self> {
        Ok(Self { services: Services::new(custom_services)?, frameworks: Frameworks::new()? })
    }

    /// Adds to a manifest the problems with the names that it uses.
    pub fn check(&self, manifest: &mut Document) {
        self.services.check(manifest);
        self.frameworks.check(manifest);
    }
}
