//! Facts read from a checkout.

mod catalog_entries;
mod checkout;
mod composer;
mod constraint;
pub mod env;
mod framework;
pub mod git;
mod image;
mod javascript;
mod manifests;
pub mod other_tools;
pub mod outside;
mod outside_search;
mod php_containerfile;
pub mod phpunit;
pub mod pinned_php;
mod revision;
pub mod root;
mod run_git;
mod stripe;
mod tasks;
pub mod walk;
mod worktree;

use std::collections::BTreeMap;
use std::sync::LazyLock;

use camino::{Utf8Path, Utf8PathBuf};

use crate::base::{Code, Digest, Error, PhpVersion, Problem, Result, words};
use crate::catalog::Catalog;
use crate::format::dotenv::Dotenv;
use crate::format::env_value::EnvValue;
use crate::format::framework::{Env, Framework, Worker};
use crate::format::lock::Lock;
use crate::format::manifest::Manifest;
use crate::format::policy::PolicyText;
use crate::format::rule::Rule;
use crate::format::seed::{self, Seed, SeedSource};
use crate::format::{Document, framework_check};
use env::{EnvFiles, TestEnv};
use framework::Evidence;
use outside::OutsidePaths;
use tasks::Tasks;

pub use catalog_entries::{CatalogEntries, read_framework};
pub use checkout::{Checkout, Edited, Folder, Without};
pub use composer::{Composer, Packages, PhpNeed};
pub use image::ImageInputs;
pub use javascript::{JavaScript, NodeWish, PACKAGE_FILE, PackageManager, Vite};
pub use manifests::Manifests;
pub use php_containerfile::PhpContainerfile;
pub use revision::{Revision, is_tracked};
pub use stripe::StripeListener;
pub use worktree::{InWorktree, Worktree};

/// Where a project without a framework may keep its `index.php`.
pub const DOCUMENT_ROOTS: [&str; 7] = ["public", "web", "webroot", "pub", "www", "htdocs", "."];

#[derive(Clone, Debug)]
pub struct Project {
    pub root: Utf8PathBuf,
    /// All defaults where there is no file.
    pub manifest: Manifest,
    /// The manifest files that exist, the strongest last.
    pub documents: Vec<Document>,
    /// `None` also where the file pins only catalog entries.
    pub lock: Option<(Lock, Document)>,
    pub catalog_entries: CatalogEntries,
    pub policies: Vec<PolicyText>,
    /// By env key, those that could be decrypted. Reading a project decrypts none.
    pub secrets: BTreeMap<String, SecretValue>,
    /// From `.php-version`.
    pub php_file: Option<PhpVersion>,
    pub composer: Option<Composer>,
    pub framework: Framework,
    pub framework_major: Option<u32>,
    /// For a site with a container of its own.
    pub image: Option<ImageInputs>,
    /// For a site whose own image is built on lerd's PHP.
    pub php_containerfile: Option<PhpContainerfile>,
    /// The first of [`DOCUMENT_ROOTS`] that holds an `index.php`.
    pub found_document_root: Option<&'static str>,
    /// Of the folders that could be its document root, those that lack an index file.
    without_index: Vec<String>,
    pub env: EnvFiles,
    pub test_env: Option<TestEnv>,
    pub outside_paths: OutsidePaths,
    /// Tells its folder from any other, also after a move.
    pub folder_identity: Option<String>,
    pub tasks: Tasks,
    /// `None` also where the project defines a worker of that name itself.
    pub stripe: Option<StripeListener>,

    pub javascript: Option<JavaScript>,
    pub node: Option<NodeWish>,
    pub worktree: Option<Worktree>,
    pub has_cached_config: bool,
    pub notices: Vec<Problem>,
}

#[derive(Clone, Debug)]
pub struct SecretValue {
    pub value: String,
    /// Ties the value to its encrypted form, so that a later plan needs no key to see that both are unchanged.
    pub stamp: Digest,
}

