//! Commands that change this machine outside lerd's own folders.

use camino::{Utf8Path, Utf8PathBuf};
use clap::Subcommand;

use crate::base::Result;
use crate::cli::support::Exit;
use crate::cli::support::run_plan::{PlanRunner, Presentation};
use crate::ops::machine::adopt;
use crate::ops::machine::install::{self, Installation, Part};
use crate::ops::machine::trust::{self, Trust, TrustStore};
use crate::ops::{Caller, Connect, Goal, Planned, Selector, Workspace, pipeline};

#[derive(Subcommand)]
pub enum Command {
    /// Have the system and browsers trust lerd's certificate authority
    Trust(TrustArguments),
    /// Take that trust away again
    Untrust(TrustArguments),
    /// Set up `.test` names, ports 80 and 443, start at login, and `php` and `composer` commands
    Install(InstallArguments),
    /// Undo `lerd install`
    Uninstall(InstallArguments),
    /// Take over the sites, services and data of the Go tool of this name
    Adopt(Asking),
}

#[derive(clap::Args, Default)]
pub struct Asking {
    /// Do not ask
    #[arg(short, long)]
    yes: bool,
    #[command(flatten)]
    presentation: Presentation,
}

#[derive(clap::Args, Default)]
pub struct TrustArguments {
    /// Only this kind of store; that of the system needs root
    #[arg(long)]
    store: Option<TrustStore>,
    #[command(flatten)]
    asking: Asking,
}

#[derive(clap::Args, Default)]
pub struct InstallArguments {
    /// Only these parts, with commas between them
    #[arg(long, value_name = "PARTS", value_delimiter = ',')]
    only: Vec<Part>,
    /// Write the system's files under DIR, and reload nothing
    #[arg(long, value_name = "DIR")]
    root: Option<Utf8PathBuf>,
    #[command(flatten)]
    asking: Asking,
}

impl Asking {
    fn run(&self, command: &'static str) -> PlanRunner {
        PlanRunner::reviewed(command, self.presentation, self.yes)
    }

    /// Applies `first`, and then every site. Tasks are left to each site's own apply, so that no row changes.
    pub async fn take_over(
        &self,
        command: &'static str,
        folder: &Utf8Path,
        first: impl AsyncFnOnce(Connect) -> Result<Planned>,
    ) -> Result<Exit> {
        let cleared = self.run(command).perform(first).await?;
        if cleared != Exit::Success || self.presentation.dry_run {
            return Ok(cleared);
        }
        let run = PlanRunner::new(command, Caller::Takeover, self.presentation).with_yes(self.yes);
        run.perform(async |connect| {
            pipeline::plan(Workspace::open(folder)?, &Selector::All, Goal::AsDeclared, connect).await
        })
        .await
    }
}

pub async fn run(folder: &Utf8Path, command: Command) -> Result<Exit> {
    let open = || Workspace::open(folder);
    let set_trust = async |command, TrustArguments { store, asking }, trust| {
        asking.run(command).perform(async |_| trust::plan(open()?, trust, store).await).await
    };
    let installation =
        |only, root: Option<Utf8PathBuf>| Installation { only, root: root.map(|root| folder.join(root)) };
    match command {
        Command::Adopt(asking) => {
            asking.take_over("adopt", folder, async |connect| adopt::plan(open()?, connect).await).await
        }
        Command::Trust(arguments) => set_trust("trust", arguments, Trust::Granted).await,
        Command::Untrust(arguments) => set_trust("untrust", arguments, Trust::Withdrawn).await,
        Command::Install(InstallArguments { only, root, asking }) => {
            asking
                .run("install")
                .perform(async |_| install::plan_install(open()?, &installation(only, root)).await)
                .await
        }
        Command::Uninstall(InstallArguments { only, root, asking }) => {
            asking
                .run("uninstall")
                .perform(async |_| install::plan_uninstall(open()?, &installation(only, root)).await)
                .await
        }
    }
}
