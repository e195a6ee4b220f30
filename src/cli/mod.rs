//! The command line: parse, call `ops`, present.

mod apply;
mod check;
mod db;
mod destroy;
mod events;
mod gate;
mod graph;
mod history;
mod lock;
mod output;
mod plan;
mod progress;
mod run_plan;
mod schema;
mod service;
mod start_stop;
mod status;
mod why;

use std::ffi::OsString;
use std::process::ExitCode;

use camino::{Utf8Path, Utf8PathBuf};
use clap::{Parser, Subcommand};

use crate::base::{Problem, Result};

/// A declarative local development environment for PHP: plan, then apply.
#[derive(Parser)]
#[command(name = "lerd", version, max_term_width = 100)]
struct Cli {
    /// Run as if started in DIR
    #[arg(short = 'C', value_name = "DIR", global = true, default_value = ".", hide_default_value = true)]
    folder: Utf8PathBuf,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Show how this machine differs from the manifest, and what apply would do
    Plan(plan::Arguments),
    /// Show the plan, ask, and carry it out
    Apply(apply::Arguments),
    /// Show sites and containers
    Status(status::Arguments),
    /// Bring a stopped site back, as it was last applied
    Start(start_stop::Arguments),
    /// Stop a site, and the containers that no other site needs
    Stop(start_stop::Arguments),
    /// Remove a site from this machine; its data stays unless you pass --purge
    Destroy(destroy::Arguments),
    /// Define, run, update and remove services
    #[command(subcommand)]
    Service(service::Command),
    /// Create, import, export, snapshot and open databases
    #[command(subcommand)]
    Db(db::Command),
    /// Validate the manifest and settings, without an engine
    Check(check::Arguments),
    /// Write .lerd.lock, which pins each image to a digest
    Lock(lock::Arguments),
    /// Print the graph of resources
    Graph(graph::Arguments),
    /// Show who needs a resource, and where its settings come from
    Why(why::Arguments),
    /// List past applies and their outcome
    History(history::Arguments),
    /// Print a JSON Schema
    Schema(schema::Arguments),
}

/// A usage error also exits with 1, so that a typo in CI never reads as drift.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exit {
    Success = 0,
    Failure = 1,
    ChangesPending = 2,
}

pub fn run() -> ExitCode {
    let exit = match Cli::try_parse_from(arguments()) {
        Ok(cli) => block_on(cli.command.run(&cli.folder)).unwrap_or_else(|error| {
            output::problems(error.problems());
            Exit::Failure
        }),
        Err(usage) => {
            let _ = usage.print();
            if usage.use_stderr() { Exit::Failure } else { Exit::Success }
        }
    };
    ExitCode::from(exit as u8)
}

/// With `db:create` spelled as `db create`.
fn arguments() -> Vec<OsString> {
    let mut arguments: Vec<OsString> = std::env::args_os().collect();
    let is_command =
        |index: &usize| arguments[*index - 1] != "-C" && !arguments[*index].to_string_lossy().starts_with('-');
    if let Some(index) = (1..arguments.len()).find(is_command) {
        let words: Vec<OsString> = arguments[index].to_string_lossy().splitn(2, ':').map(Into::into).collect();
        arguments.splice(index..=index, words);
    }
    arguments
}

fn block_on(command: impl Future<Output = Result<Exit>>) -> Result<Exit> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    runtime.map_err(|error| Problem::error("io", format!("cannot start: {error}")))?.block_on(command)
}

impl Command {
    async fn run(self, folder: &Utf8Path) -> Result<Exit> {
        match self {
            Self::Plan(arguments) => plan::run(folder, arguments).await,
            Self::Apply(arguments) => apply::run(folder, arguments).await,
            Self::Status(arguments) => status::run(folder, arguments).await,
            Self::Start(arguments) => start_stop::start(folder, arguments).await,
            Self::Stop(arguments) => start_stop::stop(folder, arguments).await,
            Self::Destroy(arguments) => destroy::run(folder, arguments).await,
            Self::Service(command) => service::run(folder, command).await,
            Self::Db(command) => db::run(folder, command).await,
            Self::Check(arguments) => check::run(folder, &arguments),
            Self::Lock(arguments) => lock::run(folder, arguments).await,
            Self::Graph(arguments) => graph::run(folder, arguments).await,
            Self::Why(arguments) => why::run(folder, arguments).await,
            Self::History(arguments) => history::run(folder, &arguments),
            Self::Schema(arguments) => schema::run(&arguments),
        }
    }
}
