use camino::Utf8Path;
use serde_json::json;

use crate::base::{Code, Problem, Result, words};
use crate::catalog::ServiceDefinition;
use crate::cli::support::approval::Approval;
use crate::cli::support::{Exit, output};
use crate::ops::{Workspace, service};

#[derive(clap::Args)]
pub struct Arguments {
    /// The preset, with or without `install` before it. Without one, they are listed
    #[arg(num_args = 0..=2, value_name = "NAME")]
    words: Vec<String>,
    /// One of the preset's versions
    #[arg(long)]
    version: Option<String>,
    #[command(flatten)]
    approval: Approval,
}

pub async fn run(folder: &Utf8Path, arguments: Arguments) -> Result<Exit> {
    let name = match &arguments.words[..] {
        [] => return list(folder, arguments.approval.presentation.json),
        [word] if word == "list" => return list(folder, arguments.approval.presentation.json),
        [name] => name,
        [verb, name] if verb == "install" => name,
        _ => return Err(Problem::error(Code::Usage, "name one preset").help("give its version with --version").into()),
    };
    let version = arguments.version.as_deref();
    arguments
        .approval
        .run("service preset")
        .perform(async |connect| service::plan_preset(Workspace::open(folder)?, name, version, connect).await)
        .await
}

fn list(folder: &Utf8Path, as_json: bool) -> Result<Exit> {
    let presets: Vec<ServiceDefinition> = Workspace::open(folder)?.catalog.services.presets().collect();
    let versions = |service: &ServiceDefinition| {
        service.preset.versions.iter().map(|version| version.tag.clone()).collect::<Vec<_>>()
    };
    let description = |service: &ServiceDefinition| service.preset.service.description.clone().unwrap_or_default();
    if as_json {
        let entry = |service| json!({"name": ServiceDefinition::preset_name(service), "versions": versions(service), "image": service.image, "description": description(service)});
        output::json(&json!({"format_version": "1.0", "presets": presets.iter().map(entry).collect::<Vec<_>>()}))?;
    } else {
        let rows = presets
            .iter()
            .map(|service| [service.preset_name().into(), words::list(versions(service)), description(service)]);
        output::result(&output::table(["PRESET", "VERSIONS", "DESCRIPTION"], rows))?;
    }
    Ok(Exit::Success)
}
