//! A dump that some other server made: its packing, its statements, and what of it cannot run here.

mod adjustments;
mod contents;
pub mod mysql;
mod pieces;
pub mod postgres;
mod postgres_rules;
mod tokens;
pub mod unpack;

use crate::base::{Code, Problem};

pub use adjustments::Adjustments;
pub use contents::Selection;

fn unreadable(error: std::io::Error) -> Problem {
    Problem::error(Code::Import, format!("cannot read the dump: {error}")).help("check that it is whole")
}
