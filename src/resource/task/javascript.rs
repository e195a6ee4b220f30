//! Installs a project's JavaScript dependencies, on the host.

use async_trait::async_trait;
use camino::{Utf8Path, Utf8PathBuf};
use serde::{Deserialize, Serialize};

use super::copy_dependencies::CopyDependencies;
use super::runner::{OnInterrupt, Runner};
use crate::base::{Digest, Result};
use crate::host::files::{self, Access};
use crate::project::{Folder, JavaScript, PACKAGE_FILE};
use crate::resource::{
    self, Action, Address, Command, Comparison, Context, Difference, Field, Outcome, Reason, Revision, Settings, Spec,
    Step,
};

/// Where `node_modules` waits during an install.
const SET_ASIDE: &str = ".lerd-previous-node_modules";

#[derive(Clone, Debug)]
pub struct JavaScriptInstall {
    pub runner: Runner,
    pub command: Command,
    pub javascript: JavaScript,
    pub js_runtime: Option<String>,
    /// Another checkout's `node_modules`, to copy in place of installing.
    pub seed: Option<Utf8PathBuf>,
}

/// Kept inside `node_modules`, so that it goes when that goes.
#[derive(Serialize, Deserialize)]
struct Marker {
    format_version: u32,
    input: Digest,
    /// The dependencies that got a folder there. A workspace's may be elsewhere.
    #[serde(default)]
    folders: Vec<String>,
}

impl Marker {
    fn bytes(input: &Digest, folders: Vec<String>) -> Vec<u8> {
        serde_json::to_vec(&Self { format_version: 1, input: input.clone(), folders }).unwrap_or_default()
    }
}

impl Spec for JavaScriptInstall {
    fn address(&self) -> Address {
        self.runner.address("javascript")
    }

    fn settings(&self) -> Settings {
        let (file, digest) = &self.javascript.input;
        resource::settings([
            ("command", self.javascript.install.into()),
            (file, digest.prefix(12).into()),
            self.runner.location.setting(),
        ])
    }

    fn commands(&self) -> Vec<Command> {
        Vec::from_iter(self.seed.is_none().then(|| self.command.clone()))
    }

    fn project_files(&self) -> Vec<Utf8PathBuf> {
        vec![self.modules()]
    }

    fn reads(&self) -> Vec<Utf8PathBuf> {
        self.list_and_lock().into_iter().flatten().chain([self.marker()]).collect()
    }

    fn looks_for(&self) -> Vec<Utf8PathBuf> {
        self.javascript.dependencies.iter().map(|name| self.modules().join(name)).chain([self.set_aside()]).collect()
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        let ((file, digest), observed) = (&self.javascript.input, with.observed);
        if let Some(from) = self.seed.clone() {
            let marker = (self.marker(), Marker::bytes(digest, Vec::new()));
            return Ok(Some(CopyDependencies { from, to: self.modules(), marker }.difference(with)));
        }
        let is_there = |name: &String| observed.existing_paths.contains(&self.modules().join(name));
        let marker = observed.files.get(&self.marker()).and_then(|bytes| serde_json::from_slice::<Marker>(bytes).ok());
        let is_installed_by_hand = || {
            let is_as_locked = match self.list_and_lock() {
                Some([list, lock]) => (observed.files.get(&list).zip(observed.files.get(&lock)))
                    .is_some_and(|(list, lock)| self.javascript.matches_lock(list, lock)),
                // With no lock file, any version is as good as another.
                None => *file == PACKAGE_FILE && marker.is_none(),
            };
            is_as_locked && self.javascript.dependencies.iter().all(is_there)
        };
        let (reason, why) = match &marker {
            _ if observed.existing_paths.contains(&self.set_aside()) => {
                (Reason::Missing, "the last one did not finish".into())
            }
            Some(marker) if marker.input == *digest => {
                let mut installed = self.javascript.dependencies.iter().filter(|name| marker.folders.contains(name));
                let Some(gone) = installed.find(|name| !is_there(name)) else { return Ok(None) };
                (Reason::Drift, format!("node_modules lacks {gone}"))
            }
            _ if is_installed_by_hand() => return Ok(None),
            Some(_) => (Reason::Declared, format!("{file} changed")),
            None => (with.reason_for_absence(), format!("install what {file} lists")),
        };
        let run = Difference::new(Action::Run, reason, format!("{why}, on the host"), self.clone());
        Ok(Some(run.with_fields(Field::created(&self.settings()))))
    }

    fn change_since_revision(&self, revision: Revision<'_>) -> Option<Difference> {
        Some(revision.run_again())
    }
}

#[async_trait(?Send)]
impl Step for JavaScriptInstall {
    /// The old folder is kept until the new one is whole, since `npm ci` and others begin by emptying it.
    async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        let (modules, moved_away) = (self.modules(), self.set_aside());
        let is_folder = |path: &Utf8Path| path.symlink_metadata().is_ok_and(|found| found.is_dir());
        if is_folder(&moved_away) {
            // A run that was killed left half of an install.
            files::remove_folder(&modules)?;
        } else if is_folder(&modules) {
            files::remove(&moved_away)?;
            files::rename(&modules, &moved_away)?;
        }
        if let Err(error) = self.runner.run(&self.command, OnInterrupt::Stop, context).await {
            if is_folder(&moved_away) {
                files::remove_folder(&modules)
                    .and_then(|()| files::rename(&moved_away, &modules))
                    .map_err(|also| error.clone().and(also))?;
            }
            return Err(error);
        }

        // The install writes a lock file where there was none.
        let written = JavaScript::read(&Folder(&self.runner.root), self.js_runtime.as_deref())?;
        let javascript = written.as_ref().unwrap_or(&self.javascript);
        let folders = javascript.dependencies.iter().filter(|name| modules.join(name).exists()).cloned().collect();
        files::remove(&self.marker())?;
        files::write(&self.marker(), &Marker::bytes(&javascript.input.1, folders), Access::Shared)?;
        if is_folder(&moved_away) {
            // Under another name first, so that half of it is never taken for the old one.
            let spent = modules.join(SET_ASIDE);
            files::remove_folder(&spent)?;
            files::rename(&moved_away, &spent).and_then(|()| files::remove_folder(&spent))?;
        }
        Ok(Outcome::default())
    }

    fn inputs(&self) -> Vec<Utf8PathBuf> {
        [PACKAGE_FILE, self.javascript.input.0].map(|name| self.runner.root.join(name)).into()
    }
}

impl JavaScriptInstall {
    fn modules(&self) -> Utf8PathBuf {
        self.runner.root.join("node_modules")
    }

    fn set_aside(&self) -> Utf8PathBuf {
        self.runner.root.join(SET_ASIDE)
    }

    fn marker(&self) -> Utf8PathBuf {
        self.modules().join(".lerd-install.json")
    }

    /// The package manager's own list of what it installed, and the lock file.
    fn list_and_lock(&self) -> Option<[Utf8PathBuf; 2]> {
        let lock = Some(self.javascript.input.0).filter(|file| *file != PACKAGE_FILE)?;
        Some([self.javascript.installed_list()?, lock].map(|name| self.runner.root.join(name)))
    }
}
