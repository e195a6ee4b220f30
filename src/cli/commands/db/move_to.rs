//! `lerd db move`.

use camino::Utf8Path;

use crate::base::Result;
use crate::cli::support::Exit;
use crate::cli::support::run_plan::{PlanRunner, Presentation};
use crate::ops::db::relocation::Relocation;
use crate::ops::{Caller, Workspace};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("sites").required(true))]
pub struct Arguments {
    /// The service that has the databases
    #[arg(long, value_name = "SERVICE")]
    from: String,
    /// The service that gets them
    #[arg(long, value_name = "SERVICE")]
    to: String,
    /// Every site that has its database there
    #[arg(long, group = "sites")]
    all: bool,
    /// This site; may be repeated
    #[arg(long, value_name = "NAME", group = "sites")]
    site: Vec<String>,
    /// Do not ask
    #[arg(short, long, visible_alias = "force", short_alias = 'f')]
    yes: bool,
    #[command(flatten)]
    presentation: Presentation,
}

pub async fn run(folder: &Utf8Path, arguments: Arguments) -> Result<Exit> {
    let Arguments { from, to, site, yes, presentation, .. } = arguments;
    for relocation in Relocation::find(&Workspace::open(folder)?, &from, &to, &site)? {
        let run = PlanRunner::new("db move", Caller::Service, presentation).with_yes(yes);
        if run.perform(async |connect| relocation.plan(connect).await).await? != Exit::Success {
            return Ok(Exit::Failure);
        }
    }
    Ok(Exit::Success)
}
