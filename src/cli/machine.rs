//! Commands that change this machine outside lerd's own folders.

use camino::{Utf8Path, Utf8PathBuf};
use clap::Subcommand;

use super::Exit;
use super::run_plan::{Consent, Presentation, Run};
use crate::base::Result;
use crate::ops::install::{Installation, Part};
use crate::ops::trust::{Store, Trust};
use crate::ops::{Goal, Selector, Workspace};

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
    store: Option<Store>,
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
    fn run(&self, command: &'static str) -> Run {
        Run {
            command,
            presentation: self.presentation,
            to_apply: Consent::from_flag(self.yes),
            to_destroy: Consent::Ask,
        }
    }
}

pub async fn run(folder: &Utf8Path, command: Command) -> Result<Exit> {
    let open = || Workspace::open(folder);
    let set_trust = async |command, TrustArguments { store, asking }, trust| {
        asking.run(command).perform(async |_| open()?.plan_trust(trust, store).await).await
    };
    let installation =
        |only, root: Option<Utf8PathBuf>| Installation { only, root: root.map(|root| folder.join(root)) };
    match command {
        Command::Adopt(asking) => {
            let cleared = asking.run("adopt").perform(async |connect| open()?.plan_handover(connect).await).await?;
            if cleared != Exit::Success || asking.presentation.dry_run {
                return Ok(cleared);
            }
            // Tasks are left to each site's own apply, so that no row changes here.
            let make_plan = async |connect| {
                let planned = open()?.plan(&Selector::All, Goal::AsDeclared, connect).await?;
                Ok(planned.without_tasks())
            };
            asking.run("adopt").perform(make_plan).await
        }
        Command::Trust(arguments) => set_trust("trust", arguments, Trust::Granted).await,
        Command::Untrust(arguments) => set_trust("untrust", arguments, Trust::Withdrawn).await,
        Command::Install(InstallArguments { only, root, asking }) => {
            asking.run("install").perform(async |_| open()?.plan_install(&installation(only, root)).await).await
        }
        Command::Uninstall(InstallArguments { only, root, asking }) => {
            asking.run("uninstall").perform(async |_| open()?.plan_uninstall(&installation(only, root)).await).await
        }
    }
}
