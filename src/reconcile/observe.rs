//! The second look: all that the desired resources compare themselves with. It changes nothing.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::future::{join_all, try_join_all};

use super::{images, lost_data};
use crate::base::{ContainerName, DatabaseName, Problem, Result, ServiceName};
use crate::database::{Connection, s3, sqlite};
use crate::desired::Desired;
use crate::engine::{ContainerInfo, Engine, State};
use crate::host::{Paths, files};
use crate::resource::container::{self, Order, Probe};
use crate::resource::data::DataFolder;
use crate::resource::data::version::{self, Look, Stored};
use crate::resource::{
    Address, BucketSpec, ContainerSpec, CopySpec, DatabaseSpec, Machine, MigrateSpec, ProjectFiles, Resource, Spec,
    nginx,
};

/// Returns notices about what could not be seen.
pub async fn observe(
    desired: &Desired,
    machine: &mut Machine,
    engine: Option<&Engine>,
    paths: &Paths,
) -> Result<Vec<Problem>> {
    read_files(desired, machine, paths)?;
    let containers = desired.graph.resources().filter_map(|resource| match resource {
        Resource::Container(spec) => Some(&**spec),
        _ => None,
    });
    let lacks_data =
        |spec: &&ContainerSpec| spec.order == Some(Order::Reset) || spec.data.as_ref().is_some_and(DataFolder::is_gone);
    machine.without_data = containers
        .clone()
        .chain(desired.retired.iter().map(|(spec, _)| spec))
        .filter(lacks_data)
        .map(|spec| spec.name.clone())
        .collect();
    machine.folders = containers.clone().flat_map(ContainerSpec::mounted_folders).collect();
    let mut seen = vec![read_sqlite(desired, machine)];
    if let Some(engine) = engine {
        let unknown_images =
            containers.clone().map(|spec| spec.image.clone()).filter(|image| !machine.images.contains_key(image));
        let servers = join_all(containers.clone().map(|spec| question(spec, desired, machine, engine)));
        let (found_images, servers, loaded) =
            tokio::join!(images(engine, unknown_images), servers, loaded_vhosts(desired, machine));
        machine.images.extend(found_images?);
        machine.loaded = loaded;
        seen.extend(servers);
    }
    let mut notices = Vec::new();
    for Seen { unready, databases, filled, buckets, applied } in seen {
        machine.unready.extend(unready);
        machine.databases.extend(databases);
        machine.filled.extend(filled);
        machine.buckets.extend(buckets);
        for (task, names) in applied {
            match names {
                // What was noted about a database that is gone has gone with it.
                Ok(_) if table_holders(task, desired).iter().all(|holder| holder.exists(machine) == Some(false)) => {
                    drop(machine.pending.insert(task.address(), task.pending_on_empty()?))
                }
                Ok(names) => {
                    let pending = task.pending(&names, paths)?;
                    notices.extend(task.ahead_of_the_branch(&pending.of_other_branches, paths)?);
                    machine.pending.insert(task.address(), pending);
                }
                Err(error) => notices.push(Problem::warning(
                    "unobserved",
                    format!("cannot tell what {} has done: {error}", task.address()),
                )),
            }
        }
    }
    if let Some(engine) = engine {
        machine.stored =
            try_join_all(containers.map(|spec| stored(spec, machine, engine))).await?.into_iter().flatten().collect();
    }
    notices.extend(lost_data::warnings(desired, machine, paths)?);
    Ok(notices)
}

#[derive(Default)]
struct Seen<'a> {
    unready: Option<(ContainerName, String)>,
    databases: Option<(ServiceName, BTreeSet<DatabaseName>)>,
    filled: Vec<Address>,
    buckets: Vec<(Address, bool)>,
    /// The names in each task's migrations table.
    applied: Vec<(&'a MigrateSpec, Result<BTreeSet<String>>)>,
}

fn migrations(desired: &Desired) -> impl Iterator<Item = &MigrateSpec> {
    desired.graph.resources().filter_map(|resource| match resource {
        Resource::Migrate(spec) => Some(&**spec),
        _ => None,
    })
}

