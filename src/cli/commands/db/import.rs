use std::cell::Cell;
use std::io::{self, IsTerminal};
use std::time::Instant;

use camino::{Utf8Path, Utf8PathBuf};
use indicatif::{HumanBytes, ProgressBar, ProgressFinish};

use super::progress::PLAIN_INTERVAL;
use super::which::Which;
use crate::base::{Code, Problem, Result};
use crate::cli::support::run_plan::{PlanRunner, Presentation};
use crate::cli::support::{Exit, output};
use crate::ops::Workspace;
use crate::ops::db::Database;
use crate::resource::Spec;

#[derive(clap::Args)]
pub struct Arguments {
    /// `-` or nothing for standard input
    file: Option<Utf8PathBuf>,
    /// Replace the whole database, after a snapshot
    #[arg(long)]
    fresh: bool,
    /// Where the dump holds several: the database to take, or a part of its file's name
    #[arg(long, value_name = "NAME")]
    from: Option<String>,
    /// Do not ask before --fresh replaces the database
    #[arg(short = 'f', long, visible_alias = "force")]
    allow_destroy: bool,
    /// Read the dump through, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    which: Which,
}

pub async fn run(folder: &Utf8Path, arguments: Arguments) -> Result<Exit> {
    let Arguments { file, fresh, from, allow_destroy, dry_run, which } = arguments;
    let (workspace, wanted) = (Workspace::open(folder)?, which.into());
    let database =
        if fresh { Database::reached(&workspace, &wanted).await? } else { Database::open(&workspace, &wanted).await? };
    let file = file.filter(|file| file != "-");
    if file.is_none() && io::stdin().is_terminal() {
        return Err(Problem::error(Code::Usage, "there is nothing to import")
            .help("name a file, or pipe a dump in")
            .into());
    }
    let (spinner, printed) =
        (ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear), Cell::new(Instant::now()));
    let progress = |detail: &str| {
        if spinner.is_hidden() && printed.get().elapsed() >= PLAIN_INTERVAL {
            printed.set(Instant::now());
            output::remark(detail);
        }
        spinner.set_message(detail.to_owned());
    };
    let dump = database.read_dump(file.as_ref().map(|file| folder.join(file)), from.as_deref(), &progress).await?;
    let notes = if fresh || dry_run { Vec::new() } else { database.import(&dump, &progress).await? };
    spinner.finish_and_clear();
    if fresh {
        let run = PlanRunner::reviewed("db import", Presentation { dry_run, ..Presentation::default() }, true)
            .allowing_destroy(allow_destroy);
        let label = file.as_ref().map_or("standard input", |file| file.as_str());
        return run.perform(async |connect| database.plan_fresh_import(workspace, dump, label, connect).await).await;
    }
    notes.iter().for_each(|note| output::remark(&format!("{}: {note}", database.name())));
    let verb = if dry_run { "Would import" } else { "Imported" };
    output::result(&format!("{verb} {} into {}.\n", HumanBytes(dump.bytes), database.spec.address()))
        .map(|()| Exit::Success)
}
