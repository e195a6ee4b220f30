//! The second look: all that the desired resources compare themselves with. It changes nothing.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::future::join_all;

use super::survey::images;
use crate::base::{ContainerName, DatabaseName, Problem, Result, ServiceName};
use crate::database::{Connection, sqlite};
use crate::desired::Desired;
use crate::engine::{ContainerInfo, Engine, State};
use crate::host::{Paths, files};
use crate::resource::container::{self, Probe};
use crate::resource::{Address, ContainerSpec, DatabaseSpec, Machine, MigrateSpec, Resource, Spec, nginx};

/// Returns notices about what could not be seen.
pub async fn observe(
    desired: &Desired,
    machine: &mut Machine,
    engine: Option<&Engine>,
    paths: &Paths,
) -> Result<Vec<Problem>> {
    read_files(desired, machine, paths)?;
    let mut seen = vec![read_sqlite(desired, machine)];
    if let Some(engine) = engine {
        let containers = desired.graph.resources().filter_map(|resource| match resource {
            Resource::Container(spec) => Some(&**spec),
            _ => None,
        });
        let unknown_images =
            containers.clone().map(|spec| spec.image.clone()).filter(|image| !machine.images.contains_key(image));
        let servers = join_all(containers.map(|spec| question(spec, desired, machine, engine)));
        let (found_images, servers, loaded) =
            tokio::join!(images(engine, unknown_images), servers, loaded_vhosts(desired, machine));
        machine.images.extend(found_images?);
        machine.loaded = loaded;
        seen.extend(servers);
    }
    let mut notices = Vec::new();
    for Seen { unready, databases, applied } in seen {
        machine.unready.extend(unready);
        machine.databases.extend(databases);
        for (task, names) in applied {
            match names {
                Ok(names) => drop(machine.pending.insert(task.address(), task.pending(&names, paths)?)),
                Err(error) => notices.push(Problem::warning(
                    "unobserved",
                    format!("cannot tell what {} has done: {error}", task.address()),
                )),
            }
        }
    }
    Ok(notices)
}

#[derive(Default)]
struct Seen<'a> {
    unready: Option<(ContainerName, String)>,
    databases: Option<(ServiceName, BTreeSet<DatabaseName>)>,
    /// The names in each task's migrations table.
    applied: Vec<(&'a MigrateSpec, Result<BTreeSet<String>>)>,
}

fn migrations(desired: &Desired) -> impl Iterator<Item = &MigrateSpec> {
    desired.graph.resources().filter_map(|resource| match resource {
        Resource::Migrate(spec) => Some(&**spec),
        _ => None,
    })
}

fn databases(desired: &Desired) -> impl Iterator<Item = &DatabaseSpec> {
    let declared = desired.graph.resources().filter_map(|resource| match resource {
        Resource::Database(spec) => Some(spec),
        _ => None,
    });
    declared.chain(&desired.purged)
}

fn read_files(desired: &Desired, machine: &mut Machine, paths: &Paths) -> Result<()> {
    let vhosts = files::list(&paths.vhosts())?
        .into_iter()
        .filter(|name| name.ends_with(".conf"))
        .map(|name| paths.vhosts().join(name));
    let wanted: BTreeSet<_> =
        desired.graph.resources().flat_map(|resource| resource.spec().reads()).chain(vhosts).collect();
    for path in wanted {
        machine.files.extend(files::read(&path)?.map(|bytes| (path, bytes)));
    }
    for database in databases(desired) {
        if let DatabaseSpec::Sqlite { path, .. } = database {
            machine.present.extend(path.exists().then(|| path.clone()));
        }
    }
    Ok(())
}

fn read_sqlite<'a>(desired: &'a Desired, machine: &Machine) -> Seen<'a> {
    let applied = migrations(desired).filter_map(|task| match &task.database {
        DatabaseSpec::Sqlite { path, .. } if machine.present.contains(path) => {
            Some((task, sqlite::values(path, &task.column())))
        }
        DatabaseSpec::Sqlite { .. } => Some((task, Ok(BTreeSet::new()))),
        DatabaseSpec::OnServer { .. } => None,
    });
    Seen { applied: applied.collect(), ..Seen::default() }
}

fn running<'a>(name: &ContainerName, machine: &'a Machine) -> Option<&'a ContainerInfo> {
    machine.containers.get(name).filter(|found| found.state == State::Running && container::is_ours(found))
}

/// Probes one container. For an SQL server, the same connection reads all that is on it.
async fn question<'a>(spec: &ContainerSpec, desired: &'a Desired, machine: &Machine, engine: &Engine) -> Seen<'a> {
    let actual = running(&spec.name, machine);
    let server = databases(desired).find_map(|database| match database {
        DatabaseSpec::OnServer { server, .. } if server.service.container() == spec.name => Some(server),
        _ => None,
    });
    let tasks = migrations(desired).filter_map(|task| match &task.database {
        DatabaseSpec::OnServer { server, name } if server.service.container() == spec.name => Some((task, name)),
        _ => None,
    });
    let mut seen = Seen::default();
    match (actual, &spec.probe, server) {
        // With other mounts, it would report on data that the declared container will not have.
        (Some(actual), Probe::Sql { port, sql }, Some(server)) if spec.mounts.is_subset(&actual.mounts) => {
            let read = async {
                let mut connection = Connection::open(sql, actual.host_port(*port).unwrap_or(0)).await?;
                let names = connection.databases().await?;
                for (task, name) in tasks {
                    let applied = if names.contains(name) {
                        connection.values(name, &task.column()).await
                    } else {
                        Ok(BTreeSet::new())
                    };
                    seen.applied.push((task, applied));
                }
                connection.close().await;
                Result::Ok(names)
            };
            let names: Result<_> = read.await;
            match names {
                Ok(names) => seen.databases = Some((server.service.clone(), names)),
                Err(error) => seen.unready = Some((spec.name.clone(), error.to_string())),
            }
        }
        // An exec is slow, so only a container that has crashed before gets one.
        (Some(actual), Probe::Exec(_), _) if actual.restart_count == 0 => {}
        (Some(actual), probe, _) => {
            let attempt = probe.attempt(engine, &spec.name, |port| actual.host_port(port)).await;
            seen.unready = attempt.err().map(|why| (spec.name.clone(), why));
        }
        // A server without a data folder has no databases.
        (None, _, Some(server)) if spec.versioned_data.as_ref().is_some_and(|folder| !folder.exists()) => {
            seen.databases = Some((server.service.clone(), BTreeSet::new()));
            seen.applied = tasks.map(|(task, _)| (task, Ok(BTreeSet::new()))).collect();
        }
        (None, ..) => {}
    }
    seen
}

async fn loaded_vhosts(desired: &Desired, machine: &Machine) -> BTreeMap<Address, String> {
    let Some(port) = running(&ContainerName::nginx(), machine).and_then(|nginx| nginx.host_port(80)) else {
        return BTreeMap::new();
    };
    let vhosts = desired.graph.resources().filter_map(|resource| match resource {
        Resource::Vhost(spec) => Some(spec),
        _ => None,
    });
    let stamps = vhosts.map(async |spec| Some((spec.address(), nginx::loaded_stamp(port, &spec.domain).await?)));
    join_all(stamps).await.into_iter().flatten().collect()
}
