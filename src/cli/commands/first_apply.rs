//! What the first apply on a machine offers afterwards.

use camino::Utf8Path;

use super::machine;
use crate::base::Result;
use crate::cli::support::run_plan::{Presentation, has_terminal};
use crate::cli::support::{Exit, output, prompt};
use crate::host::resolver;
use crate::ops::Workspace;

/// Runs `apply`. If that makes the machine's first site, and someone is there to ask, offers `install` and `trust`.
pub async fn with_offers(
    folder: &Utf8Path,
    yes: bool,
    presentation: Presentation,
    apply: impl Future<Output = Result<Exit>>,
) -> Result<Exit> {
    let may_ask = has_terminal() && !(yes || presentation.json || presentation.dry_run) && !resolver::is_wired();
    let has_sites = || Workspace::open(folder).is_ok_and(|workspace| !workspace.registry.sites.is_empty());
    let is_first = may_ask && !has_sites();
    let exit = apply.await?;
    if !(is_first && exit == Exit::Success && has_sites()) {
        return Ok(exit);
    }

    let tld = Workspace::open(folder)?.config.tld();
    output::remark("");
    let install = format!("Links to .{tld} names are dead until they resolve. Show the plan of `lerd install`?");
    let trust = "Browsers warn about HTTPS sites until they trust lerd. Show the plan of `lerd trust`?";
    let offers = [
        (install.as_str(), machine::Command::Install(Default::default()), tld != "localhost"),
        (trust, machine::Command::Trust(Default::default()), true),
    ];
    for (question, command, _) in offers.into_iter().filter(|(.., is_useful)| *is_useful) {
        // The site is up, whatever becomes of these.
        if prompt::yes_or_no(question, true).unwrap_or(false)
            && let Err(error) = machine::run(folder, command).await
        {
            output::problems(error.problems());
        }
    }
    Ok(exit)
}
