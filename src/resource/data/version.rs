//! Which release wrote an SQL server's data, and which release an image holds.

use std::cmp::Ordering;
use std::fmt;
use std::io::ErrorKind;

use camino::Utf8PathBuf;
use serde::{Deserialize, Serialize};

use super::{DataFolder, Helper};
use crate::base::{ContainerName, ImageRef, Problem, Result};
use crate::engine::{ContainerInfo, Engine, ImageInfo};
use crate::format::service::Dialect;
use crate::host::files::{self, Access};
use crate::resource::ContainerSpec;

/// The files that tell, the most exact first.
const TELLTALES: [&str; 7] = [
    "PG_VERSION",
    "mariadb_upgrade_info",
    "mysql_upgrade_history",
    "mysql_upgrade_info",
    "aria_log_control",
    "mysql/user.frm",
    "auto.cnf",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Product {
    Postgres,
    Mariadb,
    Mysql,
    Sqlite,
}

/// The part of a version that decides the data's format. It may be known only in part.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Release {
    pub engine: Product,
    pub version: Vec<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Move {
    None,
    Upgrade,
    Downgrade,
    OtherEngine,
}

#[derive(Clone, Debug)]
pub struct Stored {
    pub release: Release,
    /// The last image to have run on this data.
    pub last_run: Option<LastRun>,
}

/// Kept beside the data. It names the image to dump with, and spares a probe.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LastRun {
    format_version: u32,
    folder: String,
    release: Release,
    /// Whether that is the image's release, because the data's own files did not say.
    #[serde(default)]
    is_inferred: bool,
    pub image: ImageRef,
    pub image_id: String,
}

impl Release {
    /// From text that starts with a version, such as `10.11.6-MariaDB`.
    pub fn parse(engine: Product, text: &str) -> Self {
        let numbers = text.trim().split(|c: char| !c.is_ascii_digit()).map_while(|digits| digits.parse().ok());
        Self { engine, version: numbers.take(if engine == Product::Postgres { 1 } else { 2 }).collect() }
    }

    /// Official images say so in their variables. For one that is not here yet, the tag must do.
    pub fn of_image(dialect: Dialect, image: &ImageRef, info: Option<&ImageInfo>) -> Self {
        let variable =
            |key: &str| info.and_then(|info| info.env.get(key)).map(|value| value.rsplit(':').next().unwrap_or(value));
        let is_mariadb = variable("MARIADB_VERSION").is_some() || image.contains("mariadb");
        let (engine, stated) = match dialect {
            Dialect::Postgres => (Product::Postgres, variable("PG_MAJOR")),
            Dialect::Mysql if is_mariadb => (Product::Mariadb, variable("MARIADB_VERSION")),
            Dialect::Mysql => (Product::Mysql, variable("MYSQL_VERSION")),
        };
        Self::parse(engine, stated.or(image.tag().map(|tag| tag.trim_start_matches("pg"))).unwrap_or_default())
    }

    /// Judged on as much as both versions tell.
    pub fn move_to(&self, other: &Self) -> Move {
        match self.version.iter().zip(&other.version).map(|(old, new)| old.cmp(new)).find(|order| order.is_ne()) {
            _ if self.engine != other.engine => Move::OtherEngine,
            Some(Ordering::Less) => Move::Upgrade,
            Some(_) => Move::Downgrade,
            None => Move::None,
        }
    }

    pub fn dotted(&self) -> String {
        self.version.iter().map(u32::to_string).collect::<Vec<_>>().join(".")
    }

    fn from_telltale(name: &str, content: &[u8]) -> Self {
        let text = String::from_utf8_lossy(content);
        match name {
            "PG_VERSION" => Self::parse(Product::Postgres, &text),
            "mysql_upgrade_history" => Self::parse(
                Product::Mysql,
                text.rsplit("\"version\"").next().unwrap_or_default().trim_start_matches([':', ' ', '"']),
            ),
            _ if text.contains("MariaDB") => Self::parse(Product::Mariadb, &text),
            "aria_log_control" | "mariadb_upgrade_info" => Self::parse(Product::Mariadb, ""),
            "mysql_upgrade_info" => Self::parse(Product::Mysql, &text),
            // 8.0 did away with `.frm` files, and 8.4 began the history.
            "mysql/user.frm" => Self::parse(Product::Mysql, "5.7"),
            _ => Self::parse(Product::Mysql, "8.0"),
        }
    }
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self.engine {
            Product::Postgres => "PostgreSQL",
            Product::Mariadb => "MariaDB",
            Product::Mysql => "MySQL",
            Product::Sqlite => "SQLite",
        };
        f.write_str(format!("{name} {}", self.dotted()).trim_end())
    }
}

