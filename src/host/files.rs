//! File access with errors that name the path, and writes that are atomic and synced.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

use camino::{Utf8Path, Utf8PathBuf};
use rustix::fs::{CWD, RenameFlags, renameat_with};
use tempfile::NamedTempFile;

use crate::base::{Code, Digest, Error, Problem, Result};

/// For what is read whole. Dumps and logs are streamed.
const MAX_BYTES: u64 = 32 << 20;

/// The mode of a new file. An existing file keeps its own.
#[derive(Clone, Copy, Debug)]
pub enum Access {
    Private,
    Shared,
    Executable,
}

pub fn failure(action: &str, path: &Utf8Path, error: &io::Error) -> Error {
    let problem = Problem::error(Code::Io, format!("cannot {action} {path}: {error}"));
    Error::from(match error.kind() {
        ErrorKind::PermissionDenied => problem.help("check the owner and mode of it and of its folder"),
        ErrorKind::StorageFull => problem.help("free some disk space and run the command again"),
        _ => problem,
    })
}

fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}

/// `None` where there is no such file.
pub fn read(path: &Utf8Path) -> Result<Option<Vec<u8>>> {
    let read = |file: File| {
        let size = file.metadata()?.len();
        let mut bytes = Vec::with_capacity(if size > MAX_BYTES { 0 } else { size as usize + 1 });
        // A device or a pipe has no size to go by.
        if size > MAX_BYTES || file.take(MAX_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_BYTES {
            return Err(io::Error::other("it is larger than 32 MiB"));
        }
        Ok(bytes)
    };
    match File::open(path).and_then(read) {
        Ok(bytes) => Ok(Some(bytes)),
        Err(error) if is_absent(&error) => Ok(None),
        Err(error) => Err(failure("read", path, &error)),
    }
}

/// The names of the files in `folder`, sorted.
pub fn list(folder: &Utf8Path) -> Result<Vec<String>> {
    names_in(folder, Path::is_file)
}

pub fn list_folders(folder: &Utf8Path) -> Result<Vec<String>> {
    names_in(folder, Path::is_dir)
}

fn names_in(folder: &Utf8Path, is_wanted: fn(&Path) -> bool) -> Result<Vec<String>> {
    let entries = match fs::read_dir(folder) {
        Ok(entries) => entries,
        Err(error) if is_absent(&error) => return Ok(Vec::new()),
        Err(error) => return Err(failure("list", folder, &error)),
    };
    let files = entries.flatten().filter(|entry| is_wanted(&entry.path()));
    let mut names: Vec<String> = files.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    names.sort();
    Ok(names)
}

/// Tells a folder from another that later takes its name. It needs no right to read the folder.
pub fn folder_identity(path: &Utf8Path) -> Option<String> {
    let metadata = fs::metadata(path).ok()?;
    let born = metadata.created().ok().and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok());
    Some(format!("{}-{}", metadata.ino(), born.unwrap_or_default().as_nanos()))
}

/// Changes when the file does. One over 1 MiB counts by its size and time, not its content.
pub fn state_of(path: &Utf8Path) -> io::Result<String> {
    const MAX_HASHED_BYTES: u64 = 1 << 20;
    let found = path.symlink_metadata()?;
    let content = match found.len() {
        _ if found.is_symlink() => path.read_link()?.to_string_lossy().into_owned(),
        _ if !found.is_file() => return Ok(String::new()),
        ..=MAX_HASHED_BYTES => Digest::of(fs::read(path)?).to_string(),
        size => format!("{size} {} {}", found.mtime(), found.mtime_nsec()),
    };
    Ok(format!("{content} {}", found.mode() & 0o100))
}

/// The permission bits.
pub fn mode(path: &Utf8Path) -> Option<u32> {
    fs::metadata(path).ok().map(|found| found.mode() & 0o777)
}

pub fn set_mode(path: &Utf8Path, mode: u32) -> Result<()> {
    fs::set_permissions(path, Permissions::from_mode(mode)).map_err(|error| failure("protect", path, &error))
}

pub fn rename(from: &Utf8Path, to: &Utf8Path) -> Result<()> {
    fs::rename(from, to).and_then(|()| sync_parent(to)).map_err(|error| failure("rename", from, &error))
}

/// Swaps two folders in one step, so that neither name is ever missing.
pub fn exchange(first: &Utf8Path, second: &Utf8Path) -> Result<()> {
    let swapped = renameat_with(CWD, first.as_std_path(), CWD, second.as_std_path(), RenameFlags::EXCHANGE);
    swapped.map_err(io::Error::from).and_then(|()| sync_parent(first)).map_err(|error| failure("swap", first, &error))
}

fn sync_parent(path: &Utf8Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), |folder| File::open(folder)?.sync_all())
}

pub fn free_bytes(folder: &Utf8Path) -> Result<u64> {
    let found = rustix::fs::statvfs(folder.as_std_path()).map_err(|error| failure("measure", folder, &error.into()))?;
    Ok(found.f_bavail.saturating_mul(found.f_frsize))
}

/// The time in milliseconds, for file names that sort by age.
pub fn timestamp() -> String {
    jiff::Timestamp::now().strftime("%Y%m%dT%H%M%S%.3fZ").to_string()
}

pub fn create_folder(path: &Utf8Path) -> Result<()> {
    fs::create_dir_all(path).map_err(|error| failure("create", path, &error))
}

pub fn remove(path: &Utf8Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if !is_absent(&error) => Err(failure("remove", path, &error)),
        _ => Ok(()),
    }
}

