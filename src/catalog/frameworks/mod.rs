//! Framework definitions from every source, and how they lie over one another.

mod containers;

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::sync::Arc;

use serde::Serialize;

use super::builtin::BuiltIn;
use crate::base::Level;
use crate::base::{Code, Error, Problem, Result, words};
use crate::format::framework::{Env, Framework};
use crate::format::rule::Rule;
use crate::format::yaml::{self, Value};
use crate::format::{Document, framework_check, overlay, require_version};

/// In the order of detection, so a framework stands before the one that it is built on.
const BUILT_IN: [&str; 11] = [
    include_str!("statamic.yaml"),
    include_str!("laravel.yaml"),
    include_str!("drupal.yaml"),
    include_str!("magento.yaml"),
    include_str!("tempest.yaml"),
    include_str!("symfony.yaml"),
    include_str!("wordpress.yaml"),
    include_str!("cakephp.yaml"),
    include_str!("codeigniter.yaml"),
    include_str!("yii-advanced.yaml"),
    include_str!("yii.yaml"),
];
const PLAIN: &str = include_str!("plain.yaml");
/// The name of that definition.
pub const PLAIN_FRAMEWORK: &str = "php";
const FORMAT_VERSION: u32 = 1;
/// Keys that keep data safe or start the app, and that definitions written for the Go tool lack.
const SAFEGUARDS: [&str; 5] = ["migrations", "config_cache", "boot", "public_dir_key", "installer"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Source {
    User,
    Store,
    Builtin,
}

/// A definition as it is written, so that only the keys which it sets count in an overlay.
#[derive(Clone, Debug)]
pub struct Definition {
    pub name: String,
    pub source: Source,
    pub major: Option<u32>,
    /// Each lies over those before it. The versions of a built-in framework share the first ones.
    layers: Vec<Arc<Value>>,
}

pub struct Frameworks {
    /// In the order of detection, each with a definition for every major version.
    built_in: Vec<BuiltIn<Vec<Definition>>>,
    /// For each of those, the rules that detect any of its versions.
    built_in_rules: [OnceCell<Vec<Rule>>; BUILT_IN.len()],
    from_files: Vec<Definition>,
    /// Files that cannot be used, by the framework's name.
    pub broken: BTreeMap<String, Error>,
    /// What the projects on a framework are told about its files.
    pub warnings: BTreeMap<String, Vec<Problem>>,
    /// Many sites have the same.
    resolved: RefCell<BTreeMap<NameAndMajor, Option<Framework>>>,
}

type NameAndMajor = (String, Option<u32>);

impl Definition {
    /// `stem` is the file's name without its ending, such as `symfony` or `symfony@7`. Also returns the warnings.
    pub fn read(stem: &str, source: Source, label: &str, bytes: &[u8]) -> Result<(Self, Vec<Problem>)> {
        let (name, version) = stem.split_once('@').unwrap_or((stem, ""));
        let mut document = Document::parse::<Framework>(label, bytes);
        framework_check::check(&mut document, "");
        framework_check::check_name(name)
            .into_iter()
            .for_each(|problem| document.report(problem.at(document.place(""))));
        document.check("/name", |declared| {
            let message = format!("the framework `{declared}` is defined under the name `{name}`");
            (declared != name).then(|| Problem::error(Code::InvalidFramework, message).help("give both the same name"))
        });
        let warnings = Error::check(document.problems())?;
        require_version(label, document.typed::<Framework>()?.format_version, FORMAT_VERSION)?;
        let major = version.parse().ok().or_else(|| document.text("/version")?.parse().ok());
        Ok((Self { name: name.into(), source, major, layers: vec![document.value().clone().into()] }, warnings))
    }

    fn keys(&self) -> Value {
        let mut keys = Value::Null;
        self.layers.iter().for_each(|layer| overlay(&mut keys, layer));
        keys
    }

    /// Reads no other key, since detection asks this of every definition.
    pub fn detection_rules(&self) -> Vec<Rule> {
        let written = self.layers.iter().rev().find_map(|layer| layer.get("detect"));
        written.and_then(|rules| yaml::from_value(rules.clone()).ok()).unwrap_or_default()
    }
}

impl Frameworks {
    pub(super) fn new() -> Self {
        let built_in = BUILT_IN.into_iter().chain([PLAIN]).map(BuiltIn::new).collect();
        Self {
            built_in,
            built_in_rules: Default::default(),
            from_files: Vec::new(),
            broken: BTreeMap::new(),
            warnings: BTreeMap::new(),
            resolved: RefCell::default(),
        }
    }

    fn built_in(&self, name: &str) -> &[Definition] {
        let found = self.built_in.iter().find(|framework| framework.name == name);
        found.and_then(|found| found.get(|written| self.each_version(Arc::new(written)))).map_or(&[], Vec::as_slice)
    }

    fn each_version(&self, own: Arc<Value>) -> Vec<Definition> {
        let base = own["extends"].as_str().and_then(|base| self.built_in(base).first()?.layers.first());
        let definition = |major: Option<u64>, changes: Option<&Value>| Definition {
            name: own["name"].as_str().unwrap_or_default().into(),
            source: Source::Builtin,
            major: major.and_then(|major| major.try_into().ok()),
            layers: base.into_iter().chain([&own]).cloned().chain(changes.cloned().map(Arc::new)).collect(),
        };
        match own["versions"].as_mapping() {
            Some(versions) => {
                versions.iter().map(|(major, changes)| definition(major.as_u64(), Some(changes))).collect()
            }
            None => vec![definition(None, None)],
        }
    }

    /// Replaces the definition of the same name, source and, in a store, version.
    pub fn add(&mut self, new: Definition) {
        let is_same = |old: &Definition| {
            (&old.name, old.source) == (&new.name, new.source) && (new.source == Source::User || old.major == new.major)
        };
        self.from_files.retain(|old| !is_same(old));
        self.broken.remove(&new.name);
        self.resolved.get_mut().clear();
        self.from_files.push(new);
    }

    /// Takes what [`Definition::read`] made of a file.
    pub fn add_file(&mut self, stem: &str, source: Source, read: Result<(Definition, Vec<Problem>)>) {
        let name = stem.split('@').next().unwrap_or(stem).to_owned();
        match (read, source) {
            // A store's files are not the user's to correct.
            (Ok((definition, _)), Source::Store) => self.add(definition),
            (Ok((definition, warnings)), _) => {
                self.add(definition);
                self.warnings.entry(name).or_default().extend(warnings);
            }
            (Err(error), Source::Store) if self.of_name(&name).next().is_some() => {
                let problems = error.into_problems().into_iter().map(|problem| problem.with_level(Level::Warning));
                self.warnings.entry(name).or_default().extend(problems);
            }
            (Err(error), _) => drop(self.broken.insert(name, error)),
        }
    }

    /// All that is wrong with the files, as warnings.
    pub fn problems(&self) -> Vec<Problem> {
        let all = self.broken.values().flat_map(Error::problems).chain(self.warnings.values().flatten());
        all.map(|problem| problem.clone().with_level(Level::Warning)).collect()
    }

    /// In the order of detection: the user's own, those of a store, and then the built-in ones.
    pub fn names(&self) -> Vec<&str> {
        let mut names: Vec<&str> = self.built_in.iter().map(|framework| framework.name).collect();
        for definition in &self.from_files {
            names.extend((!names.contains(&definition.name.as_str())).then_some(definition.name.as_str()));
        }
        let is_built_in = |name: &str| self.built_in.iter().any(|framework| framework.name == name);
        let sources = |name| self.from_files.iter().filter(move |file| file.name == name).map(|file| file.source);
        names.sort_by_key(|name| sources(*name).chain(is_built_in(name).then_some(Source::Builtin)).max());
        names
    }

    pub fn of_name(&self, name: &str) -> impl Iterator<Item = &Definition> + Clone {
        self.built_in(name).iter().chain(self.from_files.iter().filter(move |definition| definition.name == name))
    }

    /// Whether a rule of any definition of this name holds. Detection asks this of each, so none is parsed whole.
    pub fn is_detected(&self, name: &str, holds: impl Fn(&Rule) -> bool) -> bool {
        let mut files = self.from_files.iter().filter(|definition| definition.name == name);
        self.built_in_rules(name).iter().any(&holds) || files.any(|file| file.detection_rules().iter().any(&holds))
    }

    fn built_in_rules(&self, name: &str) -> &[Rule] {
        let found = self.built_in.iter().zip(&self.built_in_rules).find(|(framework, _)| framework.name == name);
        let Some((framework, rules)) = found else { return &[] };
        rules.get_or_init(|| {
            let part = framework.part(&["detect", "versions"]).unwrap_or_default();
            self.each_version(Arc::new(part)).iter().flat_map(Definition::detection_rules).collect()
        })
    }

    /// For a project that matches no definition.
    pub fn plain(&self) -> Result<Framework> {
        self.require(PLAIN_FRAMEWORK, None)
    }

    pub fn require(&self, name: &str, major: Option<u32>) -> Result<Framework> {
        self.resolve(name, major, None)?.ok_or_else(|| {
            let problem = Problem::error(Code::UnknownFramework, format!("there is no framework `{name}`"));
            problem.help(words::suggest(name, self.names())).into()
        })
    }

    /// The base for `major`, with a manifest's `embedded` definition and then the user's over it.
    pub fn resolve(&self, name: &str, major: Option<u32>, embedded: Option<&Value>) -> Result<Option<Framework>> {
        if embedded.is_some() {
            return self.lay_over(name, major, embedded);
        }
        Ok(match self.resolved.borrow_mut().entry((name.into(), major)) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(slot) => slot.insert(self.lay_over(name, major, None)?).clone(),
        })
    }

    fn lay_over(&self, name: &str, major: Option<u32>, embedded: Option<&Value>) -> Result<Option<Framework>> {
        let from = |source| self.of_name(name).filter(move |definition| definition.source == source);
        let built_in = nearest(from(Source::Builtin), major);
        let exact = from(Source::Store).chain(built_in).find(|found| major.is_some() && found.major == major);
        let base = exact.or_else(|| nearest(from(Source::Store), major)).or(built_in);
        let overlays: Vec<Value> =
            embedded.cloned().into_iter().chain(from(Source::User).map(Definition::keys)).collect();
        if base.is_none() && overlays.is_empty() {
            return Ok(None);
        }
        let mut framework = typed(base.map(Definition::keys).as_ref(), &[])?;
        let built_in = built_in.map(Definition::keys);
        let built_in = built_in.as_ref();
        // A range for another release would be a guess. One that is newer than all gets the newest's.
        let fits = match (base.and_then(|base| base.major), major) {
            (Some(defined), Some(major)) => defined <= major,
            (Some(_), None) => self.of_name(name).count() == 1,
            (None, _) => true,
        };
        if !fits {
            (framework.php.min, framework.php.max) = (None, None);
        }
        framework.env = framework.env.map(Env::for_the_app);
        let mut keys = yaml::to_value(framework).unwrap_or_default();
        // A store's file has one relative path for every project, which older releases of a framework do not find.
        if let Some(sqlite) = built_in.map(|found| &found["env"]["sqlite"]).filter(|rules| !rules.is_null()) {
            keys["env"]["sqlite"] = sqlite.clone();
        }
        if let Some(built_in) = built_in {
            let unset: Vec<&str> = SAFEGUARDS.into_iter().filter(|key| keys[key].is_null()).collect();
            unset.into_iter().for_each(|key| keys[key] = built_in[key].clone());
        }
        if let Some(built_in) = built_in.filter(|_| base.is_some_and(|base| base.source == Source::Store)) {
            let mut stored = typed(Some(&keys), &[])?;
            containers::keep_what_we_know(&mut stored, typed(Some(built_in), &[])?);
            keys = yaml::to_value(stored).unwrap_or_default();
        }
        let mut framework = typed(Some(&keys), &overlays)?;
        framework.name = name.into();
        let env = framework.env.insert(framework.env.clone().unwrap_or_default().for_the_app());
        if let Some(safe) = typed(built_in, &[])?.env {
            containers::follow_the_file(env, &safe);
            env.test = env.test.take().or(safe.test);
            env.prefixes = safe.prefixes.into_iter().chain(std::mem::take(&mut env.prefixes)).collect();
            // Whatever another definition says, the committed file is not lerd's to write.
            if safe.layered {
                (env.file, env.example_file, env.layered) = (safe.file, safe.example_file, true);
            }
        }
        Ok(Some(framework))
    }

    pub(super) fn check(&self, manifest: &mut Document, is_from_team: &dyn Fn(&str) -> bool) {
        let is_embedded = manifest.get("/framework_def").is_some();
        manifest.check("/framework", |name| {
            let message = format!("there is no definition for the framework `{name}`, so it is detected instead");
            let help = words::nearest(name, self.names())
                .map_or(format!("`lerd framework install {name}` fetches one"), |near| {
                    format!("did you mean `{near}`?")
                });
            let name = name.trim().to_lowercase();
            let is_known = is_embedded
                || is_from_team(&name)
                || self.of_name(&name).next().is_some()
                || self.broken.contains_key(&name);
            (!is_known).then(|| Problem::warning(Code::UnknownFramework, message).help(help))
        });
        if is_embedded && manifest.get("/framework").is_none() {
            let problem = Problem::warning(Code::IgnoredKey, "`framework_def` is ignored without `framework`");
            manifest.report(problem.at(manifest.key_place("/framework_def")).help("add `framework:` with its name"));
        }
    }
}

