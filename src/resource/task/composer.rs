//! `composer install`.

use async_trait::async_trait;
use camino::Utf8PathBuf;
use serde::{Deserialize, Serialize};

use super::copy_dependencies::CopyDependencies;
use super::runner::{OnInterrupt, Runner};
use crate::base::{Digest, Result};
use crate::host::files::{self, Access};
use crate::host::ssh_agent::AgentLoan;
use crate::project::{Composer, Folder, Packages};
use crate::resource::{
    self, Action, Address, Command, Comparison, Context, Difference, Field, Outcome, Reason, Revision, Settings,
    Source, Spec, Step,
};

const COMMAND: &str = "composer install --no-interaction --no-progress --no-ansi";
/// Where PHP's containers mount Composer's home and cache.
pub const COMPOSER_HOME: &str = "/var/lib/composer";

#[derive(Clone, Debug)]
pub struct ComposerInstall {
    runner: Runner,
    command: Command,
    vendor_dir: String,
    /// Of the file that the install follows.
    input: Digest,
    shown_input: Digest,
    /// Of the packages in the lock file.
    locked: Option<Digest>,
    /// Where Composer puts the locked libraries.
    folders: Vec<Utf8PathBuf>,
    /// Another checkout's vendor folder, to copy in place of installing.
    seed: Option<Utf8PathBuf>,
}

/// Kept inside the vendor folder, so that it goes when that goes.
#[derive(Serialize, Deserialize)]
struct Marker {
    format_version: u32,
    /// `None` from the start of an install until it has succeeded, scripts included.
    finished: Option<Finished>,
}

#[derive(Serialize, Deserialize)]
struct Finished {
    input: Digest,
    packages: Option<Digest>,
}

impl Marker {
    fn bytes(finished: Option<Finished>) -> Vec<u8> {
        serde_json::to_vec(&Self { format_version: 1, finished }).unwrap_or_default()
    }
}

impl Spec for ComposerInstall {
    fn address(&self) -> Address {
        self.runner.address("composer")
    }

    fn settings(&self) -> Settings {
        resource::settings([("command", COMMAND.into()), ("composer.lock", self.shown_input.prefix(12).into())])
    }

    fn commands(&self) -> Vec<Command> {
        Vec::from_iter(self.seed.is_none().then(|| self.command.clone()))
    }

    fn project_files(&self) -> Vec<Utf8PathBuf> {
        vec![self.in_vendor("composer")]
    }

    fn reads(&self) -> Vec<Utf8PathBuf> {
        vec![self.autoloader(), self.installed_list(), self.marker()]
    }

    fn looks_for(&self) -> Vec<Utf8PathBuf> {
        self.folders.clone()
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        if let Some(from) = self.seed.clone() {
            let finished = Finished { input: self.input.clone(), packages: self.locked.clone() };
            let marker = (self.marker(), Marker::bytes(Some(finished)));
            return Ok(Some(
                CopyDependencies { from, to: self.runner.root.join(&self.vendor_dir), marker }.difference(with),
            ));
        }
        let files = &with.observed.files;
        let installed = files.get(&self.installed_list()).and_then(|bytes| packages(bytes));
        let matches_lock = self.locked.is_some() && installed == self.locked;
        let marker = files.get(&self.marker()).and_then(|bytes| serde_json::from_slice::<Marker>(bytes).ok());
        let differs = format!("{}/ does not match composer.lock", self.vendor_dir);
        let (reason, why) = match marker.map(|marker| marker.finished) {
            Some(None) => (Reason::Missing, "the last one did not finish".into()),
            _ if !files.contains_key(&self.autoloader()) => {
                (with.reason_for_absence(), format!("{}/ is missing", self.vendor_dir))
            }
            _ if self.folders.iter().any(|folder| !with.observed.existing_paths.contains(folder)) && matches_lock => {
                (Reason::Drift, differs)
            }
            None if matches_lock || self.locked.is_none() => return Ok(None),
            None => (Reason::Declared, differs),
            // Someone ran Composer by hand since.
            Some(Some(last)) if last.packages != installed && matches_lock => return Ok(None),
            Some(Some(last)) if last.input != self.input => (Reason::Declared, "composer.lock changed".into()),
            Some(Some(last)) if last.packages != installed => (Reason::Drift, differs),
            Some(Some(_)) => return Ok(None),
        };
        let run = Difference::new(Action::Run, reason, format!("composer install: {why}"), self.clone());
        Ok(Some(run.with_fields(Field::created(&self.settings()))))
    }

    fn change_since_revision(&self, revision: Revision<'_>) -> Option<Difference> {
        Some(Difference { summary: "composer install".into(), ..revision.run_again() })
    }
}

#[async_trait(?Send)]
impl Step for ComposerInstall {
    async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        self.mark(None)?;
        let agent = AgentLoan::open(&context.paths.composer_home(), COMPOSER_HOME, &context.paths.home);
        let env = agent.as_ref().map(|agent| agent.env.clone()).unwrap_or_default();
        self.runner.run(&Command { env, ..self.command.clone() }, OnInterrupt::Stop, context).await?;
        // Composer writes a lock file where there was none.
        let written = Composer::read(&Folder(&self.runner.root), &mut Vec::new())?.filter(|_| self.locked.is_none());
        self.mark(Some(Finished {
            input: written.map_or_else(|| self.input.clone(), |composer| composer.input),
            packages: files::read(&self.installed_list())?.and_then(|bytes| packages(&bytes)),
        }))?;
        Ok(Outcome::default())
    }

    fn inputs(&self) -> Vec<Utf8PathBuf> {
        ["composer.json", "composer.lock"].map(|name| self.runner.root.join(name)).into()
    }
}

impl ComposerInstall {
    pub fn new(runner: Runner, composer: &Composer, seed: Option<Utf8PathBuf>) -> Self {
        let locked = composer.locked.as_ref().map(Packages::digest);
        let libraries = composer.locked.iter().flat_map(Packages::libraries);
        let folders = libraries.map(|name| runner.root.join(&composer.vendor_dir).join(name)).collect();
        let command = Command {
            scripts: composer.install_scripts.clone(),
            ..runner.command(COMMAND, Source::project("composer.json"))
        };
        Self {
            command,
            seed,
            folders,
            runner,
            vendor_dir: composer.vendor_dir.clone(),
            input: composer.input.clone(),
            shown_input: composer.shown_input.clone(),
            locked,
        }
    }

    /// The project's files that decide what the install does.
    fn in_vendor(&self, path: &str) -> Utf8PathBuf {
        self.runner.root.join(&self.vendor_dir).join(path)
    }

    fn autoloader(&self) -> Utf8PathBuf {
        self.in_vendor("autoload.php")
    }

    fn installed_list(&self) -> Utf8PathBuf {
        self.in_vendor("composer/installed.json")
    }

    fn marker(&self) -> Utf8PathBuf {
        self.in_vendor("composer/lerd-install.json")
    }

    fn mark(&self, finished: Option<Finished>) -> Result<()> {
        // A link committed under this name must not lead the write elsewhere.
        files::remove(&self.marker())?;
        files::write(&self.marker(), &Marker::bytes(finished), Access::Shared)
    }
}

fn packages(installed_json: &[u8]) -> Option<Digest> {
    Packages::parse(installed_json).map(|packages| packages.digest())
}
