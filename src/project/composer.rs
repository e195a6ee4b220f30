//! What `composer.json` and `composer.lock` say.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::Checkout;
use super::constraint::PhpConstraint;
use crate::base::{Code, Digest, PhpVersion, Problem, Result, Source};
use crate::format::{framework_check, text};

#[derive(Clone, Debug)]
pub struct Composer {
    pub php: Option<PhpConstraint>,
    /// The file and line of that constraint.
    pub php_origin: String,
    /// Constraints by package, from `require` and `require-dev`.
    pub requires: BTreeMap<String, String>,
    pub vendor_dir: String,
    /// All of `composer.json`.
    json: Value,
    /// What an install would follow: the lock file, else `composer.json`.
    pub input: Digest,
    /// The digest for a plan to show, however `composer.json` was saved.
    pub shown_input: Digest,
    pub locked: Option<Packages>,
    /// From `config.platform.php`: the version for which Composer chooses packages.
    pub platform_php: Option<PhpVersion>,
    /// The folders that it names as repositories, as written.
    pub path_repositories: Vec<String>,
    /// The scripts that an install runs, each with its name.
    pub install_scripts: Vec<(String, String)>,
}

/// A constraint on PHP's version, and whose it is.
pub struct PhpNeed {
    who: String,
    pub constraint: PhpConstraint,
}

impl PhpNeed {
    pub fn allows(&self, version: PhpVersion) -> bool {
        self.constraint.matches.contains(&version)
    }
}

impl fmt::Display for PhpNeed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} requires {}", self.who, self.constraint.text)
    }
}

/// A set of packages as `composer.lock` or `installed.json` lists it.
#[derive(Clone, Debug, Default, Deserialize)]
pub struct Packages {
    #[serde(default)]
    packages: Vec<Package>,
    #[serde(rename = "packages-dev")]
    dev_packages: Option<Vec<Package>>,
}

#[derive(Clone, Debug, Deserialize)]
struct Package {
    name: String,
    #[serde(default)]
    version: String,
    r#type: Option<String>,
    dist: Option<Origin>,
    source: Option<Origin>,
    require: Option<Requirements>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct Requirements {
    php: Option<String>,
}

#[derive(Clone, Debug, Deserialize)]
struct Origin {
    reference: Option<String>,
    r#type: Option<String>,
    url: Option<String>,
}

impl Packages {
    pub fn parse(json: &[u8]) -> Option<Self> {
        serde_json::from_slice(json).ok()
    }

    fn all(&self) -> impl Iterator<Item = &Package> {
        self.packages.iter().chain(self.dev_packages.iter().flatten())
    }

