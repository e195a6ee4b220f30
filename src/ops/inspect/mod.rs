//! Use cases that only look: at the files, at a git revision, or at what runs.

pub mod against_revision;
pub mod check;
mod secret_changes;
pub mod site_state;
pub mod status;
