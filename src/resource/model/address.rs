use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// In the order that a plan lists them, where no dependency decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Site,
    File,
    Network,
    Image,
    Container,
    Database,
    Bucket,
    Extension,
    Env,
    Task,
    Process,
    Cert,
    Vhost,
    System,
}

impl Kind {
    pub const ALL: [Self; 14] = [
        Self::Site,
        Self::File,
        Self::Network,
        Self::Image,
        Self::Container,
        Self::Database,
        Self::Bucket,
        Self::Extension,
        Self::Env,
        Self::Task,
        Self::Process,
        Self::Cert,
        Self::Vhost,
        Self::System,
    ];

    /// The first part of an address. Records and scripts hold it, so it must not change.
    pub fn name(self) -> &'static str {
        match self {
            Self::Site => "site",
            Self::File => "file",
            Self::Network => "network",
            Self::Image => "image",
            Self::Container => "container",
            Self::Database => "database",
            Self::Bucket => "bucket",
            Self::Extension => "extension",
            Self::Env => "env",
            Self::Task => "task",
            Self::Process => "process",
            Self::Cert => "cert",
            Self::Vhost => "vhost",
            Self::System => "system",
        }
    }

    pub fn named(self, name: impl fmt::Display) -> Address {
        Address { kind: self, name: name.to_string() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Address {
    pub kind: Kind,
    pub name: String,
}

impl Address {
    /// The record's key for one part of this resource.
    pub fn part(&self, part: &str) -> String {
        format!("{self}#{part}")
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.kind.name(), self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_kinds_are_listed_under_their_published_names() {
        assert_eq!(schemars::schema_for!(Kind).get("enum"), Some(&serde_json::json!(Kind::ALL.map(Kind::name))));
    }
}
