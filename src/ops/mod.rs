//! Use cases that any front end can call.

mod check;
mod load;
mod reconcile;
mod status;

pub use check::{Strictness, check};
pub use load::{Goal, Selector, Workspace};
pub use reconcile::{Connect, Planned, lock_for_apply};
pub use status::Status;
