//! Use cases that any front end can call.

mod base;
mod check;
mod load;
pub mod lock;
mod reconcile;
pub mod saved;
mod status;

pub use base::against_revision;
pub use check::{Demands, check};
pub use load::{Goal, Selector, Workspace};
pub use reconcile::{Connect, Planned, lock_for_apply};
pub use status::Status;
