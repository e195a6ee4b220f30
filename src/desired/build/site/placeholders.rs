//! The values of `{{site}}` and its kin, for one site.

use std::collections::BTreeMap;

use crate::base::{DatabaseName, names, words};
use crate::catalog::ServiceDefinition;
use crate::desired::Inputs;
use crate::desired::build::vhost::s3;
use crate::desired::decide::decisions::Declared;
use crate::desired::decide::ports::Ports;
use crate::format::env_value::EnvValue;
use crate::format::sites_file::SiteEntry;

#[derive(Clone, Debug, Default)]
pub struct Placeholders(BTreeMap<String, String>);

impl Placeholders {
    pub fn of(entry: &SiteEntry, declared: &Declared<'_>, inputs: &Inputs) -> Self {
        let on_server = declared.database.as_ref().filter(|database| !database.service.is_sqlite());
        let site = on_server.map_or_else(
            || {
                DatabaseName::from_handle(
                    &entry.parent().filter(|_| !declared.project.manifest.db_isolated).unwrap_or(&entry.name).handle(),
                )
            },
            |database| database.name.clone(),
        );
        let project = declared.project;
        let in_file = project.effective_env().and_then(|file| file.get("AWS_BUCKET")).filter(|value| !value.is_blank());
        let bucket = project.overridden("AWS_BUCKET").or(in_file.map(EnvValue::as_str)).filter(|name| *name != "lerd");
        let fixed = [
            // S3 takes no name under three characters.
            ("bucket", format!("{:0<3}", names::bucket(bucket.unwrap_or(&site)))),
            ("site_testing", site.testing_twin().to_string()),
            ("site", site.to_string()),
            ("domain", entry.domains.first().map(ToString::to_string).unwrap_or_default()),
            ("scheme", entry.scheme().into()),
        ];
        let versions = [("mysql", 2), ("postgres", 1), ("redis", 1), ("meilisearch", 2)].map(|(role, precision)| {
            let own = declared.selection.services.values().find(|service| service.env_role() == role);
            let usual = || inputs.catalog.services.definition(role)?.configured(&inputs.config).image.version();
            let numbers = own.map_or_else(usual, |service| service.image.version()).unwrap_or_default();
            (
                format!("{role}_version"),
                numbers.iter().take(precision).map(u32::to_string).collect::<Vec<_>>().join("."),
            )
        });
        Self(fixed.into_iter().map(|(name, value)| (name.into(), value)).chain(versions).collect())
    }

    pub fn with(mut self, name: &str, value: impl ToString) -> Self {
        self.0.insert(name.into(), value.to_string());
        self
    }

    pub fn for_service(&self, service: &ServiceDefinition, site: &SiteEntry, ports: &Ports) -> Self {
        let [endpoint, public_endpoint] = s3::addresses(service, site, ports);
        let first_port = service.ports().first().map(|(_, inner)| ports.host(&service.name.container(), *inner));
        let password = service.preset.sql.as_ref().map_or("", |sql| &sql.password);
        let escape =
            |byte: u8| if byte.is_ascii_alphanumeric() { char::from(byte).into() } else { format!("%{byte:02X}") };
        self.clone()
            .with("name", &service.name)
            .with("host_port", first_port.unwrap_or_default())
            .with("endpoint", endpoint)
            .with("public_endpoint", public_endpoint)
            .with("password", password)
            .with("url_password", password.bytes().map(escape).collect::<String>())
    }

    pub fn fill(&self, template: &str) -> String {
        words::fill(template, |name| self.0.get(name).cloned())
    }

    /// A command's own quoting is unknown, so the values keep only what is safe in any.
    pub fn fill_command(&self, template: &str) -> String {
        let safe = |value: &String| value.replace(|c: char| !c.is_ascii_alphanumeric() && !"_-.".contains(c), "_");
        words::fill(template, |name| self.0.get(name).map(safe))
    }
}
