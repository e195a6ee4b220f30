//! Copies of one database, each with a file beside it that says what made it.

use std::collections::{BTreeMap, BTreeSet};

use camino::{Utf8Path, Utf8PathBuf};
use flate2::Compression;
use flate2::write::GzEncoder;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::spec::DatabaseSpec;
use crate::base::Result;
use crate::database::{Column, sqlite};
use crate::format::adoption::OlderSnapshot;
use crate::host::Paths;
use crate::host::files::{self, Access, Draft};
use crate::resource::{Context, Spec};
use crate::sql_tools::{BrokenViews, Product, Release};

const VERSION: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Snapshot {
    format_version: u32,
    pub name: String,
    pub created: Timestamp,
    pub cause: Cause,
    pub engine: Product,
    pub version: String,
    /// Beside the file that this is read from.
    pub file: String,
    pub bytes: u64,
    #[serde(default, skip_serializing_if = "BrokenViews::is_empty")]
    pub broken_views: BrokenViews,
    /// The tasks that began after it and have not succeeded since, each with what it was trying.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub kept_for: BTreeMap<String, String>,
    /// The accounts of imports that its views, triggers and routines belong to.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(super) definers: BTreeSet<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Cause {
    Manual,
    /// Taken before migrations or an import. Only the newest few are kept.
    Automatic,
    /// What a restore replaced.
    Restore,
    /// What a fresh import or the removal of a worktree discarded.
    Removal,
}

/// The snapshots of one database, which need not exist any more.
#[derive(Clone, Debug)]
pub struct SnapshotFolder {
    /// The database's address without its kind, such as `postgres.shop`.
    pub database: String,
    pub folder: Utf8PathBuf,
}

impl Snapshot {
    pub(super) fn is_of_a_later_format(&self) -> bool {
        self.format_version > VERSION
    }
}

impl SnapshotFolder {
    pub fn of(database: &DatabaseSpec, paths: &Paths) -> Self {
        Self::named(database.address().name, paths)
    }

    pub fn of_older(older: &OlderSnapshot, paths: &Paths) -> Self {
        Self::named(format!("{}.{}", older.service, older.database), paths)
    }

    fn named(database: String, paths: &Paths) -> Self {
        Self { folder: paths.snapshots().join(database.replace('/', "_")), database }
    }

    /// The folders of every database on this machine that has had a snapshot.
    pub fn all(paths: &Paths) -> Result<Vec<Self>> {
        Ok(files::list_folders(&paths.snapshots())?.into_iter().map(|name| Self::named(name, paths)).collect())
    }

    /// Newest first.
    pub fn list(&self) -> Result<Vec<Snapshot>> {
        let read =
            |name: &String| serde_json::from_slice::<Snapshot>(&files::read(&self.folder.join(name)).ok()??).ok();
        let names = files::list(&self.folder)?;
        let mut snapshots: Vec<Snapshot> =
            names.iter().filter(|name| name.ends_with(".json")).filter_map(read).collect();
        snapshots.sort_by_key(|snapshot| std::cmp::Reverse(snapshot.created));
        Ok(snapshots)
    }

    /// Not what a restore replaced, which is the state that the user wanted to leave.
    pub fn newest(&self) -> Result<Option<Snapshot>> {
        Ok(self.list()?.into_iter().find(|snapshot| snapshot.cause != Cause::Restore))
    }

    pub fn find(&self, name: &str) -> Result<Option<Snapshot>> {
        Ok(self.list()?.into_iter().find(|snapshot| snapshot.name == name))
    }

    pub(super) fn save(&self, snapshot: &Snapshot) -> Result<()> {
        files::write(
            &self.description(snapshot),
            &serde_json::to_vec_pretty(snapshot).unwrap_or_default(),
            Access::Private,
        )
    }

    pub fn remove(&self, snapshot: &Snapshot) -> Result<()> {
        let paths = [self.description(snapshot), self.migrations_file(snapshot), self.folder.join(&snapshot.file)];
        paths.iter().try_for_each(|path| files::remove(path))
    }

