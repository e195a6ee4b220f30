use camino::Utf8Path;
use clap::ValueEnum;

use crate::base::Result;
use crate::cli::support::{Exit, output};
use crate::ops::{Connect, Goal, Selector, Workspace, pipeline};
use crate::plan::render::explain::GraphView;

#[derive(clap::Args)]
pub struct Arguments {
    /// Every site on this machine
    #[arg(long)]
    all: bool,
    /// How to print the graph
    #[arg(long, default_value = "dot")]
    format: Format,
    /// The same as --format json
    #[arg(long, conflicts_with = "format")]
    json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Dot,
    Mermaid,
    Json,
}

pub async fn run(folder: &Utf8Path, arguments: Arguments) -> Result<Exit> {
    let selector = if arguments.all { Selector::All } else { Selector::Here };
    let resolved = pipeline::resolve(Workspace::open(folder)?, &selector, Goal::AsDeclared, Connect::Try).await?;
    let graph = GraphView::of(&resolved.desired)?;
    match if arguments.json { Format::Json } else { arguments.format } {
        Format::Dot => output::result(&graph.dot())?,
        Format::Mermaid => output::result(&graph.mermaid())?,
        Format::Json => output::json(&graph)?,
    }
    Ok(Exit::Success)
}
