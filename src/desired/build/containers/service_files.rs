//! The settings files that a preset mounts into its container.

use serde_json::{Map, Value, json};

use crate::catalog::ServiceDefinition;
use crate::desired::Inputs;
use crate::desired::decide::services::running::RunningServices;
use crate::engine::Mount;
use crate::format::service::{Dialect, FileContent, Generator, PresetFile, Sql, Tuning};
use crate::format::text;
use crate::resource::FileSpec;
use crate::resource::model::ownership::FILE_MARKER;

/// Where pgAdmin's image puts its copy of the file that `PGPASS_FILE` names.
const PGADMIN_PASSWORDS: &str = "/var/lib/pgadmin/.pgpass";

pub fn of(service: &ServiceDefinition, services: &RunningServices, inputs: &Inputs) -> Vec<(FileSpec, Mount)> {
    let tuned = tuning(service, inputs).map(|(tuning, text)| {
        let text = format!(
            "{FILE_MARKER}. Apply undoes edits; use `lerd service config`.\n{}\n{text}",
            tuning.preamble.as_deref().unwrap_or_default()
        );
        PresetFile { target: tuning.target.as_str().into(), content: FileContent::Content(text) }
    });
    let with_mount = |PresetFile { target, content }: &PresetFile| {
        let name = format!("generated/{}/{}", service.name, target.file_name().unwrap_or_default());
        let content = match content {
            FileContent::Content(text) => text.clone(),
            FileContent::Generator(Generator::PgadminServers) => pgadmin_servers(services),
            FileContent::Generator(Generator::PgadminPgpass) => pgpass(services),
        };
        let (path, summary) = (inputs.paths.data.join(&name), format!("settings for {}", service.name));
        let mount = Mount { source: path.clone(), target: target.clone(), read_only: true };
        (FileSpec { name, path, content, summary }, mount)
    };
    service.preset.files.iter().chain(&tuned).filter(|_| service.binary().is_none()).map(with_mount).collect()
}

/// The user's tuning file, unless it holds only comments and headings.
pub fn tuning<'a>(service: &'a ServiceDefinition, inputs: &'a Inputs) -> Option<(&'a Tuning, &'a str)> {
    let text = inputs.tuning_files.get(&format!("{}.conf", service.name)).filter(|text| text::sets_anything(text))?;
    Some((service.preset.service.tuning.as_ref().filter(|tuning| !tuning.target.is_empty())?, text))
}

fn postgres_servers(services: &RunningServices) -> impl Iterator<Item = (&ServiceDefinition, &Sql)> {
    let with_login = services.running.values().filter_map(|service| Some((service, service.preset.sql.as_ref()?)));
    with_login.filter(|(_, sql)| sql.dialect == Dialect::Postgres)
}

fn pgadmin_servers(services: &RunningServices) -> String {
    let entry = |(index, (service, sql)): (usize, (&ServiceDefinition, &Sql))| {
        let server = json!({
            "Name": service.name, "Group": "lerd", "Host": service.name.container(), "Port": service.main_port(),
            "Username": sql.user, "MaintenanceDB": "postgres", "Comment": FILE_MARKER.trim_start_matches('#'),
            "ConnectionParameters": {"sslmode": "prefer", "passfile": PGADMIN_PASSWORDS},
        });
        ((index + 1).to_string(), server)
    };
    let servers: Map<String, Value> = postgres_servers(services).enumerate().map(entry).collect();
    format!("{:#}\n", json!({"Servers": servers}))
}

fn pgpass(services: &RunningServices) -> String {
    let escaped = |field: &str| field.replace('\\', r"\\").replace(':', r"\:");
    let lines = postgres_servers(services).map(|(service, sql)| {
        format!("{}:*:*:{}:{}\n", service.name.container(), escaped(&sql.user), escaped(&sql.password))
    });
    format!("{FILE_MARKER}. Apply undoes edits.\n{}", lines.collect::<String>())
}
