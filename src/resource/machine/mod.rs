//! What runs on this machine itself, outside any container.

pub mod adoption;
pub mod daemon;
pub mod process;
pub mod system;
