//! The machine's settings and the project that a command was run in, read from the user's files.

pub mod edits;
pub mod inputs;
pub mod keys;
mod moved_project;
mod parked;
pub mod related_worktrees;
pub mod secret_values;

use keys::{KeyAccess, Keys};
use std::collections::{BTreeMap, BTreeSet};

use camino::{Utf8Path, Utf8PathBuf};

use super::pipeline::engine_choice;
use crate::base::{Code, Error, Level, PhpVersion, Problem, Result, ServiceName, words};
use crate::catalog::{Catalog, Definition, Frameworks, ServiceDefinition, ServiceFile, Source};
use crate::desired::SiteOverrides;
use crate::engine::Engine;
use crate::format::Document;
use crate::format::config::Config;
use crate::format::service_list::List;
use crate::format::sites_file::{Registry, SiteEntry};
use crate::host::artifact_cache::ArtifactCache;
use crate::host::node::Node;
use crate::host::{Paths, files};
use crate::project::git::Repository;
use crate::project::root::{self, Root};
use crate::project::{Checkout, Edited, Folder, InWorktree, Project, pinned_php};
use crate::resource::{Address, EditSpec};

/// Which sites a command is about.
#[derive(Clone, Debug)]
pub enum Selector {
    Here,
    All,
    Named(String),
}

/// The machine's settings, and the project that the command was run in.
pub struct Workspace {
    pub paths: Paths,
    pub config: Config,
    pub config_file: Document,
    pub registry: Registry,
    pub catalog: Catalog,
    pub root: Option<Root>,
    pub lists: BTreeMap<List, BTreeSet<ServiceName>>,
    /// Changes to declarations that are yet to be applied. The other fields reflect them.
    pub edits: Vec<EditSpec>,
    pub overrides: Option<SiteOverrides>,
    pub requested_steps: BTreeSet<String>,
    pub restarted_workers: BTreeSet<String>,
    pub redone: BTreeSet<Address>,
    pub reseeded: Option<Utf8PathBuf>,
    pub key_access: KeyAccess,
    pub skips_dump: bool,
    pub skips_tasks: bool,
    pub notices: Vec<Problem>,
}

impl Workspace {
    pub fn open(folder: &Utf8Path) -> Result<Self> {
        Self::open_in(Paths::from_env()?, folder)
    }

    pub(super) fn open_in(paths: Paths, folder: &Utf8Path) -> Result<Self> {
        let folder = folder.canonicalize_utf8().map_err(|error| files::failure("open", folder, &error))?;

        let read = |path: &Utf8Path| Result::<_>::Ok((paths.display(path), files::read(path)?.unwrap_or_default()));
        let config = read(&paths.config_file()).and_then(|(name, bytes)| Config::read(&name, &bytes));
        let registry = read(&paths.registry()).and_then(|(name, bytes)| Registry::read(&name, &bytes));
        let ((config, config_file), (mut registry, registry_notices)) = match (config, registry) {
            (Ok(config), Ok(registry)) => (config, registry),
            (Err(first), Err(second)) => return Err(first.and(second)),
            (Err(error), _) | (_, Err(error)) => return Err(error),
        };
        let mut notices = [config_file.problems(), registry_notices].concat();
        for site in &mut registry.sites {
            site.path = site.path.canonicalize_utf8().unwrap_or(site.path.clone());
        }
        let mut service_files = BTreeMap::new();
        for name in files::list(&paths.custom_services())?
            .iter()
            .filter_map(|file| file.strip_suffix(".yaml"))
            .map(ServiceName::new)
        {
            let (label, bytes) = read(&paths.service_file(&name))?;
            let file = ServiceFile::read(&name, &label, &bytes);
            // Its errors stop only those who use it.
            notices.extend(
                file.document
                    .problems()
                    .into_iter()
                    .map(|problem| if problem.is_error() { problem.with_level(Level::Warning) } else { problem }),
            );
            service_files.insert(name, file);
        }
        let mut catalog = Catalog::new(service_files, ArtifactCache::at(paths.catalog_cache()));
        for name in files::list(&paths.stored_presets())?.iter().filter_map(|file| file.strip_suffix(".yaml")) {
            let (label, bytes) = read(&paths.stored_presets().join(format!("{name}.yaml")))?;
            let problems = catalog.services.add_stored(&ServiceName::new(name), &label, &bytes).err();
            notices.extend(
                problems.into_iter().flat_map(Error::into_problems).map(|problem| problem.with_level(Level::Warning)),
            );
        }
        load_frameworks(&mut catalog.frameworks, &paths)?;
        let list = |list: List| Ok((list, list.read(&read(&paths.data.join(list.file()))?.1)?));
        let lists = List::ALL.into_iter().map(list).collect::<Result<_>>()?;
        let root = root::find(&folder, &paths.home, &registry);
        Ok(Self { lists, notices, ..Self::new(paths, (config, config_file), registry, catalog, root) })
    }

