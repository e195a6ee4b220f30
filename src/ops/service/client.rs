//! Runs a service's own client, such as `psql`, for a machine that has none.

use std::collections::{BTreeMap, BTreeSet};

use camino::Utf8Path;

use crate::base::{Code, ContainerName, Problem, Result, words};
use crate::catalog::ServiceDefinition;
use crate::engine::{ContainerInfo, ContainerRequest, Engine, Mount, Privilege, State};
use crate::host::{User, env_var};
use crate::ops::Workspace;
use crate::ops::php::toolchain::{self, Invocation};
use crate::resource::container::{self, network};

/// Runs the first of the programs in `$0` that the image has.
const FIRST_FOUND: &str = r#"for name in $0; do command -v "$name" >/dev/null && exec "$name" "$@"; done
echo "the service's image has no ${0##* }" >&2; exit 127"#;

/// The clients that any preset or service offers.
pub fn tools(workspace: &Workspace) -> BTreeSet<String> {
    let services = workspace.catalog.services.presets().chain(workspace.catalog.services.installed());
    services.flat_map(|service| service.preset.service.client_shims).map(|tool| tool.name().to_owned()).collect()
}

/// Returns its exit code. `folder` is canonical.
pub async fn run(workspace: &Workspace, folder: &Utf8Path, tool: &str, arguments: Vec<String>) -> Result<i64> {
    let engine = workspace.connect().await?;
    let (service, server) = provider(workspace, tool, &engine).await?;
    let own = service.preset.service.client_shims.iter().filter(|own| own.name() == tool);
    let programs = own.flat_map(|own| own.programs()).collect::<Vec<_>>().join(" ");

    let (mut login, mut variables) = (Vec::new(), BTreeMap::new());
    if !names_a_server(&arguments) && env_var("PGHOST").is_none() {
        let database = workspace.site_here().and_then(|site| site.database_in_use());
        let (database, sql) = (database.filter(|own| own.service == service.name), service.preset.sql.as_ref());
        let fill = |template: &String| {
            words::fill(template, |name| match name {
                "host" => Some(server.name.to_string()),
                "user" => sql.map(|sql| sql.user.clone()),
                "password" => sql.map(|sql| sql.password.clone()),
                _ => Some(database.map(|own| own.name.to_string()).unwrap_or_default()),
            })
        };
        login.extend(service.preset.client_login.arguments.iter().map(fill));
        let unset = service.preset.client_login.environment.iter().filter(|(name, _)| env_var(name).is_none());
        variables.extend(unset.map(|(name, template)| (name.clone(), fill(template))));
    }

    let is_local = |word: &String| ["localhost", "127.0.0.1"].iter().any(|name| word.contains(name));
    let wants_host =
        login.is_empty() && variables.is_empty() && arguments.iter().chain(&env_var("PGHOST")).any(is_local);
    let User { uid, gid } = User::current();
    let is_shared = !toolchain::belongs_to_image(folder);
    let request = ContainerRequest {
        name: ContainerName::for_one_run()?,
        image: server.image.clone(),
        env: [("HOME".into(), "/tmp".into())].into(),
        user: Some(if engine.privilege == Privilege::Rootless { "0:0".into() } else { format!("{uid}:{gid}") }),
        mounts: is_shared
            .then(|| Mount { source: folder.into(), target: folder.into(), read_only: false })
            .into_iter()
            .collect(),
        network: Some(if wants_host { "host" } else { network::NAME }.into()),
        ..ContainerRequest::default()
    };
    let keeper = engine.start_keeper(request).await?;
    let command = [["sh", "-c", FIRST_FOUND, &programs].map(String::from).into(), login, arguments].concat();
    let folder = if is_shared { folder.into() } else { "/".into() };
    toolchain::run_in(workspace, &engine, &keeper.name, Invocation { command, folder, variables, lends_agent: false })
        .await
}

/// The running service that has `tool`: the site's own, else the first.
async fn provider(workspace: &Workspace, tool: &str, engine: &Engine) -> Result<(ServiceDefinition, ContainerInfo)> {
    let site = workspace.site_here();
    let of_site =
        site.iter().flat_map(|site| site.databases.last().map(|own| &own.service).into_iter().chain(&site.services));
    let mut running: Vec<_> = engine.containers().await?.iter().map(|row| row.name().service()).collect();
    running.sort();
    for name in of_site.cloned().chain(running) {
        let Ok(service) = workspace.service(&name) else { continue };
        if !service.preset.service.client_shims.iter().any(|own| own.name() == tool) {
            continue;
        }
        match engine.container(&name.container()).await? {
            Some(found) if container::is_ours(&found) && found.state == State::Running => return Ok((service, found)),
            // Another server must not get what was meant for the site's own.
            _ if site.is_some_and(|site| site.services.contains(&name)) => break,
            _ => {}
        }
    }
    let known = tools(workspace);
    let help = match known.contains(tool) {
        true => "run `lerd start`, or `lerd service start NAME`".into(),
        false => words::suggest(tool, known.iter().map(String::as_str)),
    };
    Err(Problem::error(Code::NoClient, format!("no running service has `{}`", tool.escape_debug())).help(help).into())
}

fn names_a_server(arguments: &[String]) -> bool {
    const FLAGS: [&str; 5] = ["-h", "--host", "--uri", "--defaults-", "host="];
    const SCHEMES: [&str; 4] = ["postgres", "mysql", "redis", "mongodb"];
    arguments.iter().any(|word| {
        let address = word.strip_prefix("--dbname=").unwrap_or(word);
        let is_url =
            address.split_once("://").is_some_and(|(scheme, _)| SCHEMES.iter().any(|known| scheme.starts_with(known)));
        is_url || FLAGS.iter().any(|flag| address.starts_with(flag))
    })
}
