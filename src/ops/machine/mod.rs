//! What ties lerd into this machine, and what checks it.

mod adopt;
mod agent_files;
mod daemon;
pub mod dashboard;
pub mod doctor;
pub mod engine_move;
pub mod install;
pub mod trust;
