//! Compressions and archives, told by their content.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};

use camino::Utf8Path;

use super::unreadable;
use crate::base::{Code, Problem, Result, words};

const BUFFER_BYTES: usize = 256 << 10;
const TAR_MAGIC_AT: usize = 257;
const SNIFFED_BYTES: u64 = 512;
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
/// A compressed file can hold itself.
pub const MAX_LAYERS: usize = 6;
const DUMP_ENDINGS: [&str; 8] = ["sql", "dump", "pgdump", "backup", "mysql", "pgsql", "sqlite", "sqlite3"];
const COMPRESSED_ENDINGS: [&str; 4] = ["gz", "bz2", "xz", "zst"];
/// The table of contents of `pg_dump`'s tar and directory formats.
pub const POSTGRES_CONTENTS_FILE: &str = "toc.dat";

/// What is left once the compressions are undone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Empty,
    Sql,
    Utf16,
    Zip,
    Tar,
    /// With the second number of the archive's version.
    PostgresCustom(u8),
    SqliteFile,
}

pub fn decompressed<'a>(file: impl Read + 'a) -> io::Result<(Format, Box<dyn BufRead + 'a>)> {
    let mut input: Box<dyn Read + 'a> = Box::new(file);
    for _ in 0..MAX_LAYERS {
        let mut start = Vec::new();
        (&mut input).take(SNIFFED_BYTES).read_to_end(&mut start)?;
        let unmarked = start.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&start).to_vec();
        let whole = BufReader::with_capacity(BUFFER_BYTES, io::Cursor::new(unmarked).chain(input));
        input = match &start[..] {
            [0x1f, 0x8b, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(whole)),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Box::new(bzip2::bufread::MultiBzDecoder::new(whole)),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Box::new(lzma_rust2::XzReader::new(whole, true)),
            // The second is a frame that pzstd puts first.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Box::new(zstd::Decoder::with_buffer(whole)?)
            }
            other => return Ok((format_of(other), Box::new(whole))),
        };
    }
    Err(io::Error::other("it is compressed too many times"))
}

fn format_of(start: &[u8]) -> Format {
    match start {
        [] => Format::Empty,
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => Format::Utf16,
        [b'P', b'K', 3, 4, ..] => Format::Zip,
        [b'P', b'G', b'D', b'M', b'P', _, minor, ..] => Format::PostgresCustom(*minor),
        _ if start.starts_with(b"SQLite format 3\0") => Format::SqliteFile,
        _ if start.contains(&0) && start.get(TAR_MAGIC_AT..).is_some_and(|magic| magic.starts_with(b"ustar")) => {
            Format::Tar
        }
        _ => Format::Sql,
    }
}

/// What an archive is opened for.
pub enum Member {
    /// One file, by its name.
    Dump(String),
    /// `pg_dump`'s tar format, with the format of its table of contents.
    PostgresTar(Format),
    /// `pg_dump`'s directory format, which someone has packed, with the format of its table of contents.
    PostgresFolder(Format),
}

/// `names` are the archive's files. `asked` is a part of the name of the one that is meant.
fn choose(mut names: Vec<String>, asked: Option<&str>) -> Result<String> {
    let is_dump = |name: &&String| {
        let mut endings = name.rsplit('.').skip_while(|ending| COMPRESSED_ENDINGS.contains(ending));
        endings.next().is_some_and(|ending| DUMP_ENDINGS.contains(&ending.to_lowercase().as_str()))
    };
    // macOS adds a hidden file for each real one.
    names.retain(|name| Utf8Path::new(name).file_name().is_some_and(|name| !name.starts_with('.')));
    let mut dumps: Vec<&String> =
        if names.len() == 1 { names.iter().collect() } else { names.iter().filter(is_dump).collect() };
    // A backup of a whole Laravel app has its dumps in this folder, beside the SQL files of its code.
    if dumps.iter().any(|name| name.starts_with("db-dumps/")) {
        dumps.retain(|name| name.starts_with("db-dumps/"));
    }
    let meant: Vec<&&String> =
        dumps.iter().filter(|name| dumps.len() == 1 || asked.is_some_and(|part| name.contains(part))).collect();
    match (&meant[..], dumps.is_empty()) {
        ([only], _) => Ok((**only).clone()),
        (_, true) => Err(Problem::error(Code::Import, "the archive holds no dump")
            .help("unpack it, and import the file that you mean")
            .into()),
        (_, false) => {
            let message = format!("the archive holds several dumps: {}", words::list(dumps.iter().take(20)));
            Err(Problem::error(Code::Import, message).help("choose one with --from and a part of its name").into())
        }
    }
}

/// Reads all of `archive`, so that a damaged compression shows.
pub fn find_in_tar(archive: impl Read, asked: Option<&str>) -> Result<Member> {
    let (mut archive, mut names, mut contents) = (tar::Archive::new(archive), Vec::new(), None);
    let mut begins_with_contents = false;
    for entry in archive.entries().map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        let name = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
        if Utf8Path::new(&name).file_name() == Some(POSTGRES_CONTENTS_FILE) {
            begins_with_contents = names.is_empty() && name == POSTGRES_CONTENTS_FILE;
            contents = Some(decompressed(entry).map_err(unreadable)?.0);
        } else if entry.header().entry_type().is_file() {
            names.push(name);
        }
    }
    io::copy(&mut archive.into_inner(), &mut io::sink()).map_err(unreadable)?;
    match contents {
        Some(format) if begins_with_contents && names.last().is_some_and(|name| name == "restore.sql") => {
            Ok(Member::PostgresTar(format))
        }
        Some(format) => Ok(Member::PostgresFolder(format)),
        None => choose(names, asked).map(Member::Dump),
    }
}

pub fn extract_from_tar(archive: impl Read, name: &str, into: &mut File) -> io::Result<()> {
    for entry in tar::Archive::new(archive).entries()? {
        let mut entry = entry?;
        if String::from_utf8_lossy(&entry.path_bytes()) == name {
            return io::copy(&mut entry, into).map(drop);
        }
    }
    Err(io::ErrorKind::NotFound.into())
}

/// Returns the name of the file that it took.
pub fn extract_from_zip(archive: impl Read + Seek, asked: Option<&str>, into: &mut File) -> Result<String> {
    let failed = |error: zip::result::ZipError| unreadable(error.into());
    let mut archive = zip::ZipArchive::new(archive).map_err(failed)?;
    let names = archive.file_names().flatten().filter(|name| !name.ends_with('/')).map(Into::into).collect();
    let name = choose(names, asked)?;
    io::copy(&mut archive.by_name(&name).map_err(failed)?, into).map_err(unreadable)?;
    Ok(name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_archive_must_leave_no_doubt_about_its_dump() {
        let chosen = |names: &[&str], asked| choose(names.iter().map(ToString::to_string).collect(), asked).ok();
        assert_eq!(chosen(&["backup", "__MACOSX/._backup"], None).unwrap(), "backup");
        assert_eq!(
            chosen(&["app/schema.sql", "db-dumps/mysql.sql.gz", "a.png"], None).unwrap(),
            "db-dumps/mysql.sql.gz"
        );
        assert_eq!(chosen(&["blog.sql", "shop.sql"], Some("shop")).unwrap(), "shop.sql");
        assert_eq!([chosen(&["blog.sql", "shop.sql"], None), chosen(&["a.png", "b.png"], None)], [None, None]);
    }
}
