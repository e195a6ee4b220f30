//! SQL and S3 clients, reaching each server over its loopback port. No policy.

mod connection;
pub mod dump;
mod mysql;
mod postgres;
pub mod read_only;
pub mod s3;
pub mod s3_objects;
mod scram;
mod sql;
pub mod sqlite;
pub mod sqlite_dump;

pub use connection::Connection;
pub use sql::{Column, OWN_POSTGRES_TABLES, mysql_literal, quoted};
