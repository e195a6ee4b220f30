//! Reads the user's files into the inputs of a plan.

use std::collections::{BTreeMap, BTreeSet};

use camino::{Utf8Path, Utf8PathBuf};

use crate::base::{Digest, Error, Level, Problem, Result, ServiceName, SiteName, words};
use crate::catalog::{Catalog, ServiceFile};
use crate::desired::{self, Data, Inputs, Scope, Target, mounts};
use crate::format::config::Config;
use crate::format::registry::{Registry, SiteEntry};
use crate::format::service_list::List;
use crate::format::{Document, manifest};
use crate::host::{self, Paths, User, files};
use crate::project::root::{self, Root};
use crate::project::{Checkout, Definitions, Folder, Project};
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
    Started,
    Stopped,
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
    pub notices: Vec<Problem>,
}

impl Workspace {
    pub fn open(folder: &Utf8Path) -> Result<Self> {
        let folder = folder.canonicalize_utf8().map_err(|error| files::failure("open", folder, &error))?;
        let paths = Paths::from_env()?;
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
        let catalog = Catalog::new(service_files)?;
        let list = |list: List| Ok((list, list.read(&read(&paths.data.join(list.file()))?.1)?));
        let lists = List::ALL.into_iter().map(list).collect::<Result<_>>()?;
        let root = root::find(&folder, &paths.home, &registry);
        Ok(Self { paths, config, config_file, registry, catalog, root, lists, edits: Vec::new(), notices })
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
        let mut project = self.read_checkout(root, &Folder(root))?;
        let env_target = files::link_target(&root.join(&project.env.name));
        project.env.outside_target = Some(env_target).filter(|target| !target.starts_with(root));
        Ok(project)
    }

    pub fn read_checkout(&self, root: &Utf8Path, checkout: &dyn Checkout) -> Result<Project> {
        let frameworks = &self.catalog.frameworks;
        let check_manifest = &|document: &mut _| self.catalog.check(document);
        Project::read(
            root,
            checkout,
            &Definitions { frameworks: &frameworks.known, plain: &frameworks.plain, check_manifest },
        )
    }

    /// The inputs, and the notices about reading them.
    pub fn into_inputs(mut self, selector: &Selector, goal: Goal) -> Result<(Inputs, Vec<Problem>)> {
        let for_site = |name: &SiteName| match goal {
            Goal::AsDeclared | Goal::Started => Target::Started(name.clone()),
            Goal::Stopped => Target::Stopped(name.clone()),
            Goal::Destroyed(data) => Target::Destroyed(name.clone(), data),
        };
        let targets = match (selector, goal) {
            (Selector::Here, Goal::AsDeclared) => vec![Target::Declared(Box::new(self.read_project(self.root()?)?))],
            (Selector::All, Goal::AsDeclared) => self.all_projects(),
            (Selector::All, _) => {
                self.registry.sites.iter().filter(|site| !site.ignored).map(|site| for_site(&site.name)).collect()
            }
            (Selector::Here, _) => self.site_here().map(|site| for_site(&site.name)).into_iter().collect(),
            (Selector::Named(name), _) => vec![for_site(&self.site_named(name)?.name)],
        };
        // `stop --all` takes down the services that run for their own sake too, and `start --all` brings them back.
        match (selector, goal) {
            (Selector::All, Goal::Stopped) => {
                let standing = [List::Pinned, List::Started]
                    .iter()
                    .flat_map(|list| self.lists.get(list))
                    .flatten()
                    .cloned()
                    .collect();
                self.edit_list(List::Suspended, |names| *names = standing)?;
            }
            (Selector::All, Goal::Started) => self.edit_list(List::Suspended, BTreeSet::clear)?,
            _ => {}
        }
        let scope = if matches!(selector, Selector::All) { Scope::Machine } else { Scope::Site };
        self.into_inputs_for(targets, scope)
    }

    pub fn into_inputs_for(self, targets: Vec<Target>, scope: Scope) -> Result<(Inputs, Vec<Problem>)> {
        let (snippets, notices) = (self.snippets()?, self.notices.clone());
        Ok((Inputs { snippets, ..self.inputs_for(targets, scope) }, notices))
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
            lists: self.lists,
            edits: self.edits,
            paths: self.paths,
            user: User::current(),
            has_ipv6: host::has_ipv6(),
            config: self.config,
            config_file: self.config_file,
            registry: self.registry,
            catalog: self.catalog,
            snippets: BTreeMap::new(),
            targets,
            scope,
        }
    }

    fn site_named(&self, name: &str) -> Result<&SiteEntry> {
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

    /// A site that cannot be read blocks no other.
    fn all_projects(&mut self) -> Vec<Target> {
        let mut sites: Vec<&SiteEntry> = self.registry.sites.iter().filter(|site| !site.ignored).collect();
        sites.sort_by_key(|site| &site.name);
        let is_new = |root: &&Utf8Path| {
            root.join(manifest::FILE).exists() && !self.registry.sites.iter().any(|site| site.path == *root)
        };
        let newcomer = self.root().ok().filter(is_new).map(|root| (root.as_str(), root));
        let (mut targets, mut notices) = (Vec::new(), Vec::new());
        for (name, root) in sites.iter().map(|site| (&*site.name, site.path.as_path())).chain(newcomer) {
            match self.read_project(root) {
                Ok(project) => targets.push(Target::Declared(Box::new(project))),
                Err(error) => notices.push(
                    desired::skipped(name, &error.to_string())
                        .help(format!("fix that, or remove it with `lerd destroy {name}`")),
                ),
            }
        }
        self.notices.extend(notices);
        targets
    }

    fn snippets(&self) -> Result<BTreeMap<String, Digest>> {
        let mut snippets = BTreeMap::new();
        for folder in ["custom.d", "http.d"] {
            for name in files::list(&self.paths.nginx().join(folder))? {
                let name = format!("{folder}/{name}");
                let content = files::read(&self.paths.nginx().join(&name))?;
                snippets.insert(name, Digest::of(content.unwrap_or_default()));
            }
        }
        Ok(snippets)
    }

    fn existing_folders(&self, targets: &[Target]) -> BTreeSet<Utf8PathBuf> {
        let declared = targets.iter().filter_map(|target| match target {
            Target::Declared(project) => Some(&project.root),
            _ => None,
        });
        let roots = self.registry.sites.iter().map(|site| &site.path).chain(declared);
        let folders = roots
            .map(|root| mounts::folder_for(root, &self.paths))
            .chain(mounts::configured(&self.config, &self.paths));
        folders.filter(|folder| folder.exists()).collect()
    }
}
