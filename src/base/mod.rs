//! Vocabulary that every layer shares.

mod code;
mod digest;
mod lines;
pub mod names;
mod php_version;
mod problem;
pub mod secret;
pub mod words;

pub use code::Code;
pub use digest::Digest;
pub use lines::Lines;
pub use names::{ContainerName, DatabaseName, Domain, ImageRef, ProcessName, ServiceName, SiteName};
pub use php_version::PhpVersion;
pub use problem::{Error, Level, Place, Problem, Result, Source};
