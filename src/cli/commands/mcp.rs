use camino::Utf8Path;
use clap::Subcommand;

use crate::base::Result;
use crate::cli::support::Exit;
use crate::cli::support::run_plan::{PlanRunner, Presentation};
use crate::ops::machine::agent_files;
use crate::ops::{Caller, Workspace};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Name the server in the project's .mcp.json, and explain it in AGENTS.md
    Inject(Presentation),
}

pub async fn run(folder: &Utf8Path, arguments: Arguments) -> Result<Exit> {
    let Some(Command::Inject(presentation)) = arguments.command else {
        return crate::mcp::serve(folder).await.map(|()| Exit::Success);
    };
    let run = PlanRunner::new("mcp inject", Caller::Setting, presentation);
    run.perform(async |_| agent_files::plan(Workspace::open(folder)?).await).await
}
