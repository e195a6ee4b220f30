//! Builds a project's front end, on the host: once, and again when what goes into it changes.

use std::collections::BTreeSet;

use async_trait::async_trait;
use camino::{Utf8Path, Utf8PathBuf};
use serde::{Deserialize, Serialize};

use super::runner::{OnInterrupt, Runner};
use crate::base::{Digest, Result};
use crate::host::Paths;
use crate::host::files::{self, Access};
use crate::project::{PACKAGE_FILE, walk};
use crate::resource::{
    self, Action, Address, Command, Comparison, Context, Difference, Field, Findings, Outcome, Reason, Revision,
    Settings, Spec, Step,
};

/// Files with these endings are sources wherever they are.
const SOURCE_ENDINGS: [&str; 18] = [
    "js", "mjs", "cjs", "jsx", "ts", "mts", "cts", "tsx", "vue", "svelte", "css", "pcss", "scss", "sass", "less",
    "styl", "twig", "astro",
];
/// Every file in these is one: Tailwind reads the templates, and a bundler the images.
const SOURCE_FOLDERS: [&str; 3] = ["resources", "assets", "templates"];
/// Enough to notice that a build's folder is gone.
const MAX_REMEMBERED_OUTPUTS: usize = 20;

#[derive(Clone, Debug)]
pub struct AssetsSpec {
    pub runner: Runner,
    pub command: Command,
    /// The script of `package.json` that the command runs.
    pub script: String,
    /// The document root, inside the project.
    pub public_dir: String,
    /// The names that its lock file may have. The install before it may be what writes that.
    pub lock_files: &'static [&'static str],
    /// Of the env keys that a bundler writes into its output.
    pub env: Digest,
    /// The user has asked for it, so it runs even if it has before.
    pub is_requested: bool,
}

/// How the last build stands to the files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Build {
    Never,
    Current,
    SourcesChanged,
    OutputGone,
}

/// Kept inside `node_modules`, so that new dependencies mean a new build.
#[derive(Serialize, Deserialize)]
struct Marker {
    format_version: u32,
    inputs: Digest,
    /// Some of the files that it wrote in the document root.
    outputs: Vec<Utf8PathBuf>,
}

impl Spec for AssetsSpec {
    fn address(&self) -> Address {
        self.runner.address(if self.is_requested { "setup-build" } else { "assets" })
    }

    fn settings(&self) -> Settings {
        resource::settings([
            ("command", self.command.text.clone()),
            ("script", self.script.clone()),
            self.runner.location.setting(),
        ])
    }

    fn commands(&self) -> Vec<Command> {
        vec![self.command.clone()]
    }

    fn project_files(&self) -> Vec<Utf8PathBuf> {
        vec![self.marker()]
    }

    fn read_disk(&self, findings: &mut Findings, _: &Paths) -> Result<()> {
        self.last_build().map(|build| findings.set(build))
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        let is_reinstalled = with.upstream.iter().any(|(address, _)| *address == self.runner.address("javascript"));
        let (reason, why) = match with.found().copied().unwrap_or(Build::Never) {
            _ if self.is_requested => (Reason::Declared, ""),
            Build::Never => (with.reason_for_absence(), ""),
            Build::SourcesChanged => (Reason::Declared, ", as its sources changed"),
            Build::OutputGone => (Reason::Drift, ", as the last build is gone"),
            Build::Current if is_reinstalled => (Reason::Dependency, ""),
            Build::Current => return Ok(None),
        };
        let summary = format!("build the front end{why}, on the host");
        let run = Difference::new(Action::Run, reason, summary, self.clone());
        Ok(Some(run.with_fields(Field::created(&self.settings()))))
    }

    fn change_since_revision(&self, revision: Revision<'_>) -> Option<Difference> {
        Some(revision.run_again())
    }
}

#[async_trait(?Send)]
impl Step for AssetsSpec {
    async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        let before = self.published();
        files::remove(&self.marker())?;
        self.runner.run(&self.command, OnInterrupt::Stop, context).await?;
        let after = self.published();
        let written = after.difference(&before).map(|(path, _)| path.clone());
        // Those without a digest in their name, such as the manifest, outlast a build by hand.
        let mut outputs: Vec<Utf8PathBuf> = written.filter(|path| has_steady_name(path)).collect();
        outputs.truncate(MAX_REMEMBERED_OUTPUTS);
        // Taken afterwards, as a build may write sources too, such as typed routes.
        let marker = Marker { format_version: 1, inputs: self.sources_digest(), outputs };
        files::write(&self.marker(), &serde_json::to_vec(&marker).unwrap_or_default(), Access::Shared)?;
        Ok(Outcome::default())
    }

    fn inputs(&self) -> Vec<Utf8PathBuf> {
        self.sources().iter().map(|path| self.runner.root.join(path)).collect()
    }
}

impl AssetsSpec {
    /// Reads the disk.
    fn last_build(&self) -> Result<Build> {
        let marker = files::read(&self.marker())?.and_then(|bytes| serde_json::from_slice::<Marker>(&bytes).ok());
        Ok(match marker {
            None => Build::Never,
            Some(marker) if !marker.outputs.iter().all(|path| self.public().join(path).exists()) => Build::OutputGone,
            Some(marker) if marker.inputs != self.sources_digest() => Build::SourcesChanged,
            Some(_) => Build::Current,
        })
    }

    fn marker(&self) -> Utf8PathBuf {
        self.runner.root.join("node_modules/.lerd-build.json")
    }

    fn public(&self) -> Utf8PathBuf {
        self.runner.root.join(&self.public_dir)
    }

    /// The files in the document root, each with the time of its last change.
    fn published(&self) -> BTreeSet<(Utf8PathBuf, Option<std::time::SystemTime>)> {
        let public = self.public();
        let dated = |path: Utf8PathBuf| {
            let changed = public.join(&path).symlink_metadata().and_then(|found| found.modified()).ok();
            (path, changed)
        };
        walk::own_files(&public, &[]).into_iter().map(dated).collect()
    }

    /// The document root is left out, since apps publish and cache scripts there while they run.
    pub(super) fn sources(&self) -> Vec<Utf8PathBuf> {
        let root = &self.runner.root;
        let is_source = |path: &Utf8PathBuf| {
            path.extension().is_some_and(|ending| SOURCE_ENDINGS.contains(&ending))
                || SOURCE_FOLDERS.iter().any(|folder| path.starts_with(folder))
                || path == PACKAGE_FILE
                || self.lock_files.contains(&path.as_str())
                || (path.extension() == Some("json") && path.as_str().starts_with("tsconfig"))
        };
        walk::own_files(root, &[&self.public_dir]).into_iter().filter(is_source).collect()
    }

    fn sources_digest(&self) -> Digest {
        let root = &self.runner.root;
        let states = self
            .sources()
            .into_iter()
            .map(|path| format!("{path} {}", files::state_of(&root.join(&path)).unwrap_or_default()));
        Digest::of_parts(states.chain([self.env.to_string()]))
    }
}

/// Bundlers put a digest of eight or more characters after a file's name.
fn has_steady_name(path: &Utf8Path) -> bool {
    let stem = path.file_stem().unwrap_or_default();
    stem.split_once(['-', '.']).is_none_or(|(_, rest)| rest.len() < 8) && !stem.contains(|c: char| c.is_ascii_digit())
}
