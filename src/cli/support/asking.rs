//! The flags of a command whose whole plan is for review.

use super::Exit;
use super::run_plan::{PlanRunner, Presentation};
use crate::base::Result;
use crate::ops::{Caller, Connect, Planned};

#[derive(clap::Args, Default)]
pub struct Asking {
    /// Do not ask
    #[arg(short, long)]
    pub yes: bool,
    #[command(flatten)]
    pub presentation: Presentation,
}

impl Asking {
    pub fn run(&self, command: &'static str) -> PlanRunner {
        PlanRunner::reviewed(command, self.presentation, self.yes)
    }

    /// Applies `first`, and then `sites`. Tasks are left to each site's own apply, so that no row changes.
    pub async fn take_over(
        &self,
        command: &'static str,
        first: impl AsyncFnOnce(Connect) -> Result<Planned>,
        sites: impl AsyncFnOnce(Connect) -> Result<Planned>,
    ) -> Result<Exit> {
        let cleared = self.run(command).perform(first).await?;
        if cleared != Exit::Success || self.presentation.dry_run {
            return Ok(cleared);
        }
        PlanRunner::new(command, Caller::Takeover, self.presentation).with_yes(self.yes).perform(sites).await
    }
}
