use std::process::{Command, Stdio};
use std::time::Duration;

use camino::Utf8Path;

use crate::base::{Code, Problem, Result};
use crate::cli::support::{Exit, output};
use crate::host::{env_var, net};
use crate::ops::Workspace;
use crate::ops::site::list;

/// An opener that is still running by then has become the browser.
const PATIENCE: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct Arguments {
    /// The site; by default the project here
    site: Option<String>,
    /// Only print the address
    #[arg(long)]
    dry_run: bool,
}

pub async fn run(folder: &Utf8Path, arguments: &Arguments) -> Result<Exit> {
    let workspace = Workspace::open(folder)?.at_site(arguments.site.as_deref())?;
    let site = list::row(&workspace, workspace.linked_site()?);
    let resolves = net::resolves_to_loopback(site.domains.first().map_or("", |domain| domain)).await;
    let url = if resolves { site.url } else { site.local_url };
    let url = url.ok_or_else(|| Problem::error(Code::NotServed, format!("{} has no address", site.name)))?;
    output::result(&format!("{url}\n"))?;
    if !arguments.dry_run {
        in_browser(&url).await?;
    }
    Ok(Exit::Success)
}

pub async fn in_browser(url: &str) -> Result<()> {
    let opener = env_var("BROWSER")
        .and_then(|command| shlex::split(&command))
        .filter(|words| !words.is_empty())
        .unwrap_or_else(|| vec!["xdg-open".into()]);
    let failure = |why: String| {
        Problem::error(Code::NoBrowser, format!("`{}` did not open it: {why}", opener[0]))
            .help("set BROWSER to your browser's command")
    };
    let mut command = Command::new(&opener[0]);
    command.args(&opener[1..]).arg(url).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
    let mut child = tokio::process::Command::from(command).spawn().map_err(|error| failure(error.to_string()))?;
    match tokio::time::timeout(PATIENCE, child.wait()).await {
        Ok(Ok(status)) if !status.success() => Err(failure(status.to_string()).into()),
        _ => Ok(()),
    }
}
