//! What `package.json` and its lock file say.

mod installed;
mod manager;
mod vite;

use std::collections::BTreeMap;

use serde_json::Value;

use super::Checkout;
use crate::base::{Digest, Result};
use crate::format::manifest::Manifest;
use crate::format::text;

pub use manager::PackageManager;
pub use vite::Vite;

pub const PACKAGE_FILE: &str = "package.json";
const BUILD_SCRIPTS: [&str; 5] = ["build", "prod", "build:prod", "build-prod", "production"];
/// Build tools that cannot run without a file of settings, and the names that it may have.
const NEEDED_SETTINGS: [(&str, &[&str]); 2] = [
    ("encore", &["webpack.config.js", "webpack.config.cjs", "webpack.config.mjs", "webpack.config.ts"]),
    ("mix", &["webpack.mix.js", "webpack.mix.cjs"]),
];

#[derive(Clone, Debug)]
pub struct JavaScript {
    pub manager: PackageManager,
    pub install: &'static str,
    scripts: BTreeMap<String, String>,
    /// The names in `dependencies` and `devDependencies`.
    pub dependencies: Vec<String>,
    /// The project's scripts that make a production build.
    pub build_scripts: Vec<&'static str>,
    /// A file that the first of those needs, and that the project lacks.
    pub missing_settings: Option<&'static str>,
    /// Why `package.json` could not be read. The site is served all the same.
    pub syntax_error: Option<String>,
    /// The lock file, else `package.json`, and its digest.
    pub input: (&'static str, Digest),
    /// Whether its `.js` files are ES modules.
    is_module: bool,
    vite_settings: Option<&'static str>,
    /// `engines.node`.
    node_range: Option<String>,
}

/// The Node.js that a project asks for.
#[derive(Clone, Debug)]
pub enum NodeWish {
    Manifest(String),
    /// From `.nvmrc` or `.node-version`. Any release of the same major version will do.
    File(String),
    Range(String),
}

impl JavaScript {
    pub fn read(checkout: &dyn Checkout, js_runtime: Option<&str>) -> Result<Option<Self>> {
        let Some(bytes) = checkout.read(PACKAGE_FILE)? else { return Ok(None) };
        let parsed = serde_json::from_str::<Value>(&text::decode(&bytes));
        let syntax_error = parsed.as_ref().err().map(ToString::to_string);
        let package = parsed.unwrap_or_default();
        let section = |name: &str| package[name].as_object().into_iter().flatten();
        let scripts: BTreeMap<String, String> =
            section("scripts").filter_map(|(name, script)| Some((name.clone(), script.as_str()?.into()))).collect();

        let asked = js_runtime.and_then(PackageManager::named);
        let declared =
            package["packageManager"].as_str().and_then(|text| PackageManager::named(text.split('@').next()?));
        let has_lock = |manager: &PackageManager| manager.lock_files().iter().any(|name| checkout.exists(name));
        let manager = asked.or(declared).or_else(|| PackageManager::ALL.into_iter().find(has_lock));
        let manager = manager.unwrap_or(PackageManager::Npm);
        let lock_name = manager.lock_files().iter().copied().find(|name| checkout.exists(name));
        let lock = lock_name.map(|name| checkout.read(name)).transpose()?.flatten();

        let mut javascript = Self {
            manager,
            install: manager.install(lock.as_deref()),
            dependencies: section("dependencies")
                .chain(section("devDependencies"))
                .map(|(name, _)| name.clone())
                .collect(),
            build_scripts: BUILD_SCRIPTS.into_iter().filter(|name| scripts.contains_key(*name)).collect(),
            missing_settings: None,
            syntax_error,
            scripts,
            input: (lock_name.unwrap_or(PACKAGE_FILE), Digest::of(lock.unwrap_or(bytes))),
            is_module: package["type"] == "module",
            vite_settings: SETTINGS_FILES.into_iter().find(|name| checkout.exists(name)),
            node_range: package["engines"]["node"].as_str().map(Into::into),
        };
        let build = javascript.build_scripts.first().and_then(|name| javascript.script(name)).unwrap_or_default();
        let needed = NEEDED_SETTINGS.into_iter().find(|(tool, _)| build.split_whitespace().next() == Some(tool));
        let missing =
            needed.filter(|(_, names)| !build.contains("config") && !names.iter().any(|name| checkout.exists(name)));
        javascript.missing_settings = missing.and_then(|(_, names)| names.first().copied());
        Ok(Some(javascript))
    }

    pub fn script(&self, name: &str) -> Option<&str> {
        self.scripts.get(name).map(|script| script.trim())
    }

    /// The project's own scripts that an install runs, each with its name.
    pub fn install_scripts(&self) -> Vec<(String, String)> {
        self.with_hooks(["install", "prepublish", "prepare"].map(String::from).into())
    }

    /// The scripts that a command such as `npm run dev` starts.
    pub fn scripts_of(&self, command: &str) -> Vec<(String, String)> {
        self.with_hooks(called_scripts(command))
    }

    /// The named scripts with their text, joined by the scripts that run before and after each or that they call.
    fn with_hooks(&self, mut names: Vec<String>) -> Vec<(String, String)> {
        let (mut found, mut next) = (Vec::new(), 0);
        while let Some(called) = names.get(next).cloned() {
            next += 1;
            for name in [format!("pre{called}"), called.clone(), format!("post{called}")] {
                let Some(script) = self.script(&name) else { continue };
                names.extend(
                    called_scripts(script).into_iter().filter(|called| !names.contains(called)).collect::<Vec<_>>(),
                );
                found.push((name, script.to_owned()));
            }
        }
        found
    }

    /// Definitions say `npm run`, whatever the project uses.
    pub fn adapt(&self, command: &str) -> String {
        command
            .strip_prefix("npm run ")
            .map_or_else(|| command.into(), |script| format!("{} run {script}", self.manager))
    }
}

/// The words that a package manager in `command` would take for a script's name.
fn called_scripts(command: &str) -> Vec<String> {
    let words = command.split(|c: char| c.is_whitespace() || ";&|\"'()".contains(c));
    let words: Vec<&str> =
        words.filter(|word| !["", "run", "run-script"].contains(word) && !word.starts_with('-')).collect();
    words.windows(2).filter(|pair| PackageManager::named(pair[0]).is_some()).map(|pair| pair[1].into()).collect()
}

impl NodeWish {
    pub(super) fn read(checkout: &dyn Checkout, manifest: &Manifest, javascript: Option<&JavaScript>) -> Option<Self> {
        let in_file = |name| {
            let text = text::decode(&checkout.read(name).ok()??);
            let mut uncommented = text.lines().filter_map(|line| line.split('#').next()).map(str::trim);
            // nvm's `system` means none of its releases.
            uncommented.find(|line| !line.is_empty()).filter(|version| *version != "system").map(String::from)
        };
        (manifest.node_version.clone().map(Self::Manifest))
            .or_else(|| [".nvmrc", ".node-version"].into_iter().find_map(in_file).map(Self::File))
            .or_else(|| javascript?.node_range.clone().map(Self::Range))
    }

    /// `None` for a range.
    pub fn version(&self) -> Option<String> {
        match self {
            Self::Manifest(version) | Self::File(version) => Some(version.clone()),
            Self::Range(_) => None,
        }
    }
}

/// Vite's settings files, in the order in which it looks for them.
pub(super) const SETTINGS_FILES: [&str; 6] =
    ["vite.config.js", "vite.config.mjs", "vite.config.ts", "vite.config.cjs", "vite.config.mts", "vite.config.cts"];
