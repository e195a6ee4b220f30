use camino::Utf8Path;
use serde_json::json;

use crate::base::{Problem, Result, words};
use crate::cli::support::{Exit, output};
use crate::ops::{self, Strictness, Workspace};
use crate::plan::Notice;

#[derive(clap::Args)]
pub struct Arguments {
    /// Fail on keys that are unknown or not acted on
    #[arg(long)]
    strict: bool,
    /// Fail if .lerd.lock is missing or out of date
    #[arg(long)]
    locked: bool,
    /// Print the problems as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(folder: &Utf8Path, arguments: &Arguments) -> Result<Exit> {
    let checked = Workspace::open(folder)
        .and_then(|workspace| ops::check(workspace, Strictness { strict: arguments.strict, locked: arguments.locked }));
    let is_valid = checked.is_ok();
    let problems: Vec<Problem> = checked.unwrap_or_else(|error| error.into_problems());
    if arguments.json {
        let notices: Vec<Notice> = problems.iter().map(Into::into).collect();
        output::json(&json!({"format_version": "1.0", "valid": is_valid, "notices": notices}))?;
    } else {
        output::problems(&problems);
        let errors = words::count(problems.iter().filter(|problem| problem.is_error()).count(), "error");
        output::result(&if is_valid { "Valid.\n".into() } else { format!("Not valid: {errors}.\n") })?;
    }
    Ok(if is_valid { Exit::Success } else { Exit::Failure })
}