impl Stored {
    /// What running `spec` would do to this data. A move that cannot be made is an error.
    pub fn judge(&self, spec: &ContainerSpec, image: Option<&ImageInfo>) -> Result<(Move, Release)> {
        let Some((data, sql)) = spec.sql_data() else { return Ok((Move::None, self.release.clone())) };
        let wanted = Release::of_image(sql.dialect, &spec.image, image);
        let has_run_here = self
            .last_run
            .as_ref()
            .is_some_and(|last| image.map_or(last.image == spec.image, |image| image.id == last.image_id));
        match self.release.move_to(&wanted) {
            _ if has_run_here => Ok((Move::None, wanted)),
            found @ (Move::None | Move::Upgrade) => Ok((found, wanted)),
            Move::Downgrade | Move::OtherEngine => {
                let message = format!(
                    "{} was written by {}, which {} ({wanted}) cannot read",
                    data.path, self.release, spec.image
                );
                let help = "go back to the image that wrote it, or use another service and move the data with `lerd db export` and `lerd db import`";
                Err(Problem::error("data_version", message).help(help).into())
            }
        }
    }
}

/// How far to go to see a folder that belongs to the server's user, where the server has no container.
#[derive(Clone, Copy)]
pub enum Look<'a> {
    /// The note of the last run will do. Without one, a container is made from this image to read
    /// through, never started, and removed.
    Lightly(Option<&'a ImageRef>),
    /// Through such a container of the server's own image.
    Closely,
}

/// What a data folder's own files say.
enum Evidence {
    /// Or it cannot be seen until some image is here.
    Empty,
    Tells(Release),
    /// There are files, but none that tells.
    Silent,
}

enum Found {
    Nothing,
    Known(Stored),
    Unknown { has_lost_its_telltale: bool },
}

/// `None` where there is no data, or where its release cannot be told.
pub async fn stored(spec: &ContainerSpec, engine: Option<&Engine>, look: Look<'_>) -> Result<Option<Stored>> {
    Ok(if let Found::Known(stored) = find(spec, engine, look).await? { Some(stored) } else { None })
}

/// `None` where there is nothing to compare the image with. Data of an unknown release is an error,
/// since the wrong server can damage it, unless this very image has been running on it.
pub async fn before_start(spec: &ContainerSpec, engine: &Engine, look: Look<'_>) -> Result<Option<Stored>> {
    let (data, has_lost_its_telltale) = match (find(spec, Some(engine), look).await?, &spec.data) {
        (Found::Known(stored), _) => return Ok(Some(stored)),
        (Found::Unknown { has_lost_its_telltale }, Some(data)) => (data, has_lost_its_telltale),
        _ => return Ok(None),
    };
    let (container, image) = (
        engine.container(&spec.name).await?.filter(|found| has_mounted(found, data)),
        engine.image(&spec.image).await?,
    );
    if !has_lost_its_telltale && container.zip(image).is_some_and(|(container, image)| container.image_id == image.id) {
        return Ok(None);
    }
    let service = spec.name.trim_start_matches("lerd-");
    let message =
        format!("cannot tell which release wrote the data in {}, so {} is not started on it", data.path, spec.name);
    let help = format!(
        "if you know the release, set `services.{service}.data_version` in config.yaml; \
         `lerd service reinstall {service} --reset-data` keeps the folder under another name and starts anew"
    );
    Err(Problem::error("data_version", message).help(help).into())
}

async fn find(spec: &ContainerSpec, engine: Option<&Engine>, look: Look<'_>) -> Result<Found> {
    let Some((data, sql)) = spec.sql_data().filter(|(data, _)| data.path.exists()) else { return Ok(Found::Nothing) };
    let last_run = files::read(&last_run_path(spec))?.and_then(|bytes| serde_json::from_slice::<LastRun>(&bytes).ok());
    let last_run = last_run.filter(|last| Some(&last.folder) == files::folder_identity(&data.path).as_ref());
    let evidence = evidence(spec, data, last_run.as_ref(), engine, look).await?;
    let product = match &evidence {
        Evidence::Tells(release) => release.engine,
        Evidence::Empty | Evidence::Silent => Release::of_image(sql.dialect, &spec.image, None).engine,
    };
    let stated = data.stated_version.as_ref().map(|version| Release::parse(product, version));
    let noted = |can_stand_in: fn(&LastRun) -> bool| {
        last_run.as_ref().filter(|last| can_stand_in(last)).map(|last| last.release.clone())
    };
    let is_silent = matches!(evidence, Evidence::Silent);
    let candidates = match evidence {
        Evidence::Empty => return Ok(Found::Nothing),
        Evidence::Tells(release) => {
            vec![Some(release), noted(|_| true).filter(|noted| noted.engine == product), stated]
        }
        Evidence::Silent => vec![noted(|last| last.is_inferred), stated],
    };
    Ok(match candidates.into_iter().flatten().find(|release| !release.version.is_empty()) {
        Some(release) => Found::Known(Stored { last_run: last_run.filter(|last| last.release == release), release }),
        None => Found::Unknown { has_lost_its_telltale: is_silent && last_run.is_some_and(|last| !last.is_inferred) },
    })
}

