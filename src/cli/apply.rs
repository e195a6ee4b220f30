use camino::Utf8Path;

use super::Exit;
use super::run_plan::{Consent, Presentation, Run};
use crate::base::Result;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    choice: super::plan::Choice,
    /// Do not ask
    #[arg(short, long)]
    yes: bool,
    /// Do not ask before steps that discard data
    #[arg(long)]
    allow_destroy: bool,
    #[command(flatten)]
    presentation: Presentation,
}

pub async fn run(folder: &Utf8Path, arguments: Arguments) -> Result<Exit> {
    let Arguments { choice, yes, allow_destroy, presentation } = arguments;
    let run = Run {
        command: "apply",
        presentation,
        to_apply: Consent::from_flag(yes),
        to_destroy: Consent::from_flag(allow_destroy),
    };
    run.perform(async |connect| choice.plan(folder, connect).await).await
}