fn copies(desired: &Desired) -> impl Iterator<Item = &CopySpec> {
    desired
        .graph
        .resources()
        .filter_map(|resource| if let Resource::Copy(spec) = resource { Some(&**spec) } else { None })
}

fn read_files(desired: &Desired, machine: &mut Machine, paths: &Paths) -> Result<()> {
    let vhosts = files::list(&paths.vhosts())?
        .into_iter()
        .filter(|name| name.ends_with(".conf"))
        .map(|name| paths.vhosts().join(name));
    let wanted: BTreeSet<_> =
        desired.graph.resources().flat_map(|resource| resource.spec().reads()).chain(vhosts).collect();
    for path in wanted {
        machine.modes.extend(files::mode(&path).map(|mode| (path.clone(), mode)));
        machine.files.extend(files::read(&path)?.map(|bytes| (path, bytes)));
    }
    for resource in desired.graph.resources() {
        machine.present.extend(resource.spec().looks_for().into_iter().filter(|path| path.exists()));
        if let Resource::Assets(spec) = resource {
            machine.builds.insert(spec.address(), spec.observe()?);
        }
    }
    for (site, address) in
        desired.sites.iter().flat_map(|site| site.resources.iter().map(move |address| (site, address)))
    {
        let paths = desired
            .graph
            .get(address)
            .map(|resource| resource.spec().project_files())
            .filter(|paths| !paths.is_empty());
        machine
            .project_files
            .extend(paths.map(|paths| (address.clone(), ProjectFiles::observe(&site.entry.path, paths))));
    }
    machine.present.extend(desired.purged.iter().flat_map(Spec::looks_for).filter(|path| path.exists()));
    Ok(())
}

fn read_sqlite<'a>(desired: &'a Desired, machine: &Machine) -> Seen<'a> {
    let applied = migrations(desired).filter_map(|task| match &task.database {
        DatabaseSpec::Sqlite { path, .. } if machine.present.contains(path) => {
            Some((task, task.column().map_or(Ok(BTreeSet::new()), |column| sqlite::values(path, &column))))
        }
        DatabaseSpec::Sqlite { .. } => Some((task, Ok(BTreeSet::new()))),
        DatabaseSpec::OnServer { .. } => None,
    });
    Seen { applied: applied.collect(), ..Seen::default() }
}

fn running<'a>(name: &ContainerName, machine: &'a Machine) -> Option<&'a ContainerInfo> {
    machine.containers.get(name).filter(|found| found.state == State::Running && container::is_ours(found))
}

/// Where the migrations table is now: in the first of these that exists. A copy brings it along.
fn table_holders(task: &MigrateSpec, desired: &Desired) -> Vec<DatabaseSpec> {
    match desired.graph.get(&task.database.address()) {
        Some(Resource::Copy(copy)) => vec![copy.source()],
        Some(Resource::Branch(branch)) => branch.forebears(),
        _ => vec![task.database.clone()],
    }
}

fn buckets(desired: &Desired) -> impl Iterator<Item = &BucketSpec> {
    desired
        .graph
        .resources()
        .filter_map(|resource| if let Resource::Bucket(spec) = resource { Some(spec) } else { None })
}