    /// The packages that land in the vendor folder under their name. Others may have installers.
    pub fn libraries(&self) -> impl Iterator<Item = &str> {
        let has_plugins = self
            .all()
            .any(|package| package.r#type.as_deref() == Some("composer-plugin") && package.name.contains("install"));
        self.all()
            .filter(move |package| !has_plugins && package.r#type.as_deref() == Some("library"))
            .map(|package| package.name.as_str())
    }

    /// The packages from path repositories, each with its folder as written.
    pub fn at_paths(&self) -> impl Iterator<Item = (&str, &str)> {
        self.all().filter_map(|package| {
            let dist = package.dist.as_ref().filter(|dist| dist.r#type.as_deref() == Some("path"))?;
            Some((package.name.as_str(), dist.url.as_deref()?))
        })
    }

    pub fn version_of(&self, name: &str) -> Option<&str> {
        self.all().find(|package| package.name == name).map(|package| package.version.as_str())
    }

    /// Equal for two lists of the same packages at the same revisions.
    pub fn digest(&self) -> Digest {
        let identity = |package: &Package| {
            let reference = package.dist.iter().chain(&package.source).find_map(|origin| origin.reference.as_deref());
            format!("{} {} {}", package.name, package.version, reference.unwrap_or_default())
        };
        Digest::of_parts(self.all().map(identity).collect::<BTreeSet<_>>())
    }
}

impl Composer {
    /// The project's own first, then one for each different constraint of a locked package.
    pub fn php_needs(&self) -> Vec<PhpNeed> {
        let own = self.php.clone().map(|constraint| PhpNeed { who: "composer.json".into(), constraint });
        let mut seen = BTreeSet::new();
        let locked = self.locked.iter().flat_map(Packages::all).filter_map(|package| {
            let text = package.require.as_ref()?.php.as_ref().filter(|text| seen.insert(*text))?;
            let who = format!("{} {} in composer.lock", package.name, package.version);
            Some(PhpNeed { who, constraint: PhpConstraint::parse(text)? })
        });
        own.into_iter().chain(locked).collect()
    }

    /// The text at a dotted path, such as `extra.symfony.require`.
    pub fn text_at(&self, path: &str) -> Option<&str> {
        path.split('.').fold(&self.json, |value, step| &value[step]).as_str()
    }

    /// The constraint on a package, in `require`, `require-dev` or one of `sections`.
    pub fn constraint_on(&self, package: &str, sections: &[String]) -> Option<&str> {
        let elsewhere = || sections.iter().find_map(|section| self.json[section][package].as_str());
        self.requires.get(package).map(String::as_str).or_else(elsewhere)
    }

    /// The `ext-*` packages that it requires, less those that it tells Composer to take as present.
    pub fn required_extensions(&self) -> impl Iterator<Item = &str> {
        let sections = [&self.json["config"]["platform"], &self.json["provide"], &self.json["replace"]];
        let needed = self.requires.keys().filter(move |name| !sections.iter().any(|section| section[name].is_string()));
        needed.filter_map(|name| name.strip_prefix("ext-"))
    }

    pub fn read(checkout: &dyn Checkout, problems: &mut Vec<Problem>) -> Result<Option<Self>> {
        let Some(bytes) = checkout.read("composer.json")? else { return Ok(None) };
        let json_text = text::decode(&bytes);
        let json: Value = parse("composer.json", &json_text)?;
        let sections = ["require-dev", "require"].into_iter().filter_map(|section| json[section].as_object());
        let requires: BTreeMap<String, String> = sections
            .flatten()
            .filter_map(|(name, value)| Some((name.to_lowercase(), value.as_str()?.into())))
            .collect();
        let php_text = json["require"]["php"].as_str();
        let php = php_text.and_then(PhpConstraint::parse);
        let quoted = format!("\"{}\"", php_text.unwrap_or_default());
        let key = json_text.find("\"php\"").unwrap_or(0);
        let start = key + json_text[key..].find(&quoted).unwrap_or(0);
        let place = Source::new("composer.json", &json_text).at(start..start + quoted.len());
        if php_text.is_some() && php.is_none() {
            let problem =
                Problem::warning(Code::PhpConstraint, "this PHP constraint is ignored because it is not valid");
            problems.push(problem.at(place.clone()).help("write it like `^8.4`"));
        }
        let lock = checkout.read("composer.lock")?;
        let input = Digest::of(lock.as_ref().unwrap_or(&bytes));
        let vendor_dir = json["config"]["vendor-dir"].as_str().filter(|dir| framework_check::stays_inside(dir));
        // A list, or a map by name.
        let repositories = &json["repositories"];
        let by_name = repositories.as_object().into_iter().flat_map(|named| named.values());
        let of_paths =
            repositories.as_array().into_iter().flatten().chain(by_name).filter(|found| found["type"] == "path");
        let platform = json["config"]["platform"]["php"].as_str();
        Ok(Some(Self {
            install_scripts: install_scripts(&json["scripts"], if lock.is_some() { "install" } else { "update" }),
            php,
            path_repositories: of_paths.filter_map(|found| found["url"].as_str()).map(Into::into).collect(),
            platform_php: platform
                .and_then(|text| PhpVersion::parse(text).or_else(|| PhpVersion::parse(&format!("{text}.0")))),
            php_origin: place.to_string(),
            requires,
            vendor_dir: vendor_dir.unwrap_or("vendor").into(),
            locked: lock.as_ref().map(|lock| parse("composer.lock", &text::decode(lock))).transpose()?,
            shown_input: if lock.is_some() { input.clone() } else { Digest::of(json.to_string()) },
            input,
            json,
        }))
    }
}

/// `verb` is what Composer does: with no lock file, an install is an update.
fn install_scripts(scripts: &Value, verb: &str) -> Vec<(String, String)> {
    let events = [
        &format!("{verb}-cmd"),
        "operations-exec",
        "package-install",
        "package-update",
        "package-uninstall",
        "autoload-dump",
    ];
    let mut names: Vec<String> =
        ["pre", "post"].iter().flat_map(|when| events.map(|event| format!("{when}-{event}"))).collect();
    names.splice(0..0, ["init", "pre-command-run"].map(String::from));
    let (mut found, mut next) = (Vec::new(), 0);
    while let Some(name) = names.get(next).cloned() {
        next += 1;
        let lines: Vec<String> = match &scripts[&name] {
            Value::String(line) => vec![line.clone()],
            Value::Array(lines) => lines.iter().filter_map(Value::as_str).map(Into::into).collect(),
            // Symfony Flex lists each command with the kind of program that takes it.
            Value::Object(lines) => {
                lines.iter().map(|(line, kind)| format!("{} {line}", kind.as_str().unwrap_or_default())).collect()
            }
            _ => Vec::new(),
        };
        for line in lines {
            let called =
                line.trim_start_matches("@composer ").trim_start_matches("run-script ").trim_start_matches("run ");
            let called = called.trim_start_matches('@').split(' ').next().filter(|_| line.starts_with('@'));
            names.extend(called.map(String::from).filter(|called| !names.contains(called)));
            found.push((name.clone(), line));
        }
    }
    found
}

fn parse<T: DeserializeOwned>(name: &str, text: &str) -> Result<T, Problem> {
    text::require_merged(name, text.as_bytes())?;
    serde_json::from_str(text).map_err(|error| {
        let line_start: usize = text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
        let offset = line_start + error.column().saturating_sub(1);
        Problem::error(Code::ComposerJson, format!("{name} is not valid: {error}"))
            .at(Source::new(name, text).at(offset..offset + 1))
            .help("`composer validate` explains more")
    })
}