    /// As on a machine where lerd has never run, so that the result is the same on all.
    pub fn pristine(paths: Paths, folder: &Utf8Path) -> Result<Self> {
        let registry = Registry::default();
        let root = root::find(folder, &paths.home, &registry);
        // Catalog entries are pinned by digest, so they are the same on all.
        let catalog = Catalog::new(BTreeMap::new(), ArtifactCache::at(paths.catalog_cache()));
        Ok(Self::new(paths, Config::read("config.yaml", b"")?, registry, catalog, root))
    }

    fn new(
        paths: Paths,
        (config, config_file): (Config, Document),
        registry: Registry,
        catalog: Catalog,
        root: Option<Root>,
    ) -> Self {
        Self {
            paths,
            config,
            config_file,
            registry,
            catalog,
            root,
            lists: BTreeMap::new(),
            edits: Vec::new(),
            overrides: None,
            requested_steps: BTreeSet::new(),
            restarted_workers: BTreeSet::new(),
            redone: BTreeSet::new(),
            reseeded: None,
            key_access: KeyAccess::Silent,
            skips_dump: false,
            skips_tasks: false,
            notices: Vec::new(),
        }
    }

    /// Outside any project.
    pub fn of_machine() -> Result<Self> {
        Self::open(Utf8Path::new("/"))
    }

    /// The workspace in the folder of the site that has `typed` as its name or as a domain.
    pub fn of_site(typed: &str) -> Result<Self> {
        let workspace = Self::of_machine()?;
        let tld = workspace.config.tld();
        let sites = || workspace.registry.sites.iter().filter(|site| !site.ignored && !site.is_removed());
        let by_domain = sites().find(|site| site.answers_to(typed, &tld));
        let name = sites().find(|site| *site.name == *typed).or(by_domain).map_or(typed, |site| &site.name).to_owned();
        workspace.at_site(Some(&name))
    }

    pub fn root(&self) -> Result<&Utf8Path> {
        match &self.root {
            Some(Root::Marked(root) | Root::Unmarked(root)) => Ok(root),
            None => Err(Problem::error(Code::NoProject, "this folder cannot be a project")
                .help("run lerd in a project's folder, or pass --all")
                .into()),
        }
    }

    pub fn site_here(&self) -> Option<&SiteEntry> {
        let root = self.root().ok()?;
        self.registry.sites.iter().find(|site| site.path == root && !site.ignored)
    }

    /// The project here if there is one, else the whole machine.
    pub fn nearest_selector(&self) -> Selector {
        if matches!(self.root, Some(Root::Marked(_))) { Selector::Here } else { Selector::All }
    }

    pub fn read_project(&self, root: &Utf8Path) -> Result<Project> {
        if !root.is_dir() {
            return Err(Problem::error(Code::FolderMissing, format!("{root} is gone")).into());
        }
        if root.as_str().contains(char::is_control) {
            let problem = Problem::error(
                Code::InvalidPath,
                format!("the path {} holds a control character", root.as_str().escape_debug()),
            );
            return Err(problem.help("rename the folder").into());
        }
        let own = Edited(&Folder(root), self.edits_under(root).collect());
        let mut project = match self.parent_root(root).zip(Repository::around(root)) {
            None => self.read_checkout(root, &own)?,
            Some((parent, repository)) => {
                let mut project = self.read_checkout(root, &InWorktree { own: &own, parent: Folder(&parent) })?;
                project.branch_off(&parent, &repository).map(|()| project)?
            }
        };
        for image in project.image.iter_mut().chain(project.php_containerfile.iter_mut().map(|own| &mut own.image)) {
            image.fingerprint(root, &root.join(&project.env.name))?;
        }
        // A definition that cannot be read detects nothing, and the site must not turn into plain PHP for that.
        let earlier = self.entry_at(root).and_then(|site| site.framework.as_ref());
        if let Some(error) = earlier
            .filter(|_| project.manifest.framework.is_none())
            .and_then(|name| self.catalog.frameworks.broken.get(name))
        {
            return Err(error.clone());
        }

        project.find_outside_paths(&self.paths);
        // With no time of birth, a later folder may get the same identity.
        project.folder_identity = files::folder_identity(root).filter(|identity| !identity.ends_with("-0"));
        Ok(project)
    }

