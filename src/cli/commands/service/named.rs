//! The arguments of a command that changes one service.

use crate::cli::support::approval::Approval;

#[derive(clap::Args)]
pub struct Named {
    /// The service
    pub(super) name: String,
    #[command(flatten)]
    pub(super) approval: Approval,
}
