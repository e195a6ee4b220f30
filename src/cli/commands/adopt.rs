//! `lerd adopt`.

use camino::Utf8Path;

use crate::base::Result;
use crate::cli::support::asking::Asking;
use crate::cli::support::run_plan::has_terminal;
use crate::cli::support::{Exit, output, prompt};
use crate::ops::Workspace;
use crate::ops::machine::adopt::pages::FrontPages;
use crate::ops::machine::adopt::{self, undo};

#[derive(clap::Args)]
pub struct Arguments {
    /// Go back to the Go tool, as it was before the last adoption
    #[arg(long)]
    undo: bool,
    #[command(flatten)]
    asking: Asking,
}

pub async fn run(folder: &Utf8Path, Arguments { undo, asking }: Arguments) -> Result<Exit> {
    let open = || Workspace::open(folder);
    let go_back = async || asking.run("adopt --undo").perform(async |connect| undo::plan(open()?, connect).await).await;
    if undo {
        return go_back().await;
    }
    let (mut second, mut before) = (None, None);
    let first = async |_| {
        let takeover = adopt::plan(open).await?;
        second = Some(takeover.second);
        if !asking.presentation.dry_run {
            before = Some(FrontPages::ask(&open()?).await);
        }
        Ok(takeover.first)
    };
    let sites = async |connect| adopt::plan_sites(open()?, connect).await;
    let exit = asking.take_over("adopt", first, sites).await?;
    let Some(before) = before else {
        output::remark("\nThen, as far as can be told now:");
        return second.map_or(Ok(()), |plan| asking.run("adopt").show(&plan)).map(|()| exit);
    };
    let Some(worse) = FrontPages::ask(&open()?).await.worsened_since(&before) else { return Ok(exit) };
    output::problems(&[worse]);
    if has_terminal() && !asking.yes && prompt::yes_or_no("Go back to the Go tool?", false)? {
        go_back().await?;
    }
    Ok(Exit::Failure)
}
