//! A declarative local development environment for PHP.
//!
//! The stable interface is the command line and its JSON. `docs/architecture.md` gives the
//! order of the modules, each of which imports only from those below it.

mod base;
mod catalog;
mod cli;
mod daemon;
mod database;
mod desired;
mod engine;
mod format;
mod host;
#[cfg(test)]
mod import_rules;
mod mcp;
mod ops;
mod plan;
mod project;
mod reconcile;
mod resource;
mod sql_tools;
mod web;

/// Runs the `lerd` command line with this process's arguments.
pub fn run() -> std::process::ExitCode {
    cli::run()
}
