//! Which services a project uses, which of them run, and on which images.

pub mod image_pins;
pub mod inline;
pub mod running;
pub mod selection;
