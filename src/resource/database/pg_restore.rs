//! Turns `pg_dump`'s archives into SQL, with a `pg_restore` that is new enough to read them.

use std::io::{Read, Write};

use super::spec::DatabaseSpec;
use crate::base::{Code, ContainerName, ImageRef, Problem, Result};
use crate::database::dump::unpack::{Format, POSTGRES_CONTENTS_FILE};
use crate::engine::{ContainerRequest, Exec};
use crate::format::service::Dialect;
use crate::resource::Context;
use crate::sql_tools::SqlTools;

const FROM_FOLDER: &str = r#"folder=$(mktemp -d); trap 'rm -rf "$folder"' EXIT
tar -xo -C "$folder" && cat >/dev/null && pg_restore -Fd -f - "$(dirname "$(find "$folder" -name "$0" | head -n 1)")""#;

#[derive(Clone, Copy)]
pub(super) enum Archive {
    Custom,
    Tar,
    /// The directory format, in a tar archive.
    Folder,
}

/// The oldest release that reads an archive.
fn needed_release(format: Format) -> u32 {
    match format {
        Format::PostgresCustom(16..) => 17,
        Format::PostgresCustom(15) => 16,
        _ => 0,
    }
}

/// `format` is that of the archive's header. `images` are those to fall back on.
pub(super) async fn to_sql(
    archive: Archive,
    format: Format,
    input: &mut dyn Read,
    out: &mut dyn Write,
    database: &DatabaseSpec,
    images: &[ImageRef],
    context: &Context<'_>,
) -> Result<()> {
    let server = match database {
        DatabaseSpec::OnServer { server, .. } if server.sql.dialect == Dialect::Postgres => server,
        _ => {
            let problem = Problem::error(Code::Import, "this is an archive of PostgreSQL, and the server is not");
            return Err(problem.help("choose another with --service").into());
        }
    };
    let own = server.tools(context.engine);
    let needed = needed_release(format);
    let newer = match own.release().await?.version.first() {
        Some(major) if *major < needed => {
            let name = ContainerName::for_one_run()?;
            let image = image_of(needed, images, context).await?;
            Some(context.engine.start_keeper(ContainerRequest { name, image, ..ContainerRequest::default() }).await?)
        }
        _ => None,
    };
    let exec = match archive {
        Archive::Custom => Exec::new(["sh", "-c", "pg_restore -Fc -f - && cat >/dev/null"]),
        Archive::Tar => Exec::new(["sh", "-c", "pg_restore -Ft -f - && cat >/dev/null"]),
        Archive::Folder => Exec::new(["sh", "-c", FROM_FOLDER, POSTGRES_CONTENTS_FILE]),
    };
    let client = newer.as_ref().map_or(own, |keeper| SqlTools { container: &keeper.name, ..own });
    client.capture(exec, Some(input), out, "pg_restore cannot read the archive").await
}

/// An image that is here, else the oldest that will do.
async fn image_of(needed: u32, images: &[ImageRef], context: &Context<'_>) -> Result<ImageRef> {
    let mut fit: Vec<&ImageRef> =
        images.iter().filter(|image| image.version().is_some_and(|version| version >= vec![needed])).collect();
    fit.sort_by_key(|image| image.version());
    for image in &fit {
        if context.engine.image(image).await?.is_some() {
            return Ok((*image).clone());
        }
    }
    let problem = || {
        Problem::error(Code::Import, format!("only PostgreSQL {needed} or later reads this archive"))
            .help("convert it with such a `pg_restore -f -`, and pipe that in")
    };
    let image = fit.first().ok_or_else(problem)?;
    (context.progress)(&format!("pulling {image}, to read the archive"));
    context.engine.pull(image, |_| {}).await.map_err(|error| error.and(problem().into()))?;
    Ok((*image).clone())
}
