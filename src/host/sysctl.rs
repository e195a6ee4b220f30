//! The kernel's settings as the system's files give them at boot.

use std::collections::BTreeMap;

use camino::Utf8Path;

use super::files;

/// A file hides those of its name in the folders before it.
const FOLDERS: [&str; 5] = ["lib", "usr/lib", "usr/local/lib", "run", "etc"];

/// What `key` is set to by all files but the one named `left_out`.
pub fn value_without(root: &Utf8Path, key: &str, left_out: &str) -> Option<u16> {
    let mut by_name = BTreeMap::new();
    for folder in FOLDERS.map(|folder| root.join(folder).join("sysctl.d")) {
        let names = files::list(&folder).unwrap_or_default().into_iter();
        by_name.extend(names.filter(|name| name.ends_with(".conf")).map(|name| (name.clone(), folder.join(name))));
    }
    by_name.remove(left_out);
    let paths = by_name.into_values().chain([root.join("etc/sysctl.conf")]);
    let value_in = |text: String| {
        let mut settings = text.lines().filter_map(|line| line.trim().trim_start_matches('-').split_once('='));
        settings.rfind(|(name, _)| name.trim().replace('/', ".") == key)?.1.trim().parse().ok()
    };
    paths.rev().find_map(|path| value_in(std::fs::read_to_string(path).ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_file_by_name_decides() {
        let folder = tempfile::tempdir().unwrap();
        let root = Utf8Path::from_path(folder.path()).unwrap();
        let after_writing = |path: &str, text: &str| {
            files::write(&root.join(path), text.as_bytes(), files::Access::Shared).unwrap();
            value_without(root, "a.b", "99-own.conf")
        };
        assert_eq!(after_writing("etc/sysctl.d/99-own.conf", "a.b = 1"), None);
        assert_eq!(after_writing("usr/lib/sysctl.d/50-x.conf", "nonsense\n-a/b=2\n# a.b=9"), Some(2));
        assert_eq!(after_writing("etc/sysctl.d/10-x.conf", "a.b = 3"), Some(2));
        assert_eq!(after_writing("etc/sysctl.d/50-x.conf", ""), Some(3));
    }
}
