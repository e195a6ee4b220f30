use camino::Utf8Path;

use crate::base::Result;
use crate::cli::support::Exit;
use crate::cli::support::tail::Tail;
use crate::ops::{Workspace, logs};

#[derive(clap::Args)]
pub struct Arguments {
    /// The service
    name: String,
    #[command(flatten)]
    tail: Tail,
}

pub async fn run(folder: &Utf8Path, arguments: Arguments) -> Result<Exit> {
    let workspace = Workspace::open(folder)?;
    arguments.tail.show(&workspace, &logs::service_log(&workspace, &arguments.name)?).await
}
