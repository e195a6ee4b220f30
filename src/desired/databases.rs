//! Which database is a site's, and whether the site owns it.

use super::origins::Trace;
use super::services::Store;
use crate::base::{DatabaseName, Problem, Result, ServiceName};
use crate::format::manifest;
use crate::format::registry::{DatabaseRef, SiteEntry};
use crate::project::Project;

pub(super) const NAME_KEY: &str = "DB_DATABASE";
pub(super) const ORIGIN: &str = "databases";
const SQLITE_FILE: &str = "database/database.sqlite";

/// Settles the database, and notes in `entry` that the site owns or borrows it.
pub(super) fn claim(
    store: &Store,
    project: &Project,
    entry: &mut SiteEntry,
    others: &[&SiteEntry],
    trace: &mut Trace,
) -> Result<DatabaseRef> {
    let service = store.name();
    let Trace { notices, origins } = trace;
    let (name, origin) = match store {
        Store::Sqlite => sqlite_file(project),
        Store::Server(_) => chosen_name(project)?.unwrap_or_else(|| (default_name(&service, entry, others), None)),
    };
    origins.set(ORIGIN, origin.unwrap_or_else(|| "the default".into()));
    let database = DatabaseRef { service, name };
    if entry.databases.contains(&database) {
        return Ok(database);
    }
    let rival = others.iter().find(|other| !database.service.is_sqlite() && holds(other, &database));
    if rival.is_some() || database.name.is_system() {
        let owner = rival.map_or("the server itself".into(), |rival| format!("the site {}", rival.name));
        let message = format!(
            "{} shares the database {} with {owner}, so its migrations do not run by themselves",
            entry.name, database.name
        );
        notices.push(
            Problem::warning("shared_database", message)
                .help("set `db.database` in .lerd.local.yaml for a database of its own"),
        );
        entry.borrowed_database = Some(database.clone());
        return Ok(database);
    }
    if let Some(old) = entry.databases.last() {
        let message = format!(
            "the site moves to {} on {}; its rows stay in {} on {}",
            database.name, database.service, old.name, old.service
        );
        notices.push(Problem::warning("database_moves", message));
    }
    entry.databases.push(database.clone());
    Ok(database)
}

fn holds(site: &SiteEntry, database: &DatabaseRef) -> bool {
    let mut on_server = site.databases.iter().filter(|held| held.service == database.service);
    on_server.any(|held| {
        held.name == database.name
            || held.name.testing_twin() == database.name
            || held.name == database.name.testing_twin()
    })
}

/// An example file's name never counts: every fresh clone would share it.
fn chosen_name(project: &Project) -> Result<Option<(DatabaseName, Option<String>)>> {
    let in_use = project.env.current.as_ref().filter(|file| {
        file.text("DB_CONNECTION") != Some("sqlite")
            && file.text("DB_HOST").is_some_and(|host| host.starts_with("lerd-"))
    });
    let in_use =
        in_use.and_then(|file| file.get(NAME_KEY)).filter(|value| !value.is_blank()).map(|value| value.as_str());
    let from_manifest = project.origin("/db/database").filter(|_| project.overridden(NAME_KEY).is_none());
    match project.overridden(NAME_KEY).or(project.manifest.db.database.as_deref()).or(in_use) {
        Some(name) if !DatabaseName::is_valid(name) || name.contains("${") => {
            let problem = Problem::error(
                "invalid_database",
                format!("{NAME_KEY} is `{}`, which lerd cannot create", name.escape_debug()),
            );
            Err(problem.help("write a plain name of up to 63 bytes, or set `db.database`").into())
        }
        name => Ok(name.map(|name| (DatabaseName::new(name), from_manifest.or_else(|| project.env_origin(NAME_KEY))))),
    }
}

/// The site's handle, numbered where another site has it: `my-app` and `my_app` share one.
fn default_name(service: &ServiceName, entry: &SiteEntry, others: &[&SiteEntry]) -> DatabaseName {
    let handle = entry.name.handle();
    let numbered = (2..others.len() * 3 + 10).map(|number| format!("{handle}_{number}"));
    let mut candidates = std::iter::once(handle.clone())
        .chain(numbered)
        .map(|name| DatabaseRef { service: service.clone(), name: DatabaseName::from_handle(&name) });
    let own = candidates.clone().find(|candidate| entry.databases.contains(candidate));
    let is_free =
        |candidate: &DatabaseRef| !candidate.name.is_system() && !others.iter().any(|other| holds(other, candidate));
    own.or_else(|| candidates.find(is_free))
        .map_or_else(|| DatabaseName::from_handle(&handle), |database| database.name)
}

/// A file that the project already uses stays its database, wherever it is in the project.
fn sqlite_file(project: &Project) -> (DatabaseName, Option<String>) {
    let file = project.env.current.as_ref().filter(|file| file.text("DB_CONNECTION") == Some("sqlite"));
    let named = project.overridden(NAME_KEY).or_else(|| file?.text(NAME_KEY));
    let inside = named.map(|path| path.strip_prefix(&format!("{}/", project.root)).unwrap_or(path));
    let is_file = |path: &&str| manifest::stays_inside(path) && path.contains(['/', '.']) && !path.contains("${");
    let chosen = inside.filter(is_file);
    (DatabaseName::new(chosen.unwrap_or(SQLITE_FILE)), chosen.and_then(|_| project.env_origin(NAME_KEY)))
}
