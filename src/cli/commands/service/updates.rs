use camino::Utf8Path;
use serde_json::json;

use crate::base::{Code, ImageRef, Problem, Result};
use crate::cli::support::{Exit, output};
use crate::ops::Workspace;
use crate::ops::service::updates;

#[derive(clap::Args)]
pub struct Arguments {
    /// The service; by default all that have a container
    name: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(folder: &Utf8Path, arguments: Arguments) -> Result<Exit> {
    let offers = updates::check(&Workspace::open(folder)?, arguments.name.as_deref()).await?;
    let errors: Vec<Problem> =
        offers.iter().filter_map(|offer| Some(Problem::error(Code::Registry, offer.error.as_ref()?))).collect();
    if arguments.json {
        output::json(&json!({"format_version": "1.0", "services": offers}))?;
    } else {
        let rows = offers.iter().map(|offer| {
            let tag = |image: &Option<ImageRef>| match image {
                Some(image) if image.digest().is_some() => {
                    format!("{} (a newer build)", image.tag().unwrap_or("latest"))
                }
                Some(image) => image.tag().unwrap_or_default().into(),
                None => if offer.error.is_some() { "?" } else { "-" }.into(),
            };
            [
                offer.service.to_string(),
                offer.image.short().into(),
                tag(&offer.update),
                tag(&offer.upgrade),
                tag(&offer.migrate),
            ]
        });
        output::problems(&errors);
        output::result(&output::table(["SERVICE", "IMAGE", "UPDATE", "UPGRADE", "MIGRATE"], rows))?;
    }
    Ok(if errors.is_empty() { Exit::Success } else { Exit::Failure })
}
