//! The words that all kinds share: addresses, declarations, observations, differences and steps.

pub mod action;
pub mod address;
pub mod command;
pub mod difference;
pub mod field;
pub mod findings;
pub mod in_use;
pub mod observed;
pub mod ownership;
pub mod port_wait;
pub mod project_files;
pub mod revision;
pub mod servers;
pub mod spec;
pub mod step;
pub mod teardown;
pub mod write_lock;
