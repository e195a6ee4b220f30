//! Finds which release wrote an SQL server's data, from the files in its folder.

use std::io::ErrorKind;

use camino::Utf8PathBuf;

use super::DataFolder;
use super::temporary_container::TemporaryContainer;
use super::version::{DataVersion, LastRun};
use crate::base::{Code, ContainerName, ImageRef, Problem, Result};
use crate::engine::{ContainerInfo, Engine};
use crate::host::files::{self, Access};
use crate::resource::ContainerSpec;
use crate::sql_tools::Release;

/// The files that tell a data folder's release, the most exact first.
const VERSION_FILES: [&str; 7] = [
    "PG_VERSION",
    "mariadb_upgrade_info",
    "mysql_upgrade_history",
    "mysql_upgrade_info",
    "aria_log_control",
    "mysql/user.frm",
    "auto.cnf",
];

/// How far to go to see a folder that belongs to the server's user, where the server has no container.
#[derive(Clone, Copy)]
pub enum Effort<'a> {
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
    Known(DataVersion),
    Unknown { has_lost_its_version_file: bool },
}

/// `None` where there is no data, or where its release cannot be told.
pub async fn find_known(
    spec: &ContainerSpec,
    engine: Option<&Engine>,
    look: Effort<'_>,
) -> Result<Option<DataVersion>> {
    Ok(if let Found::Known(stored) = find(spec, engine, look).await? { Some(stored) } else { None })
}

/// `None` where there is nothing to compare the image with. Data of an unknown release is an error,
/// since the wrong server can damage it, unless this very image has been running on it.
pub async fn before_start(spec: &ContainerSpec, engine: &Engine, look: Effort<'_>) -> Result<Option<DataVersion>> {
    let (data, has_lost_its_version_file) = match (find(spec, Some(engine), look).await?, &spec.data) {
        (Found::Known(stored), _) => return Ok(Some(stored)),
        (Found::Unknown { has_lost_its_version_file }, Some(data)) => (data, has_lost_its_version_file),
        _ => return Ok(None),
    };
    let (container, image) = (
        engine.container(&spec.name).await?.filter(|found| has_mounted(found, data)),
        engine.image(&spec.image).await?,
    );
    if !has_lost_its_version_file
        && container.zip(image).is_some_and(|(container, image)| container.image_id == image.id)
    {
        return Ok(None);
    }
    let service = spec.name.service();
    let message =
        format!("cannot tell which release wrote the data in {}, so {} is not started on it", data.path, spec.name);
    let help = format!(
        "if you know the release, set `services.{service}.data_version` in config.yaml; \
         `lerd service reinstall {service} --reset-data` keeps the folder under another name and starts anew"
    );
    Err(Problem::error(Code::DataVersion, message).help(help).into())
}

async fn find(spec: &ContainerSpec, engine: Option<&Engine>, look: Effort<'_>) -> Result<Found> {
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
        Some(release) => {
            Found::Known(DataVersion { last_run: last_run.filter(|last| last.release == release), release })
        }
        None => {
            Found::Unknown { has_lost_its_version_file: is_silent && last_run.is_some_and(|last| !last.is_inferred) }
        }
    })
}

async fn evidence(
    spec: &ContainerSpec,
    data: &DataFolder,
    last_run: Option<&LastRun>,
    engine: Option<&Engine>,
    look: Effort<'_>,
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
        (Effort::Lightly(_), Some(last)) => return Ok(Evidence::Tells(last.release.clone())),
        (Effort::Lightly(image), None) => image,
        (Effort::Closely, _) => Some(&spec.image),
    };
    let Some((engine, image)) = engine.zip(image) else { return Ok(Evidence::Empty) };
    let probe = TemporaryContainer::create_probe(spec, image, engine).await?;
    let evidence = read_through(&probe.name, spec, data, engine).await;
    engine.discard_container(&probe.name).await.and(evidence)
}

fn has_mounted(container: &ContainerInfo, data: &DataFolder) -> bool {
    container.mounts.iter().any(|mount| mount.source == data.path && mount.target == data.target)
}

/// Notes that the container which now runs can read its data.
pub(in crate::resource) async fn remember(spec: &ContainerSpec, image_id: &str, engine: &Engine) -> Result<()> {
    let Some((data, sql)) = spec.sql_data() else { return Ok(()) };
    let (release, is_inferred) = match evidence(spec, data, None, Some(engine), Effort::Lightly(None)).await? {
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

/// Each version file's name, and its path inside the data folder.
fn version_files(spec: &ContainerSpec, data: &DataFolder) -> impl Iterator<Item = (&'static str, Utf8PathBuf)> {
    let cluster = spec.env.get("PGDATA").and_then(|path| camino::Utf8Path::new(path).strip_prefix(&data.target).ok());
    let inner = cluster.map(Utf8PathBuf::from).unwrap_or_default();
    VERSION_FILES.into_iter().map(move |name| (name, inner.join(name)))
}

fn read_directly(spec: &ContainerSpec, data: &DataFolder) -> std::io::Result<Evidence> {
    for (name, path) in version_files(spec, data) {
        match std::fs::read(data.path.join(path)) {
            Ok(content) => return Ok(Evidence::Tells(Release::from_version_file(name, &content))),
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
    for (name, path) in version_files(spec, data) {
        if let Some(content) = engine.read_file(container, data.target.join(path).as_str()).await? {
            return Ok(Evidence::Tells(Release::from_version_file(name, &content)));
        }
    }
    Ok(if engine.has_files(container, data.target.as_str()).await? { Evidence::Silent } else { Evidence::Empty })
}
