use camino::Utf8Path;

use crate::base::{Code, Problem, Result};
use crate::cli::support::Exit;
use crate::cli::support::run_plan::{PlanRunner, Presentation};
use crate::desired::Data;
use crate::ops::{Goal, Selector, Workspace, pipeline};

#[derive(clap::Args)]
pub struct Arguments {
    /// The site; by default the project here
    site: Option<String>,
    /// Also drop the databases that the site owns, after dumping them
    #[arg(long)]
    purge: bool,
    /// Do not ask
    #[arg(short, long)]
    yes: bool,
    /// Do not ask before dropping databases
    #[arg(long)]
    allow_destroy: bool,
    #[command(flatten)]
    presentation: Presentation,
}

pub async fn run(folder: &Utf8Path, arguments: Arguments) -> Result<Exit> {
    let Arguments { site, purge, yes, allow_destroy, presentation } = arguments;
    let run = PlanRunner::reviewed("destroy", presentation, yes).allowing_destroy(allow_destroy);
    let make_plan = async |connect| {
        let workspace = Workspace::open(folder)?;
        let unregistered =
            if site.is_none() && workspace.site_here().is_none() { Some(workspace.root()?.to_owned()) } else { None };
        if let (Some(root), true) = (&unregistered, purge) {
            let problem = Problem::error(
                Code::UnknownSite,
                format!("{root} is not a registered site, so lerd cannot tell which data is its own"),
            );
            return Err(problem.help("`lerd apply` registers it again").into());
        }
        let target = site.as_deref().map_or(workspace.site_here(), |name| workspace.site_named(name).ok());
        let parked = target.filter(|site| site.path.exists() && workspace.is_parked(&site.path)).map(|site| {
            Problem::info(Code::Parked, format!("{} is in a parked folder, so it will come back", site.name))
                .help("`lerd unlink` keeps a site away")
        });
        let goal = Goal::Destroyed(if purge { Data::Purge } else { Data::Keep });
        let mut planned =
            pipeline::plan(workspace, &site.map_or(Selector::Here, Selector::Named), goal, connect).await?;
        planned.plan.notices.extend(
            unregistered.map(|root| Problem::info(Code::UnknownSite, format!("{root} is not a registered site"))),
        );
        planned.plan.notices.extend(parked);
        Ok(planned)
    };
    run.perform(make_plan).await
}
