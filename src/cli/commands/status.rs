use camino::Utf8Path;

use super::worker;
use crate::base::{Level, Result, words};
use crate::cli::support::{Exit, output};
use crate::ops::{Connect, Goal, Selector, Status, Workspace, pipeline};

#[derive(clap::Args)]
pub struct Arguments {
    /// All sites, as outside a project
    #[arg(long)]
    all: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(folder: &Utf8Path, arguments: Arguments) -> Result<Exit> {
    let workspace = Workspace::open(folder)?;
    let selector = if arguments.all { Selector::All } else { workspace.nearest_selector() };
    let mut planned = pipeline::plan(workspace, &selector, Goal::AsDeclared, Connect::Try).await?;
    if arguments.json {
        output::json(&planned.status().await)?;
    } else {
        planned.plan.notices.retain(|notice| notice.level != Level::Info);
        output::problems(&planned.plan.notices);
        output::result(&render(planned.status().await, &selector))?;
    }
    Ok(Exit::Success)
}

fn render(status: Status, selector: &Selector) -> String {
    let dash = |text: Option<String>| text.unwrap_or_else(|| "-".into());
    let mut blocks = Vec::new();
    if status.sites.is_empty() {
        blocks.push("No sites yet. Run `lerd apply` in a project's folder.\n".into());
    } else {
        let rows = status.sites.into_iter().map(|site| {
            [
                site.name.to_string(),
                output::word(site.state),
                dash(site.php_version),
                dash(output::working_url(&site.url, &site.local_url)),
                site.path,
            ]
        });
        blocks.push(output::table(["SITE", "STATE", "PHP", "URL", "PATH"], rows));
    }
    if !status.containers.is_empty() {
        let rows = status
            .containers
            .into_iter()
            .map(|found| [found.name.to_string(), found.state, dash(found.image), found.ports.join(", ")]);
        blocks.push(output::table(["CONTAINER", "STATE", "IMAGE", "PORTS"], rows));
    }
    if !status.workers.is_empty() {
        blocks.push(worker::render(&status.workers));
    }
    if status.engine.is_some() && status.pending_changes > 0 {
        let all = if matches!(selector, Selector::All) { " --all" } else { "" };
        blocks.push(format!("{} pending; see `lerd plan{all}`.\n", words::count(status.pending_changes, "change")));
        if status.daemon.is_some() && !status.waiting.is_empty() {
            blocks
                .push(format!("Waiting for `lerd apply{all}`: {}\n", words::printable(&words::list(&status.waiting))));
        }
    }
    blocks.join("\n")
}