impl Project {
    /// Fails with the problems of all files together.
    pub fn read(root: &Utf8Path, checkout: &dyn Checkout, catalog: &Catalog) -> Result<Self> {
        let (mut files, mut problems) = (Manifests::read(checkout, catalog)?, Vec::new());
        let composer = or_report(Composer::read(checkout, &mut problems), &mut problems);
        let evidence = Evidence { checkout, composer: composer.as_ref() };
        or_report(files.add_team_framework(&evidence, catalog), &mut problems);
        let manifest = files.merged();
        let declared = manifest.as_ref().ok();
        let Manifests { documents, lock, entries: catalog_entries, problems: of_files } = files;
        problems.splice(0..0, of_files);
        let php_file = match declared.and_then(|manifest| manifest.php_version.as_ref()) {
            Some(_) => None,
            None => or_report(pinned_php::in_file(checkout), &mut problems),
        };
        // A manifest with errors may name paths outside the project, so nothing is read by it.
        let usable = declared.filter(|_| !problems.iter().any(Problem::is_error)).cloned().unwrap_or_default();
        let (framework, framework_major) =
            or_report(evidence.framework(&usable, &documents, &catalog.frameworks), &mut problems);
        let mut env = or_report(EnvFiles::read(checkout, &framework.env.clone().unwrap_or_default()), &mut problems);
        env.secret_names =
            usable.env.iter().filter_map(|(key, setting)| Some((key.clone(), setting.secret()?.into()))).collect();
        let policies = or_report(catalog_entries.policies(checkout), &mut problems);
        problems.extend(missing_seed(&usable, &documents, checkout));
        let test_rules = framework.env.as_ref().and_then(|env| env.test.as_ref());
        let test_env = or_report(test_rules.map(|rules| TestEnv::read(checkout, rules)).transpose(), &mut problems);
        let mut tasks = or_report(Tasks::read(&usable, &framework, &evidence), &mut problems);
        let stripe =
            StripeListener::read(&usable, &env).filter(|_| !tasks.workers.contains_key(StripeListener::WORKER));
        tasks.workers.extend(stripe.as_ref().map(|_| (StripeListener::WORKER.into(), StripeListener::worker())));
        problems.extend(tasks.notices.clone());
        let javascript = or_report(JavaScript::read(checkout, usable.js_runtime.as_deref()), &mut problems);
        let image = usable.own_container().map(|container| ImageInputs::read(root, checkout, container));
        let image = or_report(image.transpose(), &mut problems);
        let php_containerfile =
            or_report(PhpContainerfile::read(root, checkout, &usable, &mut problems), &mut problems);
        problems.extend(catalog.frameworks.warnings.get(&framework.name).into_iter().flatten().cloned());
        let lock = lock.filter(|(lock, _)| !lock.images.is_empty() || lock.catalog.is_empty());
        problems.extend(env.base().into_iter().flat_map(|file| file.complaints(&env.name)));
        let named_roots =
            declared.and_then(|manifest| manifest.public_dir.clone()).filter(|dir| framework_check::stays_inside(dir));
        let roots = named_roots.into_iter().chain(framework.public_dir.clone()).chain([".".into()]);
        let lacks_index =
            |dir: &String| !["php", "html"].iter().any(|ending| checkout.exists(&format!("{dir}/index.{ending}")));
        let without_index = roots.filter(lacks_index).collect();
        let notices = Error::check(problems)?;
        Ok(Self {
            root: root.into(),
            manifest: manifest?,
            documents,
            lock,
            catalog_entries,
            policies,
            secrets: BTreeMap::new(),
            php_file,
            composer,
            found_document_root: DOCUMENT_ROOTS.into_iter().find(|dir| checkout.exists(&format!("{dir}/index.php"))),
            without_index,
            worktree: None,
            env,
            test_env,
            outside_paths: OutsidePaths::default(),
            folder_identity: None,
            tasks,
            stripe,
            image,
            php_containerfile,
            framework_major,
            node: NodeWish::read(checkout, &usable, javascript.as_ref()),
            javascript,
            has_cached_config: framework.config_cache.as_ref().is_some_and(|file| checkout.exists(file)),
            framework,
            notices,
        })
    }

    pub fn pinned_php(&self) -> Option<PhpVersion> {
        pinned_php::strongest(self.php_containerfile.as_ref(), &self.manifest, self.php_file)
    }

    pub fn meets(&self, rule: &Rule, checkout: &dyn Checkout) -> bool {
        Evidence { checkout, composer: self.composer.as_ref() }.holds(rule)
    }

