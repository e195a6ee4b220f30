//! The flags of a command that edits a declaration and applies what follows from it.

use camino::Utf8Path;

use super::Exit;
use super::run_plan::{PlanRunner, Presentation};
use crate::base::Result;
use crate::ops::{Caller, Connect, Layer, Planned, Workspace, pipeline, site};

#[derive(clap::Args, Clone, Copy)]
pub struct ChangeFlags {
    /// Also run the tasks that are pending, such as migrations
    #[arg(short, long)]
    pub yes: bool,
    #[command(flatten)]
    pub presentation: Presentation,
}

#[derive(clap::Args, Clone, Copy)]
pub struct Setting {
    /// Write to .lerd.local.yaml, which is not committed
    #[arg(long)]
    local: bool,
    #[command(flatten)]
    pub change: ChangeFlags,
}

impl ChangeFlags {
    pub async fn apply(
        self,
        command: &'static str,
        make_plan: impl AsyncFnOnce(Connect) -> Result<Planned>,
    ) -> Result<Exit> {
        self.run(command, Caller::Setting).perform(make_plan).await
    }

    pub fn run(self, command: &'static str, caller: Caller) -> PlanRunner {
        PlanRunner::new(command, caller, self.presentation).with_yes(self.yes)
    }
}

impl Setting {
    pub fn layer(self) -> Layer {
        if self.local { Layer::Local } else { Layer::Usual }
    }

    /// Changes a setting of `site`, or of the project here, and applies that project.
    pub async fn apply(
        self,
        command: &'static str,
        folder: &Utf8Path,
        site: Option<&str>,
        edit: impl FnOnce(&mut Workspace, Layer) -> Result<()>,
    ) -> Result<Exit> {
        let make_plan = async |connect| {
            let mut workspace = Workspace::open(folder)?.at_site(site)?;
            edit(&mut workspace, self.layer())?;
            site::plan_here(workspace, connect).await
        };
        self.change.apply(command, make_plan).await
    }
}

/// Saves what `change` edits, with no engine. Sites take it up at their next apply.
pub async fn edit_only(
    command: &'static str,
    folder: &Utf8Path,
    presentation: Presentation,
    change: impl AsyncFnOnce(&mut Workspace) -> Result<()>,
) -> Result<Exit> {
    let run = PlanRunner::new(command, Caller::Setting, presentation);
    let make_plan = async |_| {
        let mut workspace = Workspace::open(folder)?;
        change(&mut workspace).await?;
        pipeline::plan_without_engine(workspace, Vec::new()).await
    };
    run.perform(make_plan).await
}
