//! Reads the user's files into the inputs of a plan.

use std::collections::{BTreeMap, BTreeSet};

use camino::{Utf8Path, Utf8PathBuf};

use crate::base::{Error, Level, PhpVersion, Problem, Result, ServiceName, SiteName, words};
use crate::catalog::{Catalog, ServiceFile};
use crate::desired::{self, Amendment, Data, Inputs, Scope, SiteGoal, Target, mounts};
use crate::format::config::Config;
use crate::format::registry::{Registry, SiteEntry};
use crate::format::service_list::List;
use crate::format::{Document, manifest, text};

use crate::host::{self, Paths, User, files};
use crate::project::env::EnvFiles;
use crate::project::git::Repository;
use crate::project::root::{self, Root};
use crate::project::{Checkout, Edited, Folder, InWorktree, Project};
use crate::resource::EditSpec;

/// Which sites a command is about.
#[derive(Clone, Debug)]
pub enum Selector {
    Here,
    All,
    Named(String),
}

/// What should become of them.
#[derive(Clone, Copy, Debug)]
pub enum Goal {
    AsDeclared,
    /// As last applied, but in this state.
    State(SiteGoal),
    Destroyed(Data),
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
    pub amendment: Option<Amendment>,
    pub requested_steps: BTreeSet<String>,
    pub restarted_workers: BTreeSet<String>,
    pub skips_dump: bool,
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
        let mut catalog = Catalog::new(service_files)?;
        notices.extend(super::frameworks::load(&mut catalog.frameworks, &paths)?);
        let list = |list: List| Ok((list, list.read(&read(&paths.data.join(list.file()))?.1)?));
        let lists = List::ALL.into_iter().map(list).collect::<Result<_>>()?;
        let root = root::find(&folder, &paths.home, &registry);
        Ok(Self {
            paths,
            config,
            config_file,
            registry,
            catalog,
            root,
            lists,
            edits: Vec::new(),
            amendment: None,
            requested_steps: BTreeSet::new(),
            restarted_workers: BTreeSet::new(),
            skips_dump: false,
            notices,
        })
    }

    /// As on a machine where lerd has never run, so that the result is the same on all.
    pub fn pristine(paths: Paths, folder: &Utf8Path) -> Result<Self> {
        let (config, config_file) = Config::read("config.yaml", b"")?;
        let registry = Registry::default();
        let root = root::find(folder, &paths.home, &registry);
        Ok(Self {
            paths,
            config,
            config_file,
            registry,
            catalog: Catalog::new(BTreeMap::new())?,
            root,
            lists: BTreeMap::new(),
            edits: Vec::new(),
            amendment: None,
            requested_steps: BTreeSet::new(),
            restarted_workers: BTreeSet::new(),
            skips_dump: false,
            notices: Vec::new(),
        })
    }

    pub fn root(&self) -> Result<&Utf8Path> {
        match &self.root {
            Some(Root::Marked(root) | Root::Unmarked(root)) => Ok(root),
            None => Err(Problem::error("no_project", "this folder cannot be a project")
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
            return Err(Problem::error("folder_missing", format!("{root} is gone")).into());
        }
        if root.as_str().contains(char::is_control) {
            let problem = Problem::error(
                "invalid_path",
                format!("the path {} holds a control character", root.as_str().escape_debug()),
            );
            return Err(problem.help("rename the folder").into());
        }
        let edited = self
            .edits
            .iter()
            .filter_map(|edit| Some((edit.path.strip_prefix(root).ok()?.as_str(), edit.after.as_deref()?)));
        let own = Edited(&Folder(root), edited.collect());
        let mut project = match self.parent_root(root).zip(Repository::around(root)) {
            None => self.read_checkout(root, &own)?,
            Some((parent, repository)) => {
                let mut project = self.read_checkout(root, &InWorktree { own: &own, parent: Folder(&parent) })?;
                project.branch_off(&parent, &repository).map(|()| project)?
            }
        };
        project.image.as_mut().map(|image| image.fingerprint(root, &root.join(&project.env.name))).transpose()?;

        project.look_around(&self.paths);
        // With no time of birth, a later folder may get the same identity.
        project.folder_identity = files::folder_identity(root).filter(|identity| !identity.ends_with("-0"));
        Ok(project)
    }

    pub fn read_checkout(&self, root: &Utf8Path, checkout: &dyn Checkout) -> Result<Project> {
        Project::read(root, checkout, &self.catalog)
    }

    /// The inputs, and the notices about reading them.
    pub fn into_inputs(mut self, selector: &Selector, goal: Goal) -> Result<(Inputs, Vec<Problem>)> {
        let for_site = |name: &SiteName| match goal {
            Goal::AsDeclared => Target::Registered(name.clone(), SiteGoal::Started),
            Goal::State(state) => Target::Registered(name.clone(), state),
            Goal::Destroyed(data) => Target::Destroyed(name.clone(), data),
        };
        let targets = match (selector, goal) {
            (Selector::Here, Goal::AsDeclared) => vec![Target::Declared(Box::new(self.read_project(self.root()?)?))],
            (Selector::All, Goal::AsDeclared) => self.all_projects(),
            (Selector::All, _) => self
                .registry
                .sites
                .iter()
                .filter(|site| !site.ignored && site.worktree.is_none())
                .map(|site| for_site(&site.name))
                .collect(),
            (Selector::Here, _) => self.site_here().map(|site| for_site(&site.name)).into_iter().collect(),
            (Selector::Named(name), _) => vec![for_site(&self.site_named(name)?.name)],
        };
        // `stop --all` takes down the services that run for their own sake too, and `start --all` brings them back.
        match (selector, goal) {
            (Selector::All, Goal::State(SiteGoal::Stopped)) => {
                let standing = [List::Pinned, List::Started]
                    .iter()
                    .flat_map(|list| self.lists.get(list))
                    .flatten()
                    .cloned()
                    .collect();
                self.edit_list(List::Suspended, |names| *names = standing)?;
                self.set_started_php(Vec::new())?;
            }
            (Selector::All, Goal::State(SiteGoal::Started)) => self.edit_list(List::Suspended, BTreeSet::clear)?,
            _ => {}
        }
        let scope = if matches!(selector, Selector::All) { Scope::Machine } else { Scope::Site };
        self.into_inputs_for(targets, scope)
    }

    pub fn into_inputs_for(mut self, mut targets: Vec<Target>, scope: Scope) -> Result<(Inputs, Vec<Problem>)> {
        let former_paths = self.follow_moves(&mut targets)?;
        let (targets, along) = self.with_families(targets)?;
        let mut snippets = BTreeMap::new();
        for folder in ["custom.d", "http.d"] {
            let texts = self.texts_in(&self.paths.nginx().join(folder))?;
            snippets.extend(texts.into_iter().map(|(name, text)| (format!("{folder}/{name}"), text)));
        }
        let mut ini_files = BTreeMap::new();
        for version in PhpVersion::SUPPORTED {
            let mut texts = self.texts_in(&self.paths.php_settings(version))?;
            texts.retain(|name, _| name.ends_with(".ini"));
            ini_files.insert(version, texts);
        }
        let notices = self.notices.clone();
        let env_files = self.env_files_beside(&targets);
        Ok((Inputs { snippets, ini_files, along, former_paths, env_files, ..self.inputs_for(targets, scope) }, notices))
    }

    pub fn inputs_for(self, targets: Vec<Target>, scope: Scope) -> Inputs {
        Inputs {
            existing_folders: self.existing_folders(&targets),
            vanished: self
                .registry
                .sites
                .iter()
                .filter(|site| !site.ignored && !site.path.exists())
                .map(|site| site.name.clone())
                .collect(),
            with_data: files::list_folders(&self.paths.service_data_root())
                .unwrap_or_default()
                .into_iter()
                .map(ServiceName::new)
                .collect(),
            node: self.node(),
            lists: self.lists,
            edits: self.edits,
            paths: self.paths,
            user: User::current(),
            has_ipv6: host::has_ipv6(),
            has_dns: host::resolver::is_wired(),
            restarted_workers: self.restarted_workers,
            skips_dump: self.skips_dump,
            config: self.config,
            config_file: self.config_file,
            registry: self.registry,
            catalog: self.catalog,
            snippets: BTreeMap::new(),
            along: BTreeSet::new(),
            former_paths: BTreeMap::new(),
            env_files: BTreeMap::new(),
            ini_files: BTreeMap::new(),
            amendment: self.amendment,
            requested_steps: self.requested_steps,
            targets,
            scope,
        }
    }

    pub fn site_named(&self, name: &str) -> Result<&SiteEntry> {
        self.registry.sites.iter().find(|site| *site.name == *name).ok_or_else(|| {
            let problem = Problem::error("unknown_site", format!("there is no site `{name}`"));
            let names = self.registry.sites.iter().map(|site| &*site.name);
            Error::from(if self.registry.sites.is_empty() {
                problem
            } else {
                problem.help(words::suggest(name, names))
            })
        })
    }

    fn all_projects(&mut self) -> Vec<Target> {
        let mut sites: Vec<&SiteEntry> =
            self.registry.sites.iter().filter(|site| !site.ignored && site.worktree.is_none()).collect();
        sites.sort_by_key(|site| &site.name);
        let is_new = |root: &&Utf8Path| root.join(manifest::FILE).exists() && self.entry_at(root).is_none();
        let mut newcomers: BTreeSet<Utf8PathBuf> =
            self.root().ok().filter(is_new).map(Into::into).into_iter().collect();
        newcomers.extend(self.parked_folders().iter().flat_map(|folder| self.newcomers_in(folder)));
        let roots: Vec<Utf8PathBuf> = sites.iter().map(|site| site.path.clone()).chain(newcomers).collect();
        self.declared(&roots)
    }

    pub fn entry_at(&self, root: &Utf8Path) -> Option<&SiteEntry> {
        self.registry.sites.iter().find(|site| site.is_at(root))
    }

    /// A project that cannot be read blocks no other.
    pub fn declared(&mut self, roots: &[Utf8PathBuf]) -> Vec<Target> {
        let mut targets = Vec::new();
        for root in roots {
            match (self.read_project(root), self.entry_at(root)) {
                (Ok(project), _) => targets.push(Target::Declared(Box::new(project))),
                (Err(error), None) => self.notices.push(desired::skipped(root.as_str(), &error.to_string())),
                (Err(error), Some(SiteEntry { name, .. })) => {
                    let help = format!("fix that, or remove it with `lerd destroy {name}`");
                    self.notices.push(desired::skipped(name, &error.to_string()).help(help));
                }
            }
        }
        targets
    }

    /// The files of a folder by name, as they will be.
    fn texts_in(&self, folder: &Utf8Path) -> Result<BTreeMap<String, String>> {
        let read =
            |name: String| Ok((name.clone(), text::decode(&files::read(&folder.join(name))?.unwrap_or_default())));
        let edits = self.edits.iter().filter(|edit| edit.path.parent() == Some(folder));
        let edited = edits.filter_map(|edit| Some(Ok((edit.path.file_name()?.to_owned(), edit.after.clone()?))));
        files::list(folder)?.into_iter().map(read).chain(edited).collect()
    }

    /// Those of the sites whose keys could clash with a target's. One that cannot be read blocks no other.
    fn env_files_beside(&self, targets: &[Target]) -> BTreeMap<SiteName, EnvFiles> {
        let has_prefixes =
            targets.iter().filter_map(Target::project).any(|project| !project.tasks.prefix_keys.is_empty());
        let read = |site: &SiteEntry| {
            let rules = self.catalog.frameworks.require(site.framework.as_ref()?, None).ok()?.env?;
            Some((site.name.clone(), EnvFiles::read(&Folder(&site.path), &rules).ok()?))
        };
        self.registry.sites.iter().filter(|site| has_prefixes && !site.ignored).filter_map(read).collect()
    }

    fn existing_folders(&self, targets: &[Target]) -> BTreeSet<Utf8PathBuf> {
        let declared = targets.iter().filter_map(Target::project).flat_map(|project| {
            [mounts::folder_for(&project.root, &self.paths)].into_iter().chain(project.surroundings.repository.clone())
        });
        let folders = self
            .registry
            .sites
            .iter()
            .flat_map(|site| mounts::of_site(site, &self.paths))
            .chain(declared)
            .chain(mounts::configured(&self.config, &self.paths));
        folders.filter(|folder| folder.exists()).collect()
    }
}
