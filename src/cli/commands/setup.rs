use camino::Utf8Path;

use crate::base::{Result, words};
use crate::cli::support::run_plan::{PlanRunner, Presentation, has_terminal};
use crate::cli::support::{Exit, prompt};
use crate::ops::{Workspace, site};

#[derive(clap::Args)]
pub struct Arguments {
    /// Also run this step, even if it has run before; may be repeated
    #[arg(long, value_name = "NAME")]
    step: Vec<String>,
    /// Do not ask: run all that is due, and no optional step
    #[arg(short, long, visible_alias = "all")]
    yes: bool,
    #[command(flatten)]
    presentation: Presentation,
}

pub async fn run(folder: &Utf8Path, arguments: Arguments) -> Result<Exit> {
    let Arguments { mut step, yes, presentation } = arguments;
    if step.is_empty() && !yes && !presentation.dry_run && has_terminal() {
        let workspace = Workspace::open(folder)?;
        let mut optional = workspace.read_project(workspace.root()?)?.tasks.setup;
        optional.retain(|step| step.default != Some(true));
        let lines: Vec<String> = optional
            .iter()
            .map(|step| {
                format!(
                    "{}: {}",
                    step.name(),
                    words::printable(&step.label.clone().unwrap_or_else(|| step.masked_command()))
                )
            })
            .collect();
        let chosen = prompt::some_of("Optional steps", &lines, &[])?;
        step.extend(chosen.iter().filter_map(|line| Some(line.split_once(':')?.0.to_owned())));
    }
    let run = PlanRunner::reviewed("setup", presentation, yes);
    let make_plan = async |connect| {
        let mut workspace = Workspace::open(folder)?;
        site::request_steps(&mut workspace, &step)?;
        site::plan_here(workspace, connect).await
    };
    run.perform(make_plan).await
}
