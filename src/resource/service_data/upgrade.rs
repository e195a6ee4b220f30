//! Moves a whole server's data to a newer release.
//!
//! The new data is built and checked in a folder of its own, and takes the old one's place in a
//! single exchange. Until then the old data is only read, so a failure or a kill loses nothing.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::os::unix::fs::MetadataExt;

use camino::{Utf8Path, Utf8PathBuf};

use super::DataFolder;
use super::temporary_container::{self, Role, TemporaryContainer};
use super::version::DataVersion;
use crate::base::{Code, ImageRef, Problem, Result, words};
use crate::database::quoted;
use crate::format::service::{Dialect, Sql};
use crate::host::files::{self, Access, Draft};
use crate::resource::container::lifecycle;
use crate::resource::{ContainerSpec, Context};
use crate::sql_tools::row_counts::RowCounts;
use crate::sql_tools::{BrokenViews, SqlTools};

/// A staging folder's name ends in its own inode number. After the exchange the name holds the
/// old data, whose number differs: that is how a leftover shows which of the two it is.
const STAGING: &str = ".migrating-";

/// Leaves the service's container removed and its folder holding the new data. Returns a note.
pub async fn upgrade(spec: &ContainerSpec, stored: &DataVersion, context: &Context<'_>) -> Result<String> {
    let Some((data, sql)) = spec.sql_data() else { return Ok(String::new()) };
    let old_image = context.unless_interrupted(temporary_container::image_for(stored, spec, sql, context)).await?;
    let built = context.unless_interrupted(build(spec, data, sql, &old_image, context)).await;
    let switched = match TemporaryContainer::remove_all(spec, context.engine).await.and(built) {
        Ok((staging, note)) => {
            (context.progress)("switching");
            files::exchange(&data.path, &staging).map(|()| note)
        }
        Err(error) => Err(error),
    };
    let kept = finish_leftovers(spec, context).await;
    match switched {
        Ok(note) => Ok(format!("{note}; {}", kept?.unwrap_or_default())),
        Err(error) => Err(error.and(back_to_old(spec, old_image, context).await.into())),
    }
}

async fn back_to_old(spec: &ContainerSpec, image: ImageRef, context: &Context<'_>) -> Problem {
    (context.progress)("going back to the old server");
    let uninterrupted = Context { interrupt: &Default::default(), ..*context };
    match lifecycle::ensure_running(&ContainerSpec { image, ..spec.clone() }, &uninterrupted).await {
        Ok(()) => Problem::info(Code::DataKept, format!("{} runs its old version on its old data", spec.name)),
        Err(error) => Problem::warning(
            Code::NotReady,
            format!("the old data is as it was, but its server did not start again: {error}"),
        ),
    }
}

async fn build(
    spec: &ContainerSpec,
    data: &DataFolder,
    sql: &Sql,
    old_image: &ImageRef,
    context: &Context<'_>,
) -> Result<(Utf8PathBuf, String)> {
    let Context { engine, progress, paths, .. } = *context;
    progress("stopping writers");
    let old = take_over(spec, data, sql, old_image, context).await?;
    let source = SqlTools { engine, container: &old.name, sql };
    progress("checking free space");
    let databases = source.own_databases().await?;
    source.require_space(&databases, context.paths).await?;
    progress("counting rows");
    let mut counted: Vec<RowCounts> = Vec::new();
    for database in &databases {
        counted.push(source.row_counts(database).await?);
    }
    progress("dumping");
    let (dump, broken) = dump_all(source, data, context).await?;
    old.remove(engine).await?;

    progress("starting the new version");
    let staging = staging_folder(&data.path)?;
    let new = TemporaryContainer::serve(Role::New, spec, &spec.image, &staging, sql, context).await?;
    let target = SqlTools { engine, container: &new.name, sql };
    progress("restoring");
    restore(target, &dump).await?;
    progress("comparing tables and rows");
    for (database, before) in databases.iter().zip(&counted) {
        before.require_equal(&target.row_counts(database).await?, database)?;
    }
    let tables = words::count(counted.iter().map(RowCounts::tables).sum(), "table");
    Ok((staging, broken.after(format!("moved and compared {tables}; the dump is {}", paths.display(&dump)))))
}