    /// What the migrations table listed when the snapshot was taken, where that is known.
    pub fn migrations_in(&self, snapshot: &Snapshot) -> Option<BTreeSet<String>> {
        let text = String::from_utf8(files::read(&self.migrations_file(snapshot)).ok()??).ok()?;
        Some(text.lines().map(Into::into).collect())
    }

    fn description(&self, snapshot: &Snapshot) -> Utf8PathBuf {
        self.folder.join(format!("{}.json", snapshot.name))
    }

    fn migrations_file(&self, snapshot: &Snapshot) -> Utf8PathBuf {
        self.folder.join(format!("{}.migrations", snapshot.name))
    }
}

/// `migrations` is where the app lists those that have run.
pub async fn take(
    database: &DatabaseSpec,
    name: Option<&str>,
    cause: Cause,
    migrations: Option<&Column>,
    context: &Context<'_>,
) -> Result<Snapshot> {
    let (snapshots_folder, name) =
        (SnapshotFolder::of(database, context.paths), name.map_or_else(files::timestamp, Into::into));
    let release = release(database, context).await?;
    let file = format!("{name}.{}", if release.engine == Product::Sqlite { "sqlite" } else { "sql.gz" });
    let (path, created) = (snapshots_folder.folder.join(&file), Timestamp::now());
    let mut draft = Draft::new(&path, Access::Private)?;
    let (broken_views, definers) = match database {
        DatabaseSpec::Sqlite { path, .. } => {
            sqlite::copy(path, &draft.temporary_path()).map(|()| Default::default())?
        }
        DatabaseSpec::OnServer { server, name } => {
            let client = server.tools(context.engine);
            let mut compressed = GzEncoder::new(&mut draft, Compression::fast());
            let broken = client.dump(name, &mut compressed).await?;
            compressed.finish().map_err(|error| files::failure("write", &path, &error))?;
            (broken, client.import_definers(Some(name)).await?)
        }
    };
    draft.commit()?;
    let snapshot = Snapshot {
        format_version: VERSION,
        name,
        created,
        cause,
        engine: release.engine,
        version: release.dotted(),
        file,
        bytes: path.metadata().map_or(0, |metadata| metadata.len()),
        broken_views,
        kept_for: BTreeMap::new(),
        definers,
    };
    // The snapshot is good without this list.
    if let Some(column) = migrations
        && let Ok(applied) = database.values(column).await
    {
        let lines: String = applied.iter().flat_map(|name| [name, "\n"]).collect();
        files::write(&snapshots_folder.migrations_file(&snapshot), lines.as_bytes(), Access::Private)?;
    }
    snapshots_folder.save(&snapshot).map(|()| snapshot)
}

/// Makes one of the Go tool's snapshots ours too. It does not say which release made it.
pub fn take_over(older: &OlderSnapshot, dump: &Utf8Path, paths: &Paths) -> Result<()> {
    let (snapshots_folder, file) = (SnapshotFolder::of_older(older, paths), format!("{}.sql.gz", older.name));
    let path = snapshots_folder.folder.join(&file);
    files::create_folder(&snapshots_folder.folder)?;
    std::fs::hard_link(dump, &path).or_else(|_| files::remove(&path).and_then(|()| files::copy(dump, &path)))?;
    snapshots_folder.save(&Snapshot {
        format_version: VERSION,
        name: older.name.clone(),
        created: older.created,
        cause: Cause::Manual,
        engine: match older.family.as_str() {
            "postgres" => Product::Postgres,
            "mariadb" => Product::Mariadb,
            _ => Product::Mysql,
        },
        version: String::new(),
        file,
        bytes: path.metadata().map_or(0, |metadata| metadata.len()),
        broken_views: BrokenViews::default(),
        kept_for: BTreeMap::new(),
        definers: BTreeSet::new(),
    })
}

pub(super) async fn release(database: &DatabaseSpec, context: &Context<'_>) -> Result<Release> {
    match database {
        DatabaseSpec::Sqlite { .. } => Ok(Release::parse(Product::Sqlite, sqlite::version())),
        DatabaseSpec::OnServer { server, .. } => server.tools(context.engine).release().await,
    }
}
