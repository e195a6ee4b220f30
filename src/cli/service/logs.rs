use camino::Utf8Path;

use crate::base::{Problem, Result};
use crate::cli::{Exit, output};
use crate::engine::Engine;
use crate::ops::Workspace;

#[derive(clap::Args)]
pub struct Arguments {
    /// The service
    name: String,
    /// Keep printing new lines
    #[arg(short, long)]
    follow: bool,
    /// How many earlier lines to show
    #[arg(short = 'n', long, visible_alias = "tail", default_value_t = 100)]
    lines: usize,
}

pub async fn run(folder: &Utf8Path, arguments: Arguments) -> Result<Exit> {
    let workspace = Workspace::open(folder)?;
    let name = workspace.service(&arguments.name)?.name;
    let engine = Engine::connect(workspace.config.engine.host.as_deref()).await?;
    if engine.container(&name.container()).await?.is_none() {
        return Err(Problem::error("service_stopped", format!("{name} has no container"))
            .help(format!("`lerd service start {name}` makes one"))
            .into());
    }
    output::until_closed(
        engine.logs(&name.container(), arguments.lines, arguments.follow, |text| output::stream(text.as_bytes())).await,
    )?;
    Ok(Exit::Success)
}