/// The newest that is not newer than `major`, else the oldest.
fn nearest<'a>(known: impl Iterator<Item = &'a Definition> + Clone, major: Option<u32>) -> Option<&'a Definition> {
    let not_newer = known.clone().filter(|definition| major.is_none() || definition.major <= major);
    not_newer.max_by_key(|definition| definition.major).or_else(|| known.min_by_key(|definition| definition.major))
}

/// In an overlay, a worker replaces that of its name whole, and steps, rules and commands are added.
fn typed(base: Option<&Value>, overlays: &[Value]) -> Result<Framework> {
    let mut keys = base.cloned().unwrap_or_else(|| yaml::Mapping::new().into());
    for top in overlays {
        let joined = |key: &'static str| {
            let items = [&keys[key], &top[key]].into_iter().filter_map(Value::as_sequence).flatten();
            (key, items.cloned().collect::<Value>())
        };
        let lists = ["setup", "detect", "commands"].map(joined);
        overlay(&mut keys, top);
        lists.into_iter().for_each(|(key, items)| keys[key] = items);
        for (name, worker) in top["workers"].as_mapping().into_iter().flatten() {
            keys["workers"][name] = worker.clone();
        }
    }
    yaml::from_value(keys).map_err(|error| Problem::error(Code::InvalidFramework, error.to_string()).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(files: &[(&str, Source, &str)]) -> Frameworks {
        let mut frameworks = Frameworks::new();
        for (stem, source, text) in files {
            frameworks.add(Definition::read(stem, *source, stem, text.as_bytes()).unwrap().0);
        }
        frameworks
    }

    #[test]
    fn built_in_definitions_pass_the_checks_for_a_users_own() {
        let frameworks = Frameworks::new();
        for name in frameworks.names() {
            assert_eq!(frameworks.of_name(name).next().map(|found| found.name.as_str()), Some(name));
        }
        for definition in frameworks.names().into_iter().flat_map(|name| frameworks.of_name(name)) {
            let mut keys = definition.keys().as_mapping().unwrap().clone();
            keys.retain(|key, _| key != "versions" && key != "extends");
            let text = yaml::to_string(&keys).unwrap();
            let (_, warnings) = Definition::read(&definition.name, Source::User, "f", text.as_bytes()).unwrap();
            assert!(warnings.is_empty(), "{warnings:?}");
        }
    }

    #[test]
    fn detection_sees_the_rules_of_the_whole_definitions() {
        let frameworks = Frameworks::new();
        for name in frameworks.names() {
            let of_whole: Vec<Rule> = frameworks.of_name(name).flat_map(Definition::detection_rules).collect();
            assert_eq!(of_whole.is_empty(), name == PLAIN_FRAMEWORK);
            assert_eq!(format!("{:?}", frameworks.built_in_rules(name)), format!("{of_whole:?}"));
        }
    }

    #[test]
    fn the_version_picks_the_php_range() {
        let frameworks = with(&[]);
        let max = |major| frameworks.require("laravel", major).unwrap().php.max.unwrap_or_default();
        assert_eq!(
            [Some(5), Some(9), Some(10), Some(11), Some(99), None].map(max),
            ["", "8.2", "8.3", "8.4", "8.5", ""]
        );
    }

    #[test]
    fn a_store_beats_what_is_built_in_but_keeps_its_safeguards() {
        let frameworks = with(&[("laravel@12", Source::Store, "label: Stored")]);
        let [twelve, thirteen, later] = [12, 13, 20].map(|major| frameworks.require("laravel", Some(major)).unwrap());
        assert_eq!([twelve.label(), thirteen.label(), later.label()], ["Stored", "Laravel", "Stored"]);
        assert_eq!(twelve.migrations.unwrap().dir, "database/migrations");
    }

    #[test]
    fn what_runs_a_framework_in_our_containers_survives_a_stores_file() {
        let stored = "workers: {reverb: {command: own}, horizon: {command: h, reload_command: needs-node}}\n\
            env: {services: {rustfs: {vars: ['AWS_BUCKET={{site}}', MORE=1]}, mysql: {vars: [DB_PASSWORD=lerd]}}}";
        let laravel = with(&[("laravel@12", Source::Store, stored)]).require("laravel", Some(12)).unwrap();
        let (env, reverb) = (laravel.env.unwrap(), &laravel.workers["reverb"]);
        assert_eq!(env.services["rustfs"].vars[..2], ["AWS_BUCKET={{bucket}}", "MORE=1"]);
        assert_eq!(env.services["mysql"].vars, ["DB_PASSWORD={{password}}"]);
        assert_eq!(env.isolated_vars[0], "REDIS_PREFIX={{site}}_");
        assert_eq!((reverb.command.as_deref(), &*reverb.vars[0]), (Some("own"), "REVERB_HOST={{worker_host}}"));
        assert!(laravel.workers["horizon"].reload_command.is_none());
    }

    #[test]
    fn the_users_file_lies_over_the_manifests_and_the_base() {
        let own = "label: Mine\nenv: {file: .env}\nworkers: {messenger: {command: mine}}\nsetup: [{command: last}]";
        let frameworks = with(&[("symfony", Source::User, own), ("zend", Source::User, "")]);
        let embedded = yaml::from_str("{label: Theirs, public_dir: www, workers: {more: {command: x}}}").unwrap();
        let merged = frameworks.resolve("symfony", Some(7), Some(&embedded)).unwrap().unwrap();
        assert_eq!((merged.label(), merged.public_dir.as_deref()), ("Mine", Some("www")));
        assert_eq!(merged.workers.keys().collect::<Vec<_>>(), ["messenger", "more", "scheduler"]);
        assert!(merged.workers["messenger"].check.is_none());
        assert!(merged.setup.len() > 1 && merged.setup.last().unwrap().command == "last");
        assert_eq!(merged.env.unwrap().file.unwrap(), ".env.local");
        assert_eq!(frameworks.names()[..3], ["zend", "statamic", "laravel"]);
    }
}
