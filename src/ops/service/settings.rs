//! A service's ports and tuning, as this machine has them.

use camino::Utf8PathBuf;

use crate::base::{Code, Problem, Result, ServiceName, words};
use crate::desired::{ServiceGoal, Target};
use crate::format::service::PortMapping;
use crate::format::text;
use crate::format::yaml::Value;
use crate::host::files;
use crate::ops::{Connect, Planned, Workspace, pipeline};

async fn plan(workspace: Workspace, name: ServiceName, connect: Connect) -> Result<Planned> {
    pipeline::plan_for(workspace, vec![Target::Service(name, ServiceGoal::Declared)], connect).await
}

/// With no `host`, the port goes back to its default. With no `inner`, the service's first port is meant.
pub async fn plan_port(
    mut workspace: Workspace,
    name: &str,
    host: Option<u16>,
    inner: Option<u16>,
    connect: Connect,
) -> Result<Planned> {
    let service = workspace.service(name)?;
    let own: Vec<u16> = service.ports().into_iter().map(|(_, inner)| inner).collect();
    let Some(inner) = inner.or(own.first().copied()).filter(|inner| own.contains(inner)) else {
        let problem = Problem::error(Code::InvalidValue, format!("{} publishes no such port", service.name));
        return Err(problem.help(format!("it has: {}; `lerd service expose` adds one", words::list(own))).into());
    };
    let (value, number, summary) = (host.map_or(Value::Null, Into::into), inner.to_string(), "remember the port");
    let mut set =
        |key: &[&str], value| workspace.set_config(&[&["services", &*service.name], key].concat(), value, summary);
    if own.first() == Some(&inner) {
        set(&["published_ports", &number], Value::Null)?;
        set(&["port"], Value::Null)?;
        set(&["published_port"], value)?;
    } else {
        set(&["published_ports", &number], value)?;
    }
    workspace.set_config(&["moved_ports", &service.name.container(), &number], Value::Null, summary)?;
    plan(workspace, service.name, connect).await
}

pub async fn plan_expose(
    mut workspace: Workspace,
    name: &str,
    mapping: &str,
    is_wanted: bool,
    connect: Connect,
) -> Result<Planned> {
    let service = workspace.catalog.services.require(name, None)?;
    let wanted = PortMapping::typed(mapping)?;
    if service.ports().iter().any(|(_, inner)| *inner == wanted.container) {
        let message = format!("{} publishes port {} already", service.name, wanted.container);
        return Err(Problem::error(Code::InvalidValue, message).help("`lerd service port` moves it").into());
    }
    let mut extra =
        workspace.config.services.get(&*service.name).map(|own| own.extra_ports.clone()).unwrap_or_default();
    extra.retain(|listed| PortMapping::parse(listed).is_none_or(|listed| listed.container != wanted.container));
    extra.extend(is_wanted.then(|| format!("{}:{}", wanted.host, wanted.container)));
    let value = if extra.is_empty() { Value::Null } else { extra.into() };
    workspace.set_config(&["services", &service.name, "extra_ports"], value, "remember the port")?;
    plan(workspace, service.name, connect).await
}

/// The path of the service's tuning file, and its text, which is the template while there is no file.
pub fn read_tuning(workspace: &Workspace, name: &str) -> Result<(Utf8PathBuf, String)> {
    let service = workspace.service(name)?;
    let tuning = service.preset.service.tuning.ok_or_else(|| {
        Problem::error(Code::InvalidService, format!("{} takes no tuning file", service.name))
            .help("give its definition a `tuning.target`, or set its `environment` or `exec`")
    })?;
    let path = workspace.paths.tuning_folder().join(format!("{}.conf", service.name));
    files::read(&path).map(|bytes| (path, bytes.map_or(tuning.template, |bytes| text::decode(&bytes))))
}

/// With no `connect`, only the file is saved.
pub async fn plan_tuning(
    mut workspace: Workspace,
    name: &str,
    text: String,
    connect: Option<Connect>,
) -> Result<Planned> {
    let (name, (path, _)) = (workspace.service(name)?.name, read_tuning(&workspace, name)?);
    workspace.edit(path, &format!("service-tuning/{name}.conf"), "save your settings", |_| Ok(Some(text)))?;
    match connect {
        Some(connect) => plan(workspace, name, connect).await,
        None => pipeline::plan_without_engine(workspace, Vec::new()).await,
    }
}
