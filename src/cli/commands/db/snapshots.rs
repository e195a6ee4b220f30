use indicatif::HumanBytes;
use serde_json::{Value, json};

use super::progress;
use crate::base::{Result, words};
use crate::cli::support::{Exit, output};
use crate::host::Paths;
use crate::ops::db::{Database, Reach};
use crate::resource::database::snapshot::{Snapshot, SnapshotFolder};
use crate::resource::{Kind, Spec};

pub async fn take(database: &Database, name: Option<&str>, reach: Reach) -> Result<Exit> {
    for (snapshots_folder, taken) in database.take_snapshots(name, reach).await? {
        progress::warn_of(&taken.broken_views);
        let path = database.paths.display(&snapshots_folder.folder.join(&taken.file));
        output::result(&format!("Took the snapshot {} ({}): {path}\n", taken.name, HumanBytes(taken.bytes)))?;
    }
    Ok(Exit::Success)
}

pub fn remove(database: &Database, name: &str, reach: Reach) -> Result<Exit> {
    let databases = words::list(database.remove_snapshots(name, reach)?.iter().map(Spec::address));
    output::result(&format!("Removed the snapshot {name} of {databases}.\n")).map(|()| Exit::Success)
}

pub fn list(snapshots_folder: &SnapshotFolder, as_json: bool) -> Result<Exit> {
    let snapshots = snapshots_folder.list()?;
    if as_json {
        let mut listing = json!({"format_version": "1.0"});
        listing.as_object_mut().into_iter().for_each(|keys| keys.extend(keys_of(snapshots_folder, &snapshots)));
        output::json(&listing)?;
    } else if snapshots.is_empty() {
        output::result(&format!("{} has no snapshots.\n", Kind::Database.named(&snapshots_folder.database)))?;
    } else {
        output::result(&table(snapshots))?;
    }
    Ok(Exit::Success)
}

/// Lists the snapshots of every database on this machine, or on one service.
pub fn list_all(service: Option<&str>, as_json: bool) -> Result<Exit> {
    let mut found = Vec::new();
    for snapshots_folder in SnapshotFolder::all(&Paths::from_env()?)? {
        let is_meant = service.is_none_or(|service| snapshots_folder.database.split('.').next() == Some(service));
        found.extend(
            Some(snapshots_folder.list()?)
                .filter(|snapshots| is_meant && !snapshots.is_empty())
                .map(|snapshots| (snapshots_folder, snapshots)),
        );
    }
    if as_json {
        let databases: Vec<_> =
            found.iter().map(|(snapshots_folder, snapshots)| keys_of(snapshots_folder, snapshots)).collect();
        output::json(&json!({"format_version": "1.0", "databases": databases}))?;
    } else {
        let section = |(snapshots_folder, snapshots): (SnapshotFolder, _)| {
            format!("{}\n{}", Kind::Database.named(snapshots_folder.database), table(snapshots))
        };
        let sections = found.into_iter().map(section).reduce(|all, next| format!("{all}\n{next}"));
        output::result(&sections.unwrap_or_else(|| "There are no snapshots.\n".into()))?;
    }
    Ok(Exit::Success)
}

fn keys_of(snapshots_folder: &SnapshotFolder, snapshots: &[Snapshot]) -> serde_json::Map<String, Value> {
    let address = Kind::Database.named(&snapshots_folder.database).to_string();
    let keys =
        [("database", json!(address)), ("folder", json!(snapshots_folder.folder)), ("snapshots", json!(snapshots))];
    keys.into_iter().map(|(key, value)| (key.into(), value)).collect()
}

fn table(snapshots: Vec<Snapshot>) -> String {
    let rows = snapshots.into_iter().map(|taken| {
        let server = format!("{} {}", output::word(taken.engine), taken.version);
        let failures = taken.kept_for.keys().map(|task| format!("kept until {task} succeeds"));
        let cause = words::list([output::word(taken.cause)].into_iter().chain(failures));
        [taken.name, output::local_time(taken.created), cause, server, HumanBytes(taken.bytes).to_string()]
    });
    output::table(["SNAPSHOT", "TAKEN", "CAUSE", "SERVER", "SIZE"], rows)
}
