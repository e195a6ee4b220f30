//! What ties lerd into this machine, and what checks it.

pub mod adopt;
pub mod agent_files;
pub mod cleanup;
pub mod daemon;
pub mod dashboard;
pub mod doctor;
pub mod engine_move;
pub mod install;
pub mod shims;
pub mod trust;
