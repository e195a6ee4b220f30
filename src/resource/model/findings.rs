//! What one resource has learned of the machine for itself, in types that only its own kind knows.

use std::any::Any;
use std::sync::Arc;

use crate::base::Problem;

/// Holds one value of each type. A value that is absent was not seen, which is not the same as false.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    values: Vec<Arc<dyn Any + Send + Sync>>,
    /// For the plan, such as a warning about what could not be read.
    pub notices: Vec<Problem>,
}

impl Findings {
    pub fn set<T: Any + Send + Sync>(&mut self, value: T) {
        self.values.retain(|held| !held.is::<T>());
        self.values.push(Arc::new(value));
    }

    pub fn get<T: Any>(&self) -> Option<&T> {
        self.values.iter().find_map(|held| held.downcast_ref())
    }
}
