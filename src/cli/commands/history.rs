use camino::Utf8Path;
use serde_json::json;

use crate::base::{Result, words};
use crate::cli::support::{Exit, output};
use crate::ops::Workspace;
use crate::reconcile::StepStatus;
use crate::reconcile::journal::{self, Entry};

#[derive(clap::Args)]
pub struct Arguments {
    /// Applies of all sites, as outside a site
    #[arg(long)]
    all: bool,
    /// How many to show, newest first
    #[arg(short = 'n', long, default_value_t = 20)]
    limit: usize,
    /// Show each step
    #[arg(short, long)]
    verbose: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(folder: &Utf8Path, arguments: &Arguments) -> Result<Exit> {
    let workspace = Workspace::open(folder)?;
    let site = workspace.site_here().filter(|_| !arguments.all);
    let mut entries = journal::read(&workspace.paths)?;
    entries.retain(|entry| site.is_none_or(|site| entry.sites.contains(&site.name)));
    entries.truncate(arguments.limit);
    if arguments.json {
        output::json(&json!({"format_version": "1.0", "applies": entries}))?;
    } else if entries.is_empty() {
        output::result("Nothing has been applied yet.\n")?;
    } else {
        let rows = entries.iter().flat_map(|entry| rows(entry, arguments));
        output::result(&output::table(["WHEN", "COMMAND", "SITES", "OUTCOME", "STEPS"], rows))?;
    }
    Ok(Exit::Success)
}

/// A failed step is always named.
fn rows(entry: &Entry, arguments: &Arguments) -> Vec<[String; 5]> {
    let done = entry.steps.iter().filter(|step| step.status == Some(StepStatus::Done)).count();
    let tally = match entry.duration_ms {
        Some(milliseconds) => format!("{done} of {} done in {:.1} s", entry.steps.len(), milliseconds as f64 / 1000.0),
        None => format!("{} planned", entry.steps.len()),
    };
    let when = output::local_time(entry.started);
    let heading = [when, entry.command.clone(), words::list(&entry.sites), output::word(entry.outcome), tally];
    let shown = entry.steps.iter().filter(|step| arguments.verbose || step.status == Some(StepStatus::Failed));
    let steps = shown.map(|step| {
        let status = format!("  {}", step.status.map_or("unknown".into(), output::word));
        [
            String::new(),
            String::new(),
            String::new(),
            status,
            format!("{} {} ({})", step.action, step.address, step.reason),
        ]
    });
    std::iter::once(heading).chain(steps).collect()
}
