//! Which containers have a folder, whatever engine runs them. The kernel tells any user.

use std::collections::BTreeSet;

use camino::{Utf8Path, Utf8PathBuf};

use super::files;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Holder {
    pub program: String,
    pub pid: u32,
}

#[derive(PartialEq)]
struct Mount {
    device: String,
    /// The folder that is mounted, as a path on its device.
    root: Utf8PathBuf,
    at: Utf8PathBuf,
}

fn mounts_of(process: &str) -> Vec<Mount> {
    let path = |field: &str| field.replace(r"\040", " ").replace(r"\011", "\t").replace(r"\134", "\\").into();
    let mount = |line: &str| match line.split(' ').collect::<Vec<_>>()[..] {
        [_, _, device, root, at, ..] => Some(Mount { device: device.into(), root: path(root), at: path(at) }),
        _ => None,
    };
    let table = std::fs::read(format!("/proc/{process}/mountinfo")).unwrap_or_default();
    String::from_utf8_lossy(&table).lines().filter_map(mount).collect()
}

/// Of the programs that `is_meant` picks, those that have `folder` or a folder in it as a mount of their own.
pub fn holders(folder: &Utf8Path, is_meant: impl Fn(&str) -> bool) -> BTreeSet<Holder> {
    let (own, folder) = (mounts_of("self"), files::real_path(folder));
    let Some(home) =
        own.iter().filter(|mount| folder.starts_with(&mount.at)).max_by_key(|mount| mount.at.as_str().len())
    else {
        return BTreeSet::new();
    };
    let on_device = home.root.join(folder.strip_prefix(&home.at).unwrap_or(&folder));
    let is_of_folder =
        |mount: &Mount| mount.device == home.device && mount.root.starts_with(&on_device) && !own.contains(mount);
    let holder = |entry: std::fs::DirEntry| {
        let name = entry.file_name().into_string().ok()?;
        let (pid, program) =
            (name.parse().ok()?, std::fs::read_to_string(entry.path().join("comm")).ok()?.trim().to_owned());
        (is_meant(&program) && mounts_of(&name).iter().any(is_of_folder)).then_some(Holder { program, pid })
    };
    std::fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(holder).collect()
}
