//! Whether a `node_modules` that lerd did not install holds what the lock file lists.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

use super::{JavaScript, PackageManager};
use crate::format::{text, yaml};

impl JavaScript {
    /// The file in which the package manager notes what it has installed. Bun keeps none.
    pub fn installed_list(&self) -> Option<&'static str> {
        match self.manager {
            PackageManager::Npm => Some("node_modules/.package-lock.json"),
            PackageManager::Pnpm => Some("node_modules/.pnpm/lock.yaml"),
            PackageManager::Yarn if self.install.ends_with("--immutable") => Some("node_modules/.yarn-state.yml"),
            PackageManager::Yarn => Some("node_modules/.yarn-integrity"),
            PackageManager::Bun => None,
        }
    }

    /// `list` is the content of that file.
    pub fn matches_lock(&self, list: &[u8], lock: &[u8]) -> bool {
        let [list, lock] = [list, lock].map(text::decode);
        let matches = match self.manager {
            PackageManager::Npm => npm_matches(&list, &lock),
            PackageManager::Pnpm => pnpm_matches(&list, &lock),
            PackageManager::Yarn if self.install.ends_with("--immutable") => yarn_matches(&list, &lock),
            PackageManager::Yarn => yarn_1_matches(&list, &lock),
            PackageManager::Bun => None,
        };
        matches == Some(true)
    }
}

/// Node's name for this machine's processor.
fn processor() -> &'static str {
    match std::env::consts::ARCH {
        "x86_64" => "x64",
        "aarch64" => "arm64",
        other => other,
    }
}

/// A folder from another system lacks the programs that were built for this one.
fn npm_matches(list: &str, lock: &str) -> Option<bool> {
    let (list, lock): (Value, Value) = (serde_json::from_str(list).ok()?, serde_json::from_str(lock).ok()?);
    let (installed, locked) = (list["packages"].as_object()?, lock["packages"].as_object()?);
    let is_needed = |path: &str, package: &Value| {
        let names =
            |key: &str, own: &str| package[key].as_array().is_some_and(|names| names.iter().any(|name| name == own));
        let is_for_here = names("os", std::env::consts::OS) && names("cpu", processor()) && !path.contains("musl");
        let is_optional = ["optional", "devOptional", "peer"].iter().any(|flag| package[flag] == true);
        path.contains("node_modules/") && (is_for_here || !is_optional)
    };
    let is_as_locked = |(path, package): (&String, &Value)| {
        locked.get(path).is_some_and(|found| found["version"] == package["version"])
    };
    let is_there = |(path, package): (&String, &Value)| installed.contains_key(path) || !is_needed(path, package);
    Some(installed.iter().all(is_as_locked) && locked.iter().all(is_there))
}

fn pnpm_matches(list: &str, lock: &str) -> Option<bool> {
    let parse = |text| yaml::from_str::<yaml::Value>(text).ok();
    let (installed, locked) = (parse(list)?, parse(lock)?);
    Some(["importers", "dependencies", "devDependencies", "packages"].iter().all(|key| installed[key] == locked[key]))
}

fn yarn_1_matches(list: &str, lock: &str) -> Option<bool> {
    let list: Value = serde_json::from_str(list).ok()?;
    let installed =
        list["lockfileEntries"].as_object()?.values().filter_map(Value::as_str).filter(|url| !url.is_empty());
    let locked =
        lock.lines().filter_map(|line| line.strip_prefix("  resolved ")).map(|url| url.trim().trim_matches('"'));
    let is_for_here = list["systemParams"].as_str()?.starts_with(&format!("{}-{}-", std::env::consts::OS, processor()));
    Some(is_for_here && installed.collect::<BTreeSet<_>>() == locked.collect())
}

/// An entry in the lock file of Yarn 2 and later.
#[derive(Deserialize)]
struct YarnPackage {
    resolution: Option<String>,
    version: yaml::Value,
    /// The systems that it is for.
    conditions: Option<String>,
    #[serde(default)]
    dependencies: BTreeMap<String, yaml::Value>,
}

