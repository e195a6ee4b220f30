use camino::Utf8Path;
use console::style;
use serde_json::json;

use crate::base::{Result, words};
use crate::cli::support::Exit;
use crate::cli::support::output::{self, Listing};
use crate::ops::Workspace;
use crate::ops::machine::doctor::{self, Check, Verdict};

pub async fn run(folder: &Utf8Path, listing: Listing) -> Result<Exit> {
    let checks = doctor::examine(|| Workspace::open(folder)).await?;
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
