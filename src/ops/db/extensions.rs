//! The extensions of a PostgreSQL database.

use serde::Serialize;

use super::{Database, Wanted};
use crate::base::{Code, DatabaseName, Problem, Result, words};
use crate::format::service::Dialect;
use crate::ops::{Connect, Planned, Workspace, pipeline};
use crate::resource::{DatabaseSpec, ExtensionSpec, Resource, Server};

#[derive(Serialize)]
pub struct Offered {
    pub name: String,
    pub installed: bool,
}

fn on_postgres(database: &Database) -> Result<(&Server, &DatabaseName)> {
    match &database.spec {
        DatabaseSpec::OnServer { server, name } if server.sql.dialect == Dialect::Postgres => Ok((server, name)),
        _ => Err(Problem::error(Code::NoDatabase, "only PostgreSQL has extensions").into()),
    }
}

pub async fn list(database: &Database) -> Result<Vec<Offered>> {
    let (server, name) = on_postgres(database)?;
    let installed = server.ask(async |server| server.extensions(name).await).await?;
    let offered =
        server.tools(&database.engine).query(None, "SELECT name FROM pg_available_extensions ORDER BY 1").await?;
    Ok(offered.into_iter().map(|name| Offered { installed: installed.contains(&name), name }).collect())
}

pub async fn plan_add(workspace: Workspace, wanted: &Wanted, extension: &str, connect: Connect) -> Result<Planned> {
    let database = Database::open(&workspace, wanted).await?;
    let ((server, name), offered) = (on_postgres(&database)?, list(&database).await?);
    if offered.iter().all(|found| found.name != extension) {
        let problem = Problem::error(
            Code::UnknownExtension,
            format!("{} has no extension `{}`", server.service, extension.escape_debug()),
        );
        let near = words::nearest(extension, offered.iter().map(|found| found.name.as_str()));
        let help = near.map_or("`lerd service search postgres` lists servers with others".into(), |near| {
            format!("did you mean `{near}`?")
        });
        return Err(problem.help(help).into());
    }
    let mut lacking = Vec::new();
    let existing = server.ask(async |server| server.databases().await).await?;
    for database in [name.clone(), name.testing_twin()].into_iter().filter(|name| existing.contains(name)) {
        if !server.ask(async |server| server.extensions(&database).await).await?.iter().any(|name| name == extension) {
            lacking.push(Resource::Extension(ExtensionSpec {
                server: server.clone(),
                database,
                name: extension.into(),
            }));
        }
    }
    pipeline::plan_nothing(workspace, connect).await?.of_only(lacking).await
}