    /// The major version of the framework that `rules` detect.
    pub fn major_by(&self, rules: &[Rule], checkout: &dyn Checkout) -> Option<u32> {
        Evidence { checkout, composer: self.composer.as_ref() }.major(rules)
    }

    /// Why the project cannot run a worker of this name.
    pub fn unavailable_worker(&self, name: &str) -> Problem {
        let defined = self.manifest.custom_workers.get(name).or(self.framework.workers.get(name));
        let spell = |rule: &Rule| words::list(rule.composer.iter().chain(&rule.file));
        let (code, why) = match defined {
            None if name == StripeListener::WORKER => {
                let keys = StripeListener::keys(&self.manifest).join(" or ");
                (Code::WorkerUnavailable, format!("{} does not set {keys}", self.env.name))
            }
            None => {
                let known = self.tasks.workers.keys().map(String::as_str);
                let help = if self.tasks.workers.is_empty() {
                    "define it under `custom_workers`".into()
                } else {
                    words::suggest(name, known)
                };
                return Problem::warning(
                    Code::UnknownWorker,
                    format!("{} has no worker `{}`", self.framework.label(), name.escape_debug()),
                )
                .help(help);
            }
            Some(Worker { command: None, .. }) => (Code::UnknownWorker, "it has no `command`".into()),
            Some(Worker { check: Some(rule), exclude_check: None, .. }) => {
                (Code::WorkerUnavailable, format!("it needs {}", spell(rule)))
            }
            Some(Worker { check: None, exclude_check: Some(rule), .. }) => {
                (Code::WorkerUnavailable, format!("{} replaces it", spell(rule)))
            }
            Some(_) => (Code::WorkerUnavailable, "the project does not meet its checks".into()),
        };
        Problem::warning(code, format!("the worker {name} does not run: {why}"))
    }

