//! A plan or a graph as data, for a terminal, and for a pull request.

pub mod explain;
pub mod markdown;
mod masking;
pub mod report;
pub mod text;
