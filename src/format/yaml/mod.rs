//! YAML with spans, checked against a schema and edited without loss.

mod conform;
pub mod document;
pub mod edit;
pub mod schema;
pub mod tree;