    /// What the worker of this name runs.
    pub fn command_of<'a>(&self, name: &str, worker: &'a Worker) -> &'a str {
        let reloading =
            worker.reload_command.as_ref().filter(|_| self.manifest.reload_workers.iter().any(|listed| listed == name));
        reloading.or(worker.command.as_ref()).map_or("", |command| command.trim())
    }

    /// The workers that cannot run beside this one, whichever of the two says so.
    pub fn conflicts_of<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        let workers = &self.tasks.workers;
        let named = workers.get(name).into_iter().flat_map(|worker| &worker.conflicts_with);
        let naming =
            workers.iter().filter(move |(_, other)| other.conflicts_with.iter().any(|conflicting| conflicting == name));
        named.chain(naming.map(|(other, _)| other)).map(String::as_str).filter(move |conflicting| *conflicting != name)
    }

    /// The env file whose choices stand: its own, or for a new worktree the one that it starts with.
    pub fn effective_env(&self) -> Option<&Dotenv> {
        let seed = self.env.example.as_ref().filter(|(name, _)| {
            self.worktree.as_ref().is_some_and(|worktree| Utf8Path::new(name).starts_with(&worktree.parent_root))
        });
        self.env.current.as_ref().or(seed.map(|(_, file)| file))
    }

    pub fn has_document_root(&self, folder: &str) -> bool {
        self.without_index.iter().all(|lacking| lacking != folder)
    }

    /// The file and line of a manifest key, by JSON pointer.
    pub fn origin(&self, pointer: &str) -> Option<String> {
        self.documents.iter().rev().find_map(|document| document.origin(pointer))
    }

    /// The file and line that the app will read an env key from, were lerd to leave it alone.
    pub fn env_origin(&self, key: &str) -> Option<String> {
        let at = |name: &str, file: &Dotenv| Some(format!("{name}:{}", file.line_of(key)?));
        at(env::OVERRIDE_FILE, &self.env.overrides)
            .or_else(|| self.origin(&format!("/env/{key}")))
            .or_else(|| at(&self.env.name, self.env.current.as_ref()?))
            .or_else(|| self.env.example.iter().chain(&self.env.beneath).find_map(|(name, file)| at(name, file)))
    }

    /// What `.env.lerd_override` or the manifest's `env` sets `key` to, unless it is a template.
    pub fn overridden(&self, key: &str) -> Option<&str> {
        let value = self.env.overrides.text(key).or_else(|| self.manifest.env.get(key)?.text());
        value.filter(|value| !value.contains("{{"))
    }

    /// What an env key that names a secret is set to. Without the secret, the key keeps the value that it has.
    pub fn secret_value(&self, key: &str) -> Option<EnvValue> {
        let kept = || self.effective_env()?.get(key).filter(|value| !value.is_blank()).cloned();
        self.secrets.get(key).map(|secret| EnvValue::Text(secret.value.clone())).or_else(kept)
    }

    /// What its database starts with. A worktree has it only where it asks for nothing else.
    pub fn seed(&self) -> Option<&Seed> {
        let source = self.manifest.db_source.as_deref().filter(|_| self.worktree.is_some());
        self.manifest.db.seed.0.as_ref().filter(|_| source.is_none_or(|source| source == seed::SOURCE_WORD))
    }

    pub fn env_rules(&self) -> &Env {
        static NONE: LazyLock<Env> = LazyLock::new(Env::default);
        self.framework.env.as_ref().unwrap_or(&NONE)
    }

    /// Makes it a worktree of the project in `parent_root`.
    pub fn branch_off(&mut self, parent_root: &Utf8Path, repository: &git::Repository) -> Result<()> {
        let (own, parent) = (Folder(&self.root), Folder(parent_root));
        if let (None, Some(syntax)) = (&self.env.current, self.env.syntax)
            && let Some(bytes) = parent.read(&self.env.name)?
        {
            let name = parent_root.join(&self.env.name);
            self.env.example = Some((name.to_string(), Dotenv::parse_as(syntax, name.as_str(), &bytes)?));
        }
        let rules = &self.framework.worktree;
        if rules.db_isolation.as_deref() == Some("required") {
            if self.origin("/db_isolated").is_some() && !self.manifest.db_isolated {
                let message = format!("a worktree of {} always has a database of its own", self.framework.label());
                self.notices.push(Problem::warning(Code::IgnoredKey, message).help("remove `db_isolated: false`"));
            }
            self.manifest.db_isolated = true;
        }
        self.manifest.db_source = self.manifest.db_source.take().or(rules.db_source.clone());
        let is_same = |path: &str| own.read(path).ok() == parent.read(path).ok();
        let is_installed = |composer: &&Composer| {
            let installed = parent.read(&format!("{}/composer/installed.json", composer.vendor_dir)).ok().flatten();
            let installed = installed.and_then(|bytes| Packages::parse(&bytes));
            installed
                .zip(composer.locked.as_ref())
                .is_some_and(|(installed, locked)| installed.digest() == locked.digest())
        };
        // composer.json counts too, as it holds the autoloader's rules.
        let vendor = self.composer.as_ref().filter(|composer| {
            !own.exists(&composer.vendor_dir) && is_same("composer.json") && is_same("composer.lock")
        });
        let uses_javascript = parent.exists("node_modules");
        let can_copy =
            |javascript: &JavaScript| uses_javascript && !own.exists("node_modules") && is_same(javascript.input.0);
        self.worktree = Some(Worktree {
            parent_root: parent_root.into(),
            branch: repository.branch(),
            folder: repository.top.file_name().unwrap_or_default().into(),
            vendor: vendor.filter(is_installed).map(|composer| parent_root.join(&composer.vendor_dir)),
            node_modules: self.javascript.as_ref().is_some_and(can_copy).then(|| parent_root.join("node_modules")),
            uses_javascript,
        });
        Ok(())
    }
}

fn or_report<T: Default>(result: Result<T>, problems: &mut Vec<Problem>) -> T {
    result.map_err(|error| problems.extend(error.into_problems())).unwrap_or_default()
}

fn missing_seed(manifest: &Manifest, documents: &[Document], checkout: &dyn Checkout) -> Option<Problem> {
    let SeedSource::File(file) = &manifest.db.seed.0.as_ref()?.source else { return None };
    let place = documents.iter().rfind(|document| document.get("/db/seed").is_some())?.place("/db/seed");
    let problem = Problem::warning(Code::Seed, format!("there is no {file}, so a new database cannot be filled"));
    (!checkout.exists(file)).then(|| problem.at(place).help("correct the path, which is relative to the project"))
}
