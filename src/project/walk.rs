//! Walks the project's own files, for inputs that may be anywhere among them.

use camino::{Utf8Path, Utf8PathBuf};
use walkdir::{DirEntry, WalkDir};

/// At any depth.
const DEPENDENCIES: [&str; 2] = ["vendor", "node_modules"];
/// Folders in the project's root that hold its tests, or what the app writes while it runs.
const NOT_CODE: [&str; 6] = ["storage", "var", "writable", "tmp", "logs", "tests"];
const MAX_DEPTH: usize = 12;

/// Sorted, and relative to `root`. Hidden files, dependencies, links to folders and the `left_out` folders are passed over.
pub fn own_files(root: &Utf8Path, left_out: &[&str]) -> Vec<Utf8PathBuf> {
    let left_out: Vec<_> = left_out.iter().map(|folder| root.join(folder)).collect();
    let is_own = |entry: &DirEntry| {
        let name = entry.file_name().to_str().unwrap_or(".");
        let is_left_out = || {
            DEPENDENCIES.contains(&name)
                || (entry.depth() == 1 && NOT_CODE.contains(&name))
                || left_out.iter().any(|folder| entry.path() == folder.as_std_path())
        };
        !(name.starts_with('.') || (entry.file_type().is_dir() && is_left_out()))
    };
    let entries = WalkDir::new(root).min_depth(1).max_depth(MAX_DEPTH).into_iter().filter_entry(is_own);
    let relative =
        |entry: DirEntry| Some(entry.path().to_str()?.get(root.as_str().len()..)?.trim_start_matches('/').into());
    let mut paths: Vec<Utf8PathBuf> =
        entries.flatten().filter(|entry| !entry.file_type().is_dir()).filter_map(relative).collect();
    // This is the order of paths, without splitting both into their parts at each comparison.
    paths.sort_by_cached_key(|path| path.as_str().replace('/', "\0"));
    paths
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Stored digests depend on this order.
    #[test]
    fn files_come_in_the_order_of_their_paths() {
        let temporary = tempfile::tempdir().unwrap();
        let root = Utf8Path::from_path(temporary.path()).unwrap();
        let files = ["App/é", "app/a/b", "app/a.php", "app/z", "app b/a", "app-b/a", "app.php"].map(Utf8PathBuf::from);
        assert!(files.is_sorted());
        for file in files.iter().map(|file| root.join(file)) {
            std::fs::create_dir_all(file.parent().unwrap()).and_then(|()| std::fs::write(file, "")).unwrap();
        }
        assert_eq!(own_files(root, &[]), files);
    }
}
