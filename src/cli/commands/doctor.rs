use camino::Utf8Path;
use console::style;
use serde_json::json;

use crate::base::{Result, words};
use crate::cli::support::Exit;
use crate::cli::support::output::{self, Listing};
use crate::cli::support::run_plan::{PlanRunner, Presentation};
use crate::ops::Workspace;
use crate::ops::machine::doctor::{self, Check, Verdict};

#[derive(clap::Args)]
pub struct Arguments {
    /// Plan what lerd can mend itself, and apply that
    #[arg(long)]
    fix: bool,
    /// With --fix: do not ask
    #[arg(short, long, requires = "fix")]
    yes: bool,
    /// With --fix: show the plan and change nothing
    #[arg(long, requires = "fix")]
    dry_run: bool,
    #[command(flatten)]
    listing: Listing,
}

pub async fn run(folder: &Utf8Path, Arguments { fix, yes, dry_run, listing }: Arguments) -> Result<Exit> {
    let open = || Workspace::open(folder);
    let checks = doctor::examine(open).await?;
    if fix {
        let runner =
            PlanRunner::reviewed("doctor --fix", Presentation { json: listing.json, verbose: false, dry_run }, yes);
        return runner.perform(async |connect| doctor::fix::plan(open()?, &checks, connect).await).await;
    }
    let is_healthy = checks.iter().all(|check| check.status != Verdict::Failed);
    listing.print(json!({"healthy": is_healthy, "checks": checks}), || checks.iter().map(render).collect())?;
    Ok(if is_healthy { Exit::Success } else { Exit::Failure })
}

fn render(check: &Check) -> String {
    let word = style(format!("{:>7}", output::word(check.status)));
    let word = match check.status {
        Verdict::Ok => word.green(),
        Verdict::Warning => word.yellow(),
        Verdict::Failed => word.red(),
        Verdict::Skipped => word.dim(),
    };
    let fix = check.fix.as_ref().map(|fix| format!("{:18}fix: {}\n", "", words::printable(fix))).unwrap_or_default();
    format!("{word}  {:<9}{}\n{fix}", check.name, words::printable(&check.detail))
}
