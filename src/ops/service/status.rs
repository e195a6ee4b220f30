//! What `lerd service list` and `status` show.

use serde::Serialize;

use super::updates;
use crate::base::{Result, ServiceName, SiteName, secret};
use crate::catalog::{ServiceDefinition, ServiceKind};
use crate::engine::Published;
use crate::format::service::{Dialect, Sql};
use crate::format::service_list::List;
use crate::ops::{Connect, Workspace, pipeline};
use crate::resource::container;

#[derive(Serialize)]
pub struct ServiceStatus {
    pub name: ServiceName,
    pub kind: ServiceKind,
    /// As in `lerd status`.
    pub state: String,
    pub image: String,
    /// The program of a service that runs on the host.
    pub binary: Option<String>,
    pub ports: Vec<String>,
    pub pinned: bool,
    pub stopped_by_hand: bool,
    pub sites: Vec<SiteName>,
    pub depends_on: Vec<String>,
    pub description: Option<String>,
    pub dashboard: Option<String>,
    /// Its dashboard does not work inside another page.
    pub dashboard_external: bool,
    pub connection_url: Option<String>,
    #[serde(skip)]
    pub unmasked_connection_url: Option<String>,
    pub can_rollback: bool,
    pub rollback_image: Option<String>,
}

/// The installed services, those that sites or containers name, and `also`.
pub async fn of_services(workspace: Workspace, also: Option<&str>) -> Result<Vec<ServiceStatus>> {
    let asked = also.map(|name| workspace.service(name)).transpose()?;
    let seen = pipeline::plan_for(workspace, Vec::new(), Connect::Try).await?;
    let (inputs, catalog) = (&seen.inputs, &seen.inputs.catalog.services);
    let of_containers = seen
        .observed
        .containers
        .values()
        .filter(|found| container::is_ours(found))
        .filter_map(|found| ServiceName::in_host(&found.name));
    let named = inputs.registry.sites.iter().flat_map(|site| &site.services).map(|name| &**name).chain(of_containers);
    let mut services = catalog.installed();
    services.extend(named.filter_map(|name| catalog.definition(name)).chain(asked.clone()));
    services.retain(|service| asked.as_ref().is_none_or(|asked| asked.name == service.name));
    services.sort_by(|a, b| a.name.cmp(&b.name));
    services.dedup_by(|a, b| a.name == b.name);
    let status = async |service: ServiceDefinition| {
        let service = service.configured(&inputs.config);
        let way_back = updates::way_back(&service, &inputs.config, &inputs.paths, seen.engine.as_ref()).await;
        let (found, own) = (seen.container_status(service.name.container()), &service.preset.service);
        // A link should follow a port that moved.
        let actual = seen.observed.containers.get(&service.name.container());
        let moved =
            service.ports().into_iter().filter_map(|(default, inner)| Some((default, actual?.host_port(inner)?)));
        let follow = |url: &String| {
            moved
                .clone()
                .find(|(default, _)| url.contains(&format!(":{default}")))
                .map_or(url.clone(), |(default, host)| url.replacen(&format!(":{default}"), &format!(":{host}"), 1))
        };
        let connection_url = own
            .connection_url
            .as_ref()
            .map(follow)
            .or_else(|| sql_url(service.preset.sql.as_ref()?, actual?.host_port(service.main_port()?)?));
        ServiceStatus {
            state: found.state,
            image: service.image.to_string(),
            binary: own.binary.clone(),
            ports: match service.binary() {
                Some(_) => service
                    .ports()
                    .into_iter()
                    .map(|(host, inner)| Published::on_loopback(host, inner).to_string())
                    .collect(),
                None => found.ports,
            },
            pinned: inputs.list(List::Pinned).contains(&service.name),
            stopped_by_hand: inputs.list(List::Paused).contains(&service.name),
            sites: inputs
                .registry
                .sites
                .iter()
                .filter(|site| site.is_active() && site.services.contains(&service.name))
                .map(|site| site.name.clone())
                .collect(),
            depends_on: own.depends_on.clone(),
            description: own.description.clone(),
            dashboard: own.dashboard.as_ref().map(follow),
            connection_url: connection_url.as_deref().map(secret::mask_text),
            unmasked_connection_url: connection_url,
            dashboard_external: own.dashboard_external,
            rollback_image: way_back.as_ref().ok().map(ToString::to_string),
            can_rollback: way_back.is_ok(),
            kind: service.kind,
            name: service.name.clone(),
        }
    };
    Ok(futures_util::future::join_all(services.into_iter().map(status)).await)
}

fn sql_url(sql: &Sql, port: u16) -> Option<String> {
    let scheme = if sql.dialect == Dialect::Postgres { "postgresql" } else { "mysql" };
    let mut url = reqwest::Url::parse(&format!("{scheme}://127.0.0.1:{port}")).ok()?;
    url.set_username(&sql.user).and_then(|()| url.set_password(Some(&sql.password))).ok()?;
    Some(url.into())
}
