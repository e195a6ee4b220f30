//! Use cases that any front end can call.

mod base;
mod check;
pub mod db;
mod edits;
mod load;
pub mod lock;
mod reconcile;
pub mod saved;
pub mod service;
mod service_status;
mod status;
mod tags;
pub mod versions;

pub use base::against_revision;
pub use check::{Demands, check};
pub use load::{Goal, Selector, Workspace};
pub use reconcile::{Connect, Planned, lock_for_apply};
pub use service_status::ServiceStatus;
pub use status::Status;