/// Probes one container, and reads what is on its server.
async fn question<'a>(spec: &ContainerSpec, desired: &'a Desired, machine: &Machine, engine: &Engine) -> Seen<'a> {
    let service = ServiceName::new(spec.name.trim_start_matches("lerd-"));
    let is_here = |database: &DatabaseSpec| matches!(database, DatabaseSpec::OnServer { server, .. } if server.service == service);
    let tasks: Vec<_> = migrations(desired)
        .map(|task| (task, table_holders(task, desired)))
        .filter(|(task, holders)| is_here(holders.first().unwrap_or(&task.database)))
        .collect();
    let buckets = buckets(desired).filter(|bucket| bucket.service == service);
    let mut seen = Seen::default();
    if machine.without_data.contains(&spec.name) {
        seen.databases = Some((service.clone(), BTreeSet::new()));
        seen.applied = tasks.into_iter().map(|(task, _)| (task, Ok(BTreeSet::new()))).collect();
        seen.buckets = buckets.map(|bucket| (bucket.address(), false)).collect();
        let is_empty = spec.data.as_ref().is_some_and(|data| data.is_gone() && data.path.exists());
        if is_empty && running(&spec.name, machine).is_some() {
            seen.unready = Some((spec.name.clone(), "its data folder is empty".into()));
        }
        return seen;
    }
    let Some(actual) = running(&spec.name, machine) else { return seen };
    // With other mounts, it would report on data that the declared container will not have.
    let has_same_data = spec.mounts.is_subset(&actual.mounts);
    let readiness = async {
        match &spec.probe {
            Probe::Sql { port, sql } if has_same_data => {
                let targets: Vec<DatabaseSpec> = copies(desired).map(CopySpec::target).filter(is_here).collect();
                let read = async {
                    read_server(
                        Connection::open(sql, actual.host_port(*port).unwrap_or(0)).await?,
                        &tasks,
                        &targets,
                        &mut seen,
                    )
                    .await
                };
                let names = read.await.map_err(|error| error.to_string());
                names.map(|names| seen.databases = Some((service.clone(), names)))
            }
            // These send or run what the definition says, and nobody has reviewed that yet.
            Probe::Tcp { .. } | Probe::Http { .. } | Probe::Exec(_) if spec.has_unapplied_definition => Ok(()),
            // An exec is slow, so only a container that has crashed before gets one.
            Probe::Exec(_) if actual.restart_count == 0 => Ok(()),
            probe => probe.attempt(engine, &spec.name, |port| actual.host_port(port)).await,
        }
    };
    let ask = async |bucket: &BucketSpec| {
        Some((
            bucket.address(),
            s3::bucket_exists(&bucket.s3, actual.host_port(bucket.ports.0)?, &bucket.name).await.ok()?,
        ))
    };
    let (readiness, buckets) = tokio::join!(readiness, join_all(buckets.filter(|_| has_same_data).map(ask)));
    seen.unready = readiness.err().map(|why| (spec.name.clone(), why));
    seen.buckets = buckets.into_iter().flatten().collect();
    seen
}

/// Over one connection. Returns the server's databases.
async fn read_server<'a>(
    mut connection: Connection,
    tasks: &[(&'a MigrateSpec, Vec<DatabaseSpec>)],
    copy_targets: &[DatabaseSpec],
    seen: &mut Seen<'a>,
) -> Result<BTreeSet<DatabaseName>> {
    let names = connection.databases().await?;
    let existing = |database: &DatabaseSpec| match database {
        DatabaseSpec::OnServer { name, .. } => names.get(name),
        DatabaseSpec::Sqlite { .. } => None,
    };
    for (task, holders) in tasks {
        let applied = match holders.iter().find_map(existing).zip(task.column()) {
            Some((name, column)) => connection.values(name, &column).await,
            None => Ok(BTreeSet::new()),
        };
        seen.applied.push((task, applied));
    }
    for (target, name) in copy_targets.iter().filter_map(|target| Some((target, existing(target)?))) {
        seen.filled.extend(connection.size(name).await?.map(|_| target.address()));
    }
    connection.close().await;
    Ok(names)
}

/// What wrote the data, unless the declared image is running on it already.
async fn stored(spec: &ContainerSpec, machine: &Machine, engine: &Engine) -> Result<Option<(ContainerName, Stored)>> {
    let image = machine.images.get(&spec.image);
    let runs_on_it = |found: &ContainerInfo| {
        Some(&found.image_id) == image.map(|image| &image.id) && spec.mounts.is_subset(&found.mounts)
    };
    if spec.sql_data().is_none()
        || spec.order == Some(Order::Reset)
        || (running(&spec.name, machine).is_some_and(runs_on_it) && !machine.unready.contains_key(&spec.name))
    {
        return Ok(None);
    }
    let known = spec.data.iter().flat_map(|data| data.known_images.clone());
    let others = if machine.images.is_empty() { images(engine, known).await? } else { BTreeMap::new() };
    let probe_image = machine.images.keys().chain(others.keys()).next();
    Ok(version::before_start(spec, engine, Look::Lightly(probe_image)).await?.map(|stored| (spec.name.clone(), stored)))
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
