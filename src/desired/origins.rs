//! Where each decision came from, noted as it is made, for `lerd why`.

use std::collections::BTreeMap;

use crate::base::Problem;

/// A file and line, or a phrase, by field path.
#[derive(Clone, Debug, Default)]
pub struct Origins(BTreeMap<String, String>);

/// What resolving one site has to say besides its result.
#[derive(Default)]
pub struct Trace {
    pub notices: Vec<Problem>,
    /// By the keys of the site's registry entry.
    pub origins: Origins,
}

impl Origins {
    /// Origins in which `origin` stands for every field that has no other.
    pub fn mostly(origin: impl Into<String>) -> Self {
        Self::default().with("", origin)
    }

    pub fn with(mut self, path: impl Into<String>, origin: impl Into<String>) -> Self {
        self.set(path, origin);
        self
    }

    pub fn set(&mut self, path: impl Into<String>, origin: impl Into<String>) {
        self.0.insert(path.into(), origin.into());
    }

    /// The origin of the path itself, else of its first part, else of the whole.
    pub fn of(&self, path: &str) -> &str {
        let first_part = path.split('.').next().unwrap_or_default();
        [path, first_part, ""].into_iter().find_map(|known| self.0.get(known)).map_or("built in", String::as_str)
    }
}