async fn evidence(
    spec: &ContainerSpec,
    data: &DataFolder,
    last_run: Option<&LastRun>,
    engine: Option<&Engine>,
    look: Look<'_>,
) -> Result<Evidence> {
    if let Ok(evidence) = read_directly(spec, data) {
        return Ok(evidence);
    }
    if let Some(engine) = engine
        && engine.container(&spec.name).await?.is_some_and(|found| has_mounted(&found, data))
    {
        return read_through(&spec.name, spec, data, engine).await;
    }
    let image = match (look, last_run) {
        (Look::Lightly(_), Some(last)) => return Ok(Evidence::Tells(last.release.clone())),
        (Look::Lightly(image), None) => image,
        (Look::Closely, _) => Some(&spec.image),
    };
    let Some((engine, image)) = engine.zip(image) else { return Ok(Evidence::Empty) };
    let probe = Helper::create_probe(spec, image, engine).await?;
    let evidence = read_through(&probe.name, spec, data, engine).await;
    engine.discard_container(&probe.name).await.and(evidence)
}

fn has_mounted(container: &ContainerInfo, data: &DataFolder) -> bool {
    container.mounts.iter().any(|mount| mount.source == data.path && mount.target == data.target)
}

/// Notes that the container which now runs can read its data.
pub(in crate::resource) async fn remember(spec: &ContainerSpec, image_id: &str, engine: &Engine) -> Result<()> {
    let Some((data, sql)) = spec.sql_data() else { return Ok(()) };
    let (release, is_inferred) = match evidence(spec, data, None, Some(engine), Look::Lightly(None)).await? {
        Evidence::Tells(release) if !release.version.is_empty() => (release, false),
        _ => (Release::of_image(sql.dialect, &spec.image, engine.image(&spec.image).await?.as_ref()), true),
    };
    let folder = files::folder_identity(&data.path).unwrap_or_default();
    let last_run = LastRun {
        format_version: 1,
        folder,
        release,
        is_inferred,
        image: spec.image.clone(),
        image_id: image_id.into(),
    };
    files::write(&last_run_path(spec), &serde_json::to_vec(&last_run).unwrap_or_default(), Access::Shared)
}

fn last_run_path(spec: &ContainerSpec) -> Utf8PathBuf {
    spec.markers.join("last-run.json")
}

/// Each telltale's name, and its path inside the data folder.
fn telltales(spec: &ContainerSpec, data: &DataFolder) -> impl Iterator<Item = (&'static str, Utf8PathBuf)> {
    let cluster = spec.env.get("PGDATA").and_then(|path| camino::Utf8Path::new(path).strip_prefix(&data.target).ok());
    let inner = cluster.map(Utf8PathBuf::from).unwrap_or_default();
    TELLTALES.into_iter().map(move |name| (name, inner.join(name)))
}

fn read_directly(spec: &ContainerSpec, data: &DataFolder) -> std::io::Result<Evidence> {
    for (name, path) in telltales(spec, data) {
        match std::fs::read(data.path.join(path)) {
            Ok(content) => return Ok(Evidence::Tells(Release::from_telltale(name, &content))),
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(error),
        }
    }
    let has_files = data.path.read_dir()?.flatten().any(|entry| entry.file_name() != "lost+found");
    Ok(if has_files { Evidence::Silent } else { Evidence::Empty })
}

async fn read_through(
    container: &ContainerName,
    spec: &ContainerSpec,
    data: &DataFolder,
    engine: &Engine,
) -> Result<Evidence> {
    for (name, path) in telltales(spec, data) {
        if let Some(content) = engine.read_file(container, data.target.join(path).as_str()).await? {
            return Ok(Evidence::Tells(Release::from_telltale(name, &content)));
        }
    }
    Ok(if engine.has_files(container, data.target.as_str()).await? { Evidence::Silent } else { Evidence::Empty })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_what_each_server_leaves_in_its_folder() {
        let history = r#"{"file_format":"1","upgrade_history":[{"version":"8.4.2"},{"date":"x","version":"9.1.0","maturity":"INNOVATION"}]}"#;
        for (name, content, release) in [
            ("PG_VERSION", "15\n", "PostgreSQL 15"),
            ("mysql_upgrade_info", "10.11.6-MariaDB\0", "MariaDB 10.11"),
            ("mysql_upgrade_info", "8.0.13", "MySQL 8.0"),
            ("mysql_upgrade_history", history, "MySQL 9.1"),
            ("aria_log_control", "\u{1}\u{2}", "MariaDB"),
        ] {
            assert_eq!(Release::from_telltale(name, content.as_bytes()).to_string(), release);
        }
    }

    #[test]
    fn an_images_variables_beat_its_tag() {
        let of = |image: &str, info| Release::of_image(Dialect::Mysql, &ImageRef::new(image), info);
        let info = ImageInfo {
            env: [("MARIADB_VERSION".into(), "1:11.8.2+maria~ubu2404".into())].into(),
            ..ImageInfo::default()
        };
        let data = Release::parse(Product::Mariadb, "11.4");
        assert_eq!(data.move_to(&of("mariadb:11", None)), Move::None);
        assert_eq!(data.move_to(&of("mariadb:11", Some(&info))), Move::Upgrade);
        assert_eq!(data.move_to(&of("mariadb:10.11", None)), Move::Downgrade);
        assert_eq!(data.move_to(&of("mysql:latest", None)), Move::OtherEngine);
    }
}