/// Puts a server that no client can reach in the place of the service's container.
pub(super) async fn take_over(
    spec: &ContainerSpec,
    data: &DataFolder,
    sql: &Sql,
    image: &ImageRef,
    context: &Context<'_>,
) -> Result<TemporaryContainer> {
    lifecycle::remove(&spec.name, context).await?;
    TemporaryContainer::serve(Role::Old, spec, image, &data.path, sql, context).await
}

pub(super) async fn dump_all(
    server: SqlTools<'_>,
    data: &DataFolder,
    context: &Context<'_>,
) -> Result<(Utf8PathBuf, BrokenViews)> {
    let path = context.paths.backups().join(format!(
        "{}-{}.sql",
        data.path.file_name().unwrap_or_default(),
        files::timestamp()
    ));
    let mut draft = Draft::new(&path, Access::Private)?;
    let broken = server.dump_server(&server.own_databases().await?, &mut draft).await?;
    draft.commit().map(|()| (path, broken))
}

async fn restore(server: SqlTools<'_>, dump: &Utf8Path) -> Result<()> {
    let unreadable = |error| files::failure("read", dump, &error);
    let mut rest = BufReader::new(File::open(dump).map_err(unreadable)?);
    let mut head = Vec::new();
    if server.sql.dialect == Dialect::Postgres {
        // The dump makes every database and role anew, so what the image made must go or be skipped.
        let made = "FROM pg_database WHERE datname NOT IN ('postgres', 'template0', 'template1')";
        let drops = "format('ALTER DATABASE %I IS_TEMPLATE false', datname), format('DROP DATABASE %I', datname)";
        server.query(None, &format!("SELECT {drops} {made} \\gexec")).await?;
        let user = &server.sql.user;
        let own_role = [format!("CREATE ROLE {user};\n"), format!("CREATE ROLE {};\n", quoted(user, '"'))];
        let mut line = Vec::new();
        while rest.read_until(b'\n', &mut line).map_err(unreadable)? > 0
            && !own_role.iter().any(|role| role.as_bytes() == line)
        {
            let is_past_roles = line.starts_with(b"\\connect");
            head.append(&mut line);
            if is_past_roles {
                break;
            }
        }
    }
    server.load(None, &mut head.chain(rest)).await
}

fn staging_folder(data: &Utf8Path) -> Result<Utf8PathBuf> {
    let unnamed = Utf8PathBuf::from(format!("{data}.migrating"));
    files::create_folder(&unnamed)?;
    let named = Utf8PathBuf::from(format!("{data}{STAGING}{}", inode(&unnamed)?));
    files::rename(&unnamed, &named).map(|()| named)
}

fn inode(folder: &Utf8Path) -> Result<u64> {
    Ok(folder.metadata().map_err(|error| files::failure("look at", folder, &error))?.ino())
}

/// Tidies up after an upgrade that was cut short. A staging folder with a half-built copy is deleted.
/// One that holds the old data is renamed instead, and the returned note says where it is.
pub async fn finish_leftovers(spec: &ContainerSpec, context: &Context<'_>) -> Result<Option<String>> {
    let Some((data, _)) = spec.sql_data() else { return Ok(None) };
    TemporaryContainer::remove_all(spec, context.engine).await?;
    let (root, mut note) = (context.paths.service_data_root(), None);
    for folder in files::list_folders(&root)?.into_iter().map(|name| root.join(name)) {
        let Some(number) = folder.as_str().strip_prefix(&format!("{}{STAGING}", data.path)) else { continue };
        if number == inode(&folder)?.to_string() {
            TemporaryContainer::run_command(
                spec,
                &folder,
                &["find", data.target.as_str(), "-mindepth", "1", "-delete"],
                context.engine,
            )
            .await?;
            std::fs::remove_dir(&folder).map_err(|error| files::failure("remove", &folder, &error))?;
        } else {
            let kept = Utf8PathBuf::from(format!("{}.pre-migrate-{}", data.path, files::timestamp()));
            files::rename(&folder, &kept)?;
            note = Some(format!("the old data is {}", context.paths.display(&kept)));
        }
    }
    Ok(note)
}
