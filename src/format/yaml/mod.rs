//! YAML with spans, checked against a schema and edited without loss.

mod conform;
pub mod document;
pub mod edit;
pub mod schema;
pub mod tree;

/// serde_yaml is archived, so this is the one place that names it.
pub use serde_yaml::{Error, Mapping, Value, from_str, from_value, to_string, to_value};
