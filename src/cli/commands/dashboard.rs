use camino::Utf8Path;
use jiff::Timestamp;

use super::open;
use crate::base::Result;
use crate::cli::support::run_plan::on_the_side;
use crate::cli::support::{Exit, output};
use crate::host::{Paths, daemon_state};
use crate::ops::Workspace;
use crate::ops::machine::daemon;
use crate::ops::machine::dashboard::{self, Token};

#[derive(clap::Args)]
pub struct Arguments {
    /// Open no browser, and print a link that signs in. It holds the token, so keep it to yourself
    #[arg(long)]
    print: bool,
    /// How the daemon runs the server
    #[arg(long, hide = true, conflicts_with = "print")]
    serve: bool,
}

pub async fn run(folder: &Utf8Path, arguments: Arguments) -> Result<Exit> {
    if arguments.serve {
        return crate::web::serve().await.map(|()| Exit::Success);
    }
    let (token, url) = (Token::of_this_install()?, dashboard::url());
    if daemon_state::daemon(&Paths::from_env()?).is_none() {
        let make_plan = async |_| daemon::plan_start(Workspace::open(folder)?).await;
        on_the_side("dashboard", "Starting the daemon, which serves the dashboard.", make_plan).await?;
    }
    dashboard::await_server().await?;
    if arguments.print {
        return output::result(&format!("{url}/#token={}\n", token.reveal())).map(|()| Exit::Success);
    }
    output::result(&format!("{url}\n"))?;
    open::in_browser(&format!("{url}/#ticket={}", token.ticket(Timestamp::now()))).await.map(|()| Exit::Success)
}
