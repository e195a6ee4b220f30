//! The files that list services by state, such as `pinned-services.yaml`.

use std::collections::BTreeSet;

use super::{Document, yaml};
use crate::base::{Error, Result, ServiceName};

/// A comment, because the Go tool reads these files as bare lists.
const HEADER: &str = "# format_version: 1\n";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum List {
    /// Run whether or not a site needs them.
    Pinned,
    /// Started by hand, and run until stopped by hand.
    Started,
    /// Stopped by hand, and stay so even if a site needs them.
    Paused,
    /// Pinned or started, but down since `lerd stop --all`.
    Suspended,
}

impl List {
    pub const ALL: [Self; 4] = [Self::Pinned, Self::Started, Self::Paused, Self::Suspended];

    pub fn file(self) -> &'static str {
        match self {
            Self::Pinned => "pinned-services.yaml",
            Self::Started => "manually-started-services.yaml",
            Self::Paused => "paused-services.yaml",
            Self::Suspended => "suspended-services.yaml",
        }
    }

    pub fn read(self, bytes: &[u8]) -> Result<BTreeSet<ServiceName>> {
        if Document::parse::<serde_json::Value>(self.file(), bytes)
            .value()
            .as_mapping()
            .is_some_and(|map| map.is_empty())
        {
            return Ok(BTreeSet::new());
        }
        let document = Document::parse::<BTreeSet<ServiceName>>(self.file(), bytes);
        Error::check(document.problems())?;
        Ok(document.typed()?)
    }
}

pub fn text(names: &BTreeSet<ServiceName>) -> String {
    format!("{HEADER}{}", yaml::to_string(names).unwrap_or_default())
}