    /// The PHP version that the project here names itself.
    pub fn pinned_php(&self) -> Option<PhpVersion> {
        let root = self.root().ok()?;
        let own = Edited(&Folder(root), self.edits_under(root).collect());
        match self.parent_root(root) {
            None => pinned_php::read(root, &own, &self.catalog),
            Some(parent) => pinned_php::read(root, &InWorktree { own: &own, parent: Folder(&parent) }, &self.catalog),
        }
    }

    /// Each file with a pending edit, by its path from `root`, and its new content.
    fn edits_under(&self, root: &Utf8Path) -> impl Iterator<Item = (&str, &str)> {
        self.edits
            .iter()
            .filter_map(move |edit| Some((edit.path.strip_prefix(root).ok()?.as_str(), edit.after.as_deref()?)))
    }

    pub fn read_checkout(&self, root: &Utf8Path, checkout: &dyn Checkout) -> Result<Project> {
        Project::read(root, checkout, &self.catalog)
    }

    pub fn site_named(&self, name: &str) -> Result<&SiteEntry> {
        self.registry.sites.iter().find(|site| *site.name == *name).ok_or_else(|| {
            let problem = Problem::error(Code::UnknownSite, format!("there is no site `{name}`"));
            let names = self.registry.sites.iter().map(|site| &*site.name);
            Error::from(if self.registry.sites.is_empty() {
                problem
            } else {
                problem.help(words::suggest(name, names))
            })
        })
    }

    pub fn entry_at(&self, root: &Utf8Path) -> Option<&SiteEntry> {
        self.registry.sites.iter().find(|site| site.is_at(root))
    }

    pub fn keys(&self) -> Keys<'_> {
        Keys::new(&self.paths, &self.config, self.key_access)
    }

    pub fn node(&self) -> Node {
        Node::find(&self.config.node, &self.paths)
    }

    /// As if the command had been run in that site's folder.
    pub fn at_site(mut self, name: Option<&str>) -> Result<Self> {
        if let Some(name) = name {
            self.root = Some(Root::Marked(self.site_named(name)?.path.clone()));
        }
        Ok(self)
    }

    pub fn linked_site(&self) -> Result<&SiteEntry> {
        let root = self.root()?;
        let problem = || {
            Problem::error(Code::UnknownSite, format!("{root} is not a linked site"))
                .help("run `lerd link` there")
                .into()
        };
        self.site_here().ok_or_else(problem)
    }

    pub fn service(&self, name: &str) -> Result<ServiceDefinition> {
        Ok(self.catalog.services.require(name, None)?.configured(&self.config))
    }

    pub async fn connect(&self) -> Result<Engine> {
        engine_choice::connect(&self.config, &self.paths).await
    }
}

/// Adds the definitions on disk. What is wrong with one troubles only the projects on that framework.
pub(super) fn load_frameworks(frameworks: &mut Frameworks, paths: &Paths) -> Result<()> {
    for (source, folder) in [(Source::Store, paths.store_frameworks()), (Source::User, paths.user_frameworks())] {
        for stem in files::list(&folder)?.iter().filter_map(|file| file.strip_suffix(".yaml")) {
            let path = folder.join(format!("{stem}.yaml"));
            let read = files::read(&path)
                .and_then(|bytes| Definition::read(stem, source, &paths.display(&path), &bytes.unwrap_or_default()));
            frameworks.add_file(stem, source, read);
        }
    }
    Ok(())
}