/// Removes a folder with all that is in it. If `path` is a link, only the link goes.
pub fn remove_folder(path: &Utf8Path) -> Result<()> {
    match fs::remove_dir_all(path) {
        Err(error) if !is_absent(&error) => Err(failure("remove", path, &error)),
        _ => Ok(()),
    }
}

pub fn write(path: &Utf8Path, bytes: &[u8], access: Access) -> Result<()> {
    let mut draft = Draft::new(path, access)?;
    draft.append(bytes)?;
    draft.commit()
}

/// For a file that is removed a moment later, and so need not be synced.
pub fn write_scratch(path: &Utf8Path, bytes: &[u8]) -> Result<()> {
    path.parent().map_or(Ok(()), create_folder)?;
    fs::write(path, bytes).map_err(|error| failure("write", path, &error))
}

/// [`write`], also into a folder that its owner has made read-only, as Drupal does with that of its settings.
pub fn write_protected(path: &Utf8Path, bytes: &[u8], access: Access) -> Result<()> {
    let target = real_path(path);
    let protected = target.parent().and_then(|folder| Some((folder, fs::metadata(folder).ok()?.mode() & 0o7777)));
    let Some((folder, mode)) = protected.filter(|(_, mode)| mode & 0o200 == 0) else {
        return write(path, bytes, access);
    };
    set_mode(folder, mode | 0o200)?;
    let written = write(path, bytes, access);
    set_mode(folder, mode).and(written)
}

/// Copies a file of any size to a private one.
pub fn copy(from: &Utf8Path, to: &Utf8Path) -> Result<()> {
    let mut draft = Draft::new(to, Access::Private)?;
    let copied = File::open(from).and_then(|mut source| io::copy(&mut source, &mut draft.file));
    copied.map_err(|error| failure("copy", from, &error))?;
    draft.commit()
}

/// Copies a file into `folder` under a new name, and returns that path. `None` for a missing or empty file.
pub fn keep_copy(path: &Utf8Path, folder: &Utf8Path) -> Result<Option<Utf8PathBuf>> {
    if path.metadata().map_or(true, |found| found.len() == 0) {
        return Ok(None);
    }
    let stamp = jiff::Timestamp::now().strftime("%Y%m%dT%H%M%S%.6fZ");
    let kept = folder.join(format!("{stamp}-{}", path.file_name().unwrap_or_default()));
    copy(path, &kept).map(|()| Some(kept))
}

/// Where a write to `path` lands: with every link followed, also those whose target does not exist yet.
pub fn real_path(path: &Utf8Path) -> Utf8PathBuf {
    fn follow(path: &Utf8Path, links_left: &mut u32) -> Utf8PathBuf {
        let (Err(_), Some(parent), Some(last)) = (path.canonicalize_utf8(), path.parent(), path.iter().next_back())
        else {
            return path.canonicalize_utf8().unwrap_or_else(|_| path.into());
        };
        let folder = follow(parent, links_left);
        match folder.join(last).read_link_utf8() {
            Ok(next) if *links_left > 0 => {
                *links_left -= 1;
                follow(&folder.join(next), links_left)
            }
            _ if last == ".." => folder.parent().unwrap_or(&folder).into(),
            _ => folder.join(last),
        }
    }
    follow(path, &mut 40)
}

/// A file that appears under its name only once it is whole.
pub struct Draft {
    file: NamedTempFile,
    target: Utf8PathBuf,
}

impl Draft {
    pub fn new(path: &Utf8Path, access: Access) -> Result<Self> {
        let target = real_path(path);
        let folder = target.parent().unwrap_or(Utf8Path::new("."));
        create_folder(folder)?;
        let open = || -> io::Result<NamedTempFile> {
            let file = tempfile::Builder::new().prefix(".lerd-draft-").tempfile_in(folder)?;
            let mode = match (fs::metadata(&target), access) {
                (Ok(old), _) => {
                    // Only root may give a file away; for others it stays their own.
                    let _ = fchown(file.as_file(), Some(old.uid()), Some(old.gid()));
                    old.mode() & 0o7777
                }
                (_, Access::Private) => 0o600,
                (_, Access::Shared) => 0o644,
                (_, Access::Executable) => 0o755,
            };
            file.as_file().set_permissions(Permissions::from_mode(mode))?;
            Ok(file)
        };
        let file = open().map_err(|error| failure("write", &target, &error))?;
        Ok(Self { file, target })
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).map_err(|error| failure("write", &self.target, &error))
    }

    /// For a library that writes by path.
    pub fn temporary_path(&self) -> Utf8PathBuf {
        self.file.path().to_string_lossy().into_owned().into()
    }

    pub fn commit(self) -> Result<()> {
        let Self { file, target } = self;
        let persist = || -> io::Result<()> {
            file.as_file().sync_all()?;
            file.persist(&target)?;
            sync_parent(&target)
        };
        persist().map_err(|error| failure("write", &target, &error))
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_write_keeps_the_link_and_the_mode() {
        let folder = tempfile::tempdir().unwrap();
        let folder = Utf8Path::from_path(folder.path()).unwrap();
        let (link, real) = (folder.join("link"), folder.join("real"));
        std::os::unix::fs::symlink("real", &link).unwrap();
        write(&link, b"first", Access::Private).unwrap();
        fs::set_permissions(&real, Permissions::from_mode(0o640)).unwrap();
        write(&link, b"second", Access::Private).unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::read(&real).unwrap(), b"second");
        assert_eq!(fs::metadata(&real).unwrap().mode() & 0o777, 0o640);
        assert_eq!(list(folder).unwrap(), ["link", "real"]);
    }
}
