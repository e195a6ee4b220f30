use camino::Utf8Path;
use serde_json::json;

use crate::base::words::{self, printable};
use crate::base::{Level, Result};
use crate::catalog::ServiceKind;
use crate::cli::support::{Exit, output};
use crate::ops::service::status;
use crate::ops::{ServiceStatus, Workspace};

#[derive(clap::Args)]
pub struct Arguments {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct StatusArguments {
    /// The service
    name: String,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(folder: &Utf8Path, arguments: Arguments) -> Result<Exit> {
    let mut workspace = Workspace::open(folder)?;
    workspace.notices.retain(|notice| notice.level != Level::Info);
    output::problems(&workspace.notices);
    let services = status::of_services(workspace, None).await?;
    if arguments.json {
        output::json(&json!({"format_version": "1.0", "services": services}))?;
    } else {
        let rows = services.iter().map(|service| [service.name.to_string(), state(service), notes(service)]);
        output::result(&output::table(["SERVICE", "STATE", "NOTES"], rows))?;
    }
    Ok(Exit::Success)
}

pub async fn status(folder: &Utf8Path, arguments: StatusArguments) -> Result<Exit> {
    for service in status::of_services(Workspace::open(folder)?, Some(&arguments.name)).await? {
        if arguments.json {
            output::json(&json!({"format_version": "1.0", "service": service}))?;
            continue;
        }
        let optional = |text: &Option<String>| text.clone().unwrap_or_default();
        let facts = [
            ("state", state(&service)),
            service.binary.clone().map_or(("image", service.image.clone()), |binary| ("binary", binary)),
            ("ports", words::list(&service.ports)),
            ("notes", notes(&service)),
            ("dashboard", optional(&service.dashboard)),
            ("connection", optional(&service.connection_url)),
        ];
        let lines = facts
            .iter()
            .filter(|(_, text)| !text.is_empty())
            .map(|(label, text)| format!("  {:<12}{}\n", format!("{label}:"), printable(text)));
        output::result(&format!("{}\n{}", service.name, lines.collect::<String>()))?;
    }
    Ok(Exit::Success)
}

/// A service that has no container yet is not missing anything.
fn state(service: &ServiceStatus) -> String {
    if service.state == "missing" { "stopped".into() } else { service.state.clone() }
}

fn notes(service: &ServiceStatus) -> String {
    let is_own = matches!(service.kind, ServiceKind::Custom | ServiceKind::Inline);
    let is_idle = state(service) == "stopped" && service.sites.is_empty() && !service.stopped_by_hand;
    let notes = [
        is_own.then(|| format!("[{}]", output::word(service.kind))),
        service.binary.as_ref().map(|_| "[host]".into()),
        service.pinned.then(|| "[pinned]".into()),
        service.description.clone().filter(|_| is_own),
        service.stopped_by_hand.then(|| "stopped by hand".into()),
        is_idle.then(|| "no site uses it".into()),
        (!service.sites.is_empty()).then(|| format!("used by {}", words::list(&service.sites))),
        (!service.depends_on.is_empty()).then(|| format!("depends on {}", words::list(&service.depends_on))),
    ];
    notes.into_iter().flatten().collect::<Vec<String>>().join("; ").replace("]; ", "] ")
}
