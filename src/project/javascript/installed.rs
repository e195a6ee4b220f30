//! Whether a `node_modules` that lerd did not install holds what the lock file lists.

use std::collections::BTreeSet;

use serde_json::Value;

use super::{JavaScript, PackageManager};
use crate::format::text;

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
    let parse = |text| serde_yaml::from_str::<serde_yaml::Value>(text).ok();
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

/// Packages for some systems only have `conditions`, and one with peers is installed under a `virtual:` name.
fn yarn_matches(list: &str, lock: &str) -> Option<bool> {
    let parse = |text| serde_yaml::from_str::<serde_yaml::Mapping>(text).ok();
    let real = |name: &str| match name
        .split_once("@virtual:")
        .and_then(|(package, rest)| Some((package, rest.split_once('#')?.1)))
    {
        Some((package, reference)) => format!("{package}@{reference}"),
        None => name.into(),
    };
    let installed: BTreeSet<String> = parse(list)?.keys().filter_map(|name| name.as_str()).map(real).collect();
    let here = format!("os={} & cpu={}", std::env::consts::OS, processor());
    let is_needed = |package: &&serde_yaml::Value| {
        package["conditions"]
            .as_str()
            .is_none_or(|conditions| conditions.starts_with(&here) && !conditions.contains("musl"))
    };
    let locked = parse(lock)?;
    Some(
        locked
            .values()
            .filter(is_needed)
            .filter_map(|package| package["resolution"].as_str())
            .all(|name| installed.contains(name)),
    )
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
}
