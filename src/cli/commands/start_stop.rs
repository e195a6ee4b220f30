use camino::Utf8Path;

use crate::base::{Code, Problem, Result, words};
use crate::cli::support::run_plan::{PlanRunner, Presentation};
use crate::cli::support::{Exit, output};
use crate::desired::SiteGoal;
use crate::ops::{Caller, Connect, Goal, Selector, Workspace, machine, pipeline};

#[derive(clap::Args)]
pub struct Arguments {
    /// The site; by default the project here, and outside a project all sites
    #[arg(conflicts_with = "all")]
    site: Option<String>,
    /// All sites
    #[arg(long)]
    all: bool,
    /// Do not ask, where a project has yet to be applied or data has to be migrated
    #[arg(short, long)]
    yes: bool,
    #[command(flatten)]
    presentation: Presentation,
}

impl Arguments {
    fn selector(&self, workspace: &Workspace) -> Selector {
        match &self.site {
            Some(name) => Selector::Named(name.clone()),
            None if self.all => Selector::All,
            None => workspace.nearest_selector(),
        }
    }
}

/// A start runs nothing from a project, so it does not ask. A new project gets a whole apply.
pub async fn start(folder: &Utf8Path, arguments: Arguments) -> Result<Exit> {
    let workspace = Workspace::open(folder)?;
    let selector = arguments.selector(&workspace);
    let is_new = matches!(selector, Selector::Here) && workspace.site_here().is_none();
    let (goal, caller) =
        if is_new { (Goal::AsDeclared, Caller::Apply) } else { (Goal::State(SiteGoal::Started), Caller::Service) };
    let run = PlanRunner::new("start", caller, arguments.presentation).with_yes(arguments.yes);
    let plan = async |goal, connect| pipeline::plan(Workspace::open(folder)?, &selector, goal, connect).await;
    let exit = run.perform(async |connect| plan(goal, connect).await).await?;
    if exit == Exit::Success && !arguments.presentation.dry_run && !matches!(selector, Selector::Named(_)) {
        let pending = plan(Goal::AsDeclared, Connect::Try).await.map_or(0, |planned| planned.plan.changes.len());
        if pending > 0 {
            output::remark(&format!(
                "{} pending since the last apply; see `lerd plan`.",
                words::count(pending, "change")
            ));
        }
    }
    Ok(exit)
}

pub async fn stop(folder: &Utf8Path, arguments: Arguments) -> Result<Exit> {
    let run = PlanRunner::new("stop", Caller::Setting, arguments.presentation);
    let make_plan = async |connect| {
        let workspace = Workspace::open(folder)?;
        let selector = arguments.selector(&workspace);
        let mut planned = pipeline::plan(workspace, &selector, Goal::State(SiteGoal::Stopped), connect).await?;
        let running: std::collections::BTreeSet<_> = planned.desired.in_use.users.values().flatten().collect();
        if !running.is_empty() {
            let notice = Problem::info(Code::OthersRunning, format!("still running: {}", words::list(running)));
            planned.plan.notices.push(notice.help("`lerd stop --all` stops every site"));
        }
        Ok(planned)
    };
    run.perform(make_plan).await
}

pub async fn quit(folder: &Utf8Path, presentation: Presentation) -> Result<Exit> {
    let stopped = stop(folder, Arguments { site: None, all: true, yes: false, presentation }).await?;
    let run = PlanRunner::new("quit", Caller::Background, presentation);
    let ended = run.perform(async |_| machine::daemon::plan_stop(Workspace::open(folder)?).await).await?;
    Ok(if stopped == Exit::Success { ended } else { stopped })
}