/// The lock file also lists what only another system's packages need, so this follows the installed ones' dependencies.
fn yarn_matches(list: &str, lock: &str) -> Option<bool> {
    let list: BTreeMap<String, IgnoredAny> = yaml::from_str(list).ok()?;
    let lock: BTreeMap<String, YarnPackage> = yaml::from_str(lock).ok()?;
    let by_resolution: BTreeMap<&str, _> =
        lock.values().filter_map(|package| Some((package.resolution.as_deref()?, package))).collect();
    let by_request: BTreeMap<&str, _> = lock
        .iter()
        .flat_map(|(requests, package)| requests.split(", ").map(move |request| (request, package)))
        .collect();

    let names = list.keys().filter(|name| *name != "__metadata");
    let installed: Vec<_> =
        names.map(|name| by_resolution.get(without_peers(name).as_str()).copied()).collect::<Option<_>>()?;
    // By name and version, since Yarn installs a patched copy of some packages in their place.
    let identity = |package: &YarnPackage| {
        let resolution = package.resolution.as_deref().unwrap_or_default();
        let name_end = resolution.match_indices('@').map(|(index, _)| index).find(|index| *index > 0);
        (resolution[..name_end.unwrap_or_default()].to_owned(), package.version.clone())
    };
    let present: HashSet<_> = installed.iter().map(|package| identity(package)).collect();
    let here = format!("os={} & cpu={}", std::env::consts::OS, processor());
    let is_for_here = |package: &&YarnPackage| {
        package.conditions.as_ref().is_none_or(|systems| systems.starts_with(&here) && !systems.contains("musl"))
    };
    let wanted = installed.iter().flat_map(|package| &package.dependencies).filter_map(|(name, range)| {
        let range = range.as_str()?;
        [format!("{name}@{range}"), format!("{name}@npm:{range}")]
            .iter()
            .find_map(|key| by_request.get(&**key))
            .copied()
    });
    Some(!installed.is_empty() && wanted.filter(is_for_here).all(|package| present.contains(&identity(package))))
}

/// A package with peers is installed as `name@virtual:digest#reference`.
fn without_peers(name: &str) -> String {
    let parts = name.split_once("@virtual:").and_then(|(package, rest)| Some((package, rest.split_once('#')?.1)));
    parts.map_or_else(|| name.into(), |(package, reference)| format!("{package}@{reference}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn npm_needs_every_locked_package_that_is_for_this_machine() {
        let native = |os: &str| {
            format!(
                r#""node_modules/for-{os}": {{"version": "1", "optional": true, "os": ["{os}"], "cpu": ["{}"]}}"#,
                processor()
            )
        };
        let file = |packages: &[&str]| format!(r#"{{"packages": {{{}}}}}"#, packages.join(", "));
        let (vite, linux, windows) = (r#""node_modules/vite": {"version": "7.0.0"}"#, native("linux"), native("win32"));
        let lock = file(&[r#""": {}"#, vite, &linux, &windows]);
        for (installed, expected) in [
            (file(&[vite, &linux]), true),
            (file(&[vite, &windows]), false),
            (file(&[&linux]), false),
            (file(&[&vite.replace("7.", "6."), &linux]), false),
            (file(&[vite, &linux, r#""node_modules/more": {"version": "1"}"#]), false),
        ] {
            assert_eq!(npm_matches(&installed, &lock), Some(expected), "{installed}");
        }
    }

    #[test]
    fn yarn_needs_nothing_that_only_another_system_does() {
        let lock = r#"
__metadata: {version: 8}
"app@workspace:.": {version: 0.0.0-use.local, resolution: "app@workspace:.", dependencies: {"@a/b": "npm:^1", watch: ^2}}
"@a/b@npm:^1, @a/b@npm:^1.1": {version: 1.2.0, resolution: "@a/b@npm:1.2.0"}
"@a/b@patch:^1": {version: 1.2.0, resolution: "@a/b@patch:1.2.0"}
"watch@npm:^2": {version: 2.0.0, resolution: "watch@npm:2.0.0", conditions: os=darwin, dependencies: {gyp: "npm:1"}}
"gyp@npm:1": {version: 1.0.0, resolution: "gyp@npm:1.0.0"}"#;
        for (installed, expected) in [
            ("@a/b@npm:1.2.0", true),
            ("@a/b@virtual:12ab#npm:1.2.0", true),
            ("@a/b@patch:1.2.0", true),
            ("@a/b@npm:1.1.0", false),
            ("gyp@npm:1.0.0", false),
        ] {
            let list = format!("__metadata: {{}}\n\"app@workspace:.\": {{}}\n\"{installed}\": {{}}");
            assert_eq!(yarn_matches(&list, lock) == Some(true), expected, "{installed}");
        }
    }
}
