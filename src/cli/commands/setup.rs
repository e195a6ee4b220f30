use camino::Utf8Path;

use crate::base::{Result, words};
use crate::cli::support::run_plan::{PlanRunner, Presentation, has_terminal};
use crate::cli::support::{Exit, output, prompt};
use crate::format::task::SetupStep;
use crate::ops::{Workspace, site};

#[derive(clap::Args)]
pub struct Arguments {
    /// Also run this step, even if it has run before; may be repeated
    #[arg(long, value_name = "NAME")]
    step: Vec<String>,
    /// Only list the steps
    #[arg(long)]
    list_steps: bool,
    /// For the Go tool's scripts; setup never opens a browser
    #[arg(long, hide = true)]
    skip_open: bool,
    /// Do not ask: run all that is due, and no optional step
    #[arg(short, long, visible_alias = "all")]
    yes: bool,
    #[command(flatten)]
    presentation: Presentation,
}

pub async fn run(folder: &Utf8Path, arguments: Arguments) -> Result<Exit> {
    let Arguments { mut step, list_steps, yes, presentation, .. } = arguments;
    let steps = || {
        let workspace = Workspace::open(folder)?;
        Result::<_>::Ok(workspace.read_project(workspace.root()?)?.tasks.setup)
    };
    if list_steps {
        return output::result(&steps()?.iter().map(|step| line(step) + "\n").collect::<String>())
            .map(|()| Exit::Success);
    }
    if step.is_empty() && !yes && !presentation.dry_run && has_terminal() {
        let lines: Vec<String> = steps()?.iter().filter(|step| step.default != Some(true)).map(line).collect();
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

fn line(step: &SetupStep) -> String {
    format!("{}: {}", step.name(), words::printable(&step.label.clone().unwrap_or_else(|| step.masked_command())))
}
