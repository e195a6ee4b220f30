//! Purge and reset: a service's data is dumped and renamed, never deleted.

use camino::Utf8PathBuf;

use super::temporary_container::{self, TemporaryContainer};
use super::{find_version, upgrade};
use crate::base::{Code, Problem, Result};
use crate::engine::State;
use crate::host::files;
use crate::resource::container::lifecycle;
use crate::resource::{ContainerSpec, Context};
use crate::sql_tools::{BrokenViews, SqlTools};

/// Leaves the service with no container and no data. Returns notes that say where the data went.
pub async fn archive(spec: &ContainerSpec, context: &Context<'_>) -> Result<Vec<String>> {
    let Context { engine, paths, .. } = *context;
    let mut notes = Vec::new();
    if let Some((dump, broken)) = dump(spec, context)
        .await
        .map_err(|error| error.and(Problem::info(Code::DataKept, "the data was left as it is").into()))?
    {
        notes.push(broken.after(format!("the dump is {}", paths.display(&dump))));
    }
    let volumes = engine.container(&spec.name).await?.unwrap_or_default().volumes;
    notes.extend(volumes.values().map(|volume| format!("the volume {volume} is kept")));
    lifecycle::remove(&spec.name, context).await?;
    // The markers go first: left behind, they would say that tasks have run on the empty data.
    let suffix = format!(".pre-remove-{}", files::timestamp());
    if spec.markers.exists() {
        files::rename(&spec.markers, &spec.markers.with_extension(format!("{}.tasks", &suffix[1..])))?;
    }
    if let Some(data) = spec.data.as_ref().filter(|data| data.path.exists()) {
        let moved_away = Utf8PathBuf::from(format!("{}{suffix}", data.path));
        files::rename(&data.path, &moved_away)?;
        notes.push(format!("the old data is {}", paths.display(&moved_away)));
    }
    Ok(notes)
}

/// Dumps all data from the running server, which a failure leaves running, or else from a temporary server.
async fn dump(spec: &ContainerSpec, context: &Context<'_>) -> Result<Option<(Utf8PathBuf, BrokenViews)>> {
    let engine = context.engine;
    let Some((data, sql)) = spec.sql_data().filter(|(data, _)| data.path.exists() && !data.skips_dump) else {
        return Ok(None);
    };
    (context.progress)("dumping");
    let server = SqlTools { engine, container: &spec.name, sql };
    if engine.container(&spec.name).await?.is_some_and(|found| found.state == State::Running)
        && server.takes_network_logins().await
    {
        return context.unless_interrupted(upgrade::dump_all(server, data, context)).await.map(Some);
    }
    TemporaryContainer::remove_all(spec, engine).await?;
    if engine.image(&spec.image).await?.is_none() {
        context.unless_interrupted(engine.pull(&spec.image, |_| {})).await?;
    }
    let Some(stored) =
        find_version::find_known(spec, Some(engine), find_version::Effort::Lightly(Some(&spec.image))).await?
    else {
        return Ok(None);
    };
    let work = async {
        let image = temporary_container::image_for(&stored, spec, sql, context).await?;
        let old = upgrade::take_over(spec, data, sql, &image, context).await?;
        upgrade::dump_all(SqlTools { engine, container: &old.name, sql }, data, context).await
    };
    let dumped = context.unless_interrupted(work).await;
    TemporaryContainer::remove_all(spec, engine).await.and(dumped).map(Some)
}
