//! A dump from elsewhere, unpacked and read through once, so that a bad one changes nothing.

use std::fs::File;
use std::io::{self, BufRead, Read, Seek, Write};
use std::sync::Arc;

use camino::{Utf8Path, Utf8PathBuf};
use flate2::Compression;
use flate2::write::GzEncoder;
use indicatif::HumanBytes;

use super::pg_restore::{self, Archive};
use super::spec::DatabaseSpec;
use crate::base::{Code, Error, ImageRef, Problem, Result};
use crate::database::dump::Selection;
use crate::database::dump::unpack::{self, Format, Member};
use crate::database::sqlite_dump;
use crate::host::files;
use crate::resource::Context;

/// A file whose SQL, compressed or not, is ready to be loaded.
#[derive(Clone, Debug)]
pub struct DumpFile {
    file: Arc<File>,
    /// Of the input, as the user gave it.
    pub bytes: u64,
    pub(super) selection: Selection,
}

/// What the user gives an import.
pub struct DumpSource<'a> {
    /// `None` for standard input.
    pub path: Option<Utf8PathBuf>,
    /// Where it holds several: a database's name, or a part of a file's.
    pub from: Option<&'a str>,
    /// Images with a `pg_restore` that may be newer than the server's.
    pub images: Vec<ImageRef>,
}

impl DumpFile {
    pub async fn prepare(offer: DumpSource<'_>, database: &DatabaseSpec, context: &Context<'_>) -> Result<Self> {
        // Not in the system's temporary folder, which may be in memory.
        let folder = &context.paths.backups();
        files::create_folder(folder)?;
        let file = seekable(offer.path.as_deref(), folder, context)?;
        let bytes = file.metadata().map_or(0, |found| found.len());
        let mut dump = Self { file: file.into(), bytes, selection: Selection::default() };
        let mut from = offer.from;
        for _ in 0..unpack::MAX_LAYERS {
            let Some(inner) = dump.inner(&mut from, database, &offer.images, context).await? else {
                let (_, mut sql) = dump.open("checking", context)?;
                match database {
                    DatabaseSpec::OnServer { server, name } => {
                        dump.selection = Selection::of(sql, server.sql.dialect, name, from)?
                    }
                    DatabaseSpec::Sqlite { .. } => drop(io::copy(&mut sql, &mut io::sink()).map_err(cannot_unpack)?),
                }
                return Ok(dump);
            };
            dump.file = inner.into();
        }
        Err(refusal("its archives are nested too deeply", "unpack it yourself"))
    }

    /// Opens the dump at its start, decompressed. `verb` goes into the progress.
    pub(super) fn open<'a>(&self, verb: &'a str, context: &Context<'a>) -> Result<(Format, Box<dyn BufRead + 'a>)> {
        let mut file = Arc::clone(&self.file);
        file.rewind().map_err(cannot_unpack)?;
        let total = file.metadata().ok().map(|found| found.len());
        unpack::decompressed(Counted { input: file, verb, done: 0, total, progress: context.progress })
            .map_err(cannot_unpack)
    }

    /// What an archive holds, or `None` for SQL. `from` is used up where it chooses a file.
    async fn inner(
        &self,
        from: &mut Option<&str>,
        database: &DatabaseSpec,
        images: &[ImageRef],
        context: &Context<'_>,
    ) -> Result<Option<File>> {
        let (folder, open) = (&context.paths.backups(), || self.open("unpacking", context));
        let (format, mut input) = open()?;
        let mut inner = scratch(folder)?;
        let convert = async |archive, format, inner: &mut File| {
            let mut sql = GzEncoder::new(inner, Compression::fast());
            pg_restore::to_sql(archive, format, &mut open()?.1, &mut sql, database, images, context).await?;
            sql.finish().map(drop).map_err(cannot_unpack)
        };
        let mut taken = String::new();
        match format {
            Format::Sql => return Ok(None),
            Format::Empty => return Err(refusal("the input is empty", "check the file or the pipe")),
            Format::Utf16 => return Err(refusal("this file is UTF-16", "convert it with `iconv -f utf-16 -t utf-8`")),
            Format::PostgresCustom(_) => convert(Archive::Custom, format, &mut inner).await?,
            Format::Tar => match unpack::find_in_tar(input, *from)? {
                Member::PostgresTar(format) => convert(Archive::Tar, format, &mut inner).await?,
                Member::PostgresFolder(format) => convert(Archive::Folder, format, &mut inner).await?,
                Member::Dump(name) => {
                    unpack::extract_from_tar(open()?.1, &name, &mut inner).map_err(cannot_unpack)?;
                    taken = name;
                }
            },
            Format::Zip => taken = unpack::extract_from_zip(&*self.file, *from, &mut inner)?,
            Format::SqliteFile if matches!(database, DatabaseSpec::Sqlite { .. }) => {
                let mut copy = tempfile::NamedTempFile::new_in(folder).map_err(cannot_unpack)?;
                io::copy(&mut input, &mut copy).map_err(cannot_unpack)?;
                sqlite_dump::export(copy.path().to_string_lossy().as_ref().into(), &mut inner)?;
            }
            Format::SqliteFile => {
                return Err(refusal("this is an SQLite database, and the server is not", "choose `--service sqlite`"));
            }
        }
        from.take_if(|part| taken.contains(*part));
        Ok(Some(inner))
    }
}

/// A dump is read twice, so a pipe is saved first. `pg_dump`'s directory format becomes a tar archive.
fn seekable(path: Option<&Utf8Path>, folder: &Utf8Path, context: &Context<'_>) -> Result<File> {
    let input: Box<dyn Read> = match path {
        None => Box::new(io::stdin()),
        Some(path) if path.join(unpack::POSTGRES_CONTENTS_FILE).exists() => {
            let mut archive = tar::Builder::new(scratch(folder)?);
            return archive.append_dir_all("dump", path).and_then(|()| archive.into_inner()).map_err(cannot_unpack);
        }
        Some(path) => match File::open(path).map_err(|error| files::failure("read", path, &error))? {
            file if path.is_file() => return Ok(file),
            pipe => Box::new(pipe),
        },
    };
    let (mut saved, progress) = (scratch(folder)?, context.progress);
    let mut counted = Counted { input, verb: "receiving", done: 0, total: None, progress };
    io::copy(&mut counted, &mut saved).and_then(|_| saved.flush()).map(|()| saved).map_err(cannot_unpack)
}

/// A file with no name, which goes when lerd ends, however that happens.
fn scratch(folder: &Utf8Path) -> Result<File> {
    tempfile::tempfile_in(folder).map_err(|error| files::failure("write in", folder, &error))
}

fn cannot_unpack(error: io::Error) -> Error {
    let help =
        if error.kind() == io::ErrorKind::StorageFull { "free some disk space" } else { "check that it is whole" };
    refusal(&format!("cannot read the dump: {error}"), help)
}

fn refusal(message: &str, help: &str) -> Error {
    Problem::error(Code::Import, message).help(help).into()
}

/// Reports each megabyte that passes.
struct Counted<'a, Input> {
    input: Input,
    verb: &'a str,
    done: u64,
    total: Option<u64>,
    progress: &'a dyn Fn(&str),
}

impl<Input: Read> Read for Counted<'_, Input> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (length, megabytes) = (self.input.read(buffer)?, self.done >> 20);
        self.done += length as u64;
        if self.done >> 20 > megabytes {
            let total = self.total.map(|total| format!(" of {}", HumanBytes(total))).unwrap_or_default();
            (self.progress)(&format!("{} {}{total}", self.verb, HumanBytes(self.done)));
        }
        Ok(length)
    }
}
