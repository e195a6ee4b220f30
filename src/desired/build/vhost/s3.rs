//! The one address of an S3 service that both PHP and a browser reach, as a signed URL needs.

use crate::base::{Domain, ServiceName};
use crate::catalog::ServiceDefinition;
use crate::desired::dashboard;
use crate::desired::decide::ports::{HTTP, Ports};
use crate::format::sites_file::{Backend, SiteEntry};

/// Under `.localhost`, which needs no DNS setup, and which a page on HTTPS may load over HTTP.
pub fn host(service: &ServiceName) -> Domain {
    Domain::new(format!("{service}.{}", dashboard::HOST))
}

/// The `services` that nginx passes requests to, each with its port.
pub fn servers(services: &[ServiceDefinition]) -> impl Iterator<Item = (&ServiceName, u16)> {
    let servers = services.iter().filter(|service| service.preset.s3.is_some());
    servers.filter_map(|service| Some((&service.name, service.main_port()?)))
}

/// Where the site's code calls the service, and where a browser does.
pub fn addresses(service: &ServiceDefinition, site: &SiteEntry, ports: &Ports) -> [String; 2] {
    let (container, inner) = (service.name.container(), service.main_port().unwrap_or_default());
    let published = ports.host(&container, inner);
    let both = match site.backend() {
        Some(Backend::Php(_)) if service.preset.s3.is_some() && ports.http() == HTTP => host(&service.name).to_string(),
        Some(Backend::Php(_)) if service.preset.s3.is_some() => format!("{}:{}", host(&service.name), ports.http()),
        Some(Backend::Host { .. }) => format!("127.0.0.1:{published}"),
        // In another image, nothing leads curl from a `.localhost` name to nginx.
        _ => return [format!("http://{container}:{inner}"), format!("http://localhost:{published}")],
    };
    [format!("http://{both}"), format!("http://{both}")]
}
