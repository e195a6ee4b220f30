//! The flags with which a user agrees to a plan beforehand.

use super::run_plan::{PlanRunner, Presentation};
use crate::ops::Caller;

#[derive(clap::Args, Clone, Copy)]
pub struct Approval {
    /// Do not ask before a migration
    #[arg(short, long)]
    yes: bool,
    /// Do not ask before data is set aside or replaced
    #[arg(long)]
    allow_destroy: bool,
    #[command(flatten)]
    pub presentation: Presentation,
}

impl Approval {
    pub fn run(self, command: &'static str) -> PlanRunner {
        PlanRunner::new(command, Caller::Service, self.presentation)
            .with_yes(self.yes)
            .allowing_destroy(self.allow_destroy)
    }
}
