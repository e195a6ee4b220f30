use camino::Utf8Path;
use clap::ValueEnum;

use super::gate::Gate;
use super::{Exit, check, output, run_plan};
use crate::base::{Problem, Result};
use crate::ops::{Connect, Goal, Planned, Selector, Workspace};
use crate::plan::{Report, markdown};

/// What to plan. `plan` and `apply` share it.
#[derive(clap::Args)]
pub struct Choice {
    /// Every site on this machine
    #[arg(long)]
    all: bool,
    /// Only this resource and what it needs; may be repeated
    #[arg(long, value_name = "ADDRESS")]
    target: Vec<String>,
    /// Fail on keys that are unknown or not acted on
    #[arg(long)]
    strict: bool,
}

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    choice: Choice,
    /// Do not ask the engine; show all that would be set up
    #[arg(long)]
    offline: bool,
    /// Exit with 2 if there are changes
    #[arg(long, visible_alias = "detailed-exitcode")]
    check: bool,
    /// Exit with 2 if a change has one of these reasons or actions, or is `destructive`
    #[arg(long, value_name = "KINDS", value_delimiter = ',')]
    fail_on: Vec<Gate>,
    /// How to print the plan
    #[arg(long, default_value = "text")]
    format: Format,
    /// The same as --format json
    #[arg(long, conflicts_with = "format")]
    json: bool,
    /// Show every field and file
    #[arg(short, long)]
    verbose: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Json,
    Markdown,
}

impl Choice {
    pub async fn plan(&self, folder: &Utf8Path, connect: Connect) -> Result<Planned> {
        let selector = if self.all { Selector::All } else { Selector::Here };
        let mut planned =
            Workspace::open(folder)?.plan(&selector, Goal::AsDeclared, connect).await?.limited_to(&self.target)?;
        planned.plan.notices = check::strictness(self.strict).judge(planned.plan.notices)?;
        Ok(planned)
    }
}

pub async fn run(folder: &Utf8Path, arguments: Arguments) -> Result<Exit> {
    let planned = arguments.choice.plan(folder, if arguments.offline { Connect::Never } else { Connect::Try }).await?;
    let report = planned.plan.report();
    arguments.print(&report, &planned.plan.notices)?;
    if arguments.check || !arguments.fail_on.is_empty() {
        planned.engine()?;
    }
    Ok(arguments.verdict(&report))
}

impl Arguments {
    fn print(&self, report: &Report, notices: &[Problem]) -> Result<()> {
        match if self.json { Format::Json } else { self.format } {
            Format::Json => output::json(report),
            Format::Markdown => output::result(&markdown::render(report)),
            Format::Text => run_plan::show(report, notices, self.verbose),
        }
    }

    fn verdict(&self, report: &Report) -> Exit {
        let is_gated =
            report.changes.iter().any(|change| self.check || self.fail_on.iter().any(|gate| gate.catches(change)));
        if is_gated { Exit::ChangesPending } else { Exit::Success }
    }
}
