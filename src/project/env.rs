//! A project's env file, its example and the personal overrides.

use super::Checkout;
use crate::base::secret::Known;
use crate::base::{Result, ServiceName};
use crate::format::dotenv::{Dotenv, Syntax};
use crate::format::framework::{Env, TestRules};
use crate::format::text;

pub const OVERRIDE_FILE: &str = ".env.lerd_override";
pub const EXTERNAL_SERVICES_KEY: &str = "LERD_EXTERNAL_SERVICES";

#[derive(Clone, Debug, Default)]
pub struct EnvFiles {
    /// Relative to the project.
    pub name: String,
    /// `None` for a format that lerd can neither read nor write.
    pub syntax: Option<Syntax>,
    pub current: Option<Dotenv>,
    /// The name and content of the file that it starts as, read only while there is no env file.
    pub example: Option<(String, Dotenv)>,
    /// The name and the values of a file that the app reads for the keys that the env file lacks.
    pub beneath: Option<(String, Dotenv)>,
    pub overrides: Dotenv,
}

/// The files that a framework's tests read in place of the env file.
#[derive(Clone, Debug)]
pub struct TestEnv {
    pub files: EnvFiles,
    /// Whether the app itself adds the suffix to the database's name.
    pub adds_suffix: bool,
}

impl TestEnv {
    pub fn read(checkout: &dyn Checkout, rules: &TestRules) -> Result<Self> {
        let (file, example_file) = (Some(rules.file.clone()), rules.beneath.clone());
        let files = EnvFiles::read(checkout, &Env { file, example_file, layered: true, ..Env::default() })?;
        let mut adds_suffix = false;
        for path in &rules.suffix_added_by.files {
            let settings = text::decode(&checkout.read(path)?.unwrap_or_default());
            let mut lines = settings.lines().filter(|line| !line.trim_start().starts_with(['#', '/', '*']));
            adds_suffix |= lines.any(|line| line.contains(&rules.suffix_added_by.containing));
        }
        Ok(Self { files, adds_suffix })
    }
}

impl EnvFiles {
    pub fn read(checkout: &dyn Checkout, rules: &Env) -> Result<Self> {
        let parse =
            |syntax, name: &str| checkout.read(name)?.map(|bytes| Dotenv::parse_as(syntax, name, &bytes)).transpose();
        let falls_back = |fallback: &&String| {
            rules.file.as_ref().is_none_or(|file| !checkout.exists(file) && checkout.exists(fallback))
        };
        let (name, format) = match (&rules.app_file, rules.fallback_file.as_ref().filter(falls_back)) {
            (Some(name), _) => (name.as_str(), &rules.app_format),
            (None, Some(name)) => (name.as_str(), &rules.fallback_format),
            (None, None) => (rules.file.as_deref().unwrap_or(".env"), &rules.format),
        };
        let syntax = match format.as_deref() {
            None | Some("dotenv") => Some(Syntax::Dotenv),
            Some("php-const") => Some(Syntax::PhpConstants),
            Some(_) => None,
        };
        let overrides = parse(Syntax::Dotenv, OVERRIDE_FILE)?.unwrap_or_default();
        let mut files = Self { name: name.into(), syntax, overrides, ..Self::default() };
        let Some(syntax) = syntax else { return Ok(files) };
        files.current = parse(syntax, name)?;
        if let Some(name) = rules.example_file.as_ref().filter(|_| rules.layered || files.current.is_none()) {
            let slot = if rules.layered { &mut files.beneath } else { &mut files.example };
            *slot = parse(syntax, name)?.map(|file| (name.clone(), file));
        }
        Ok(files)
    }

    /// What the env file holds, or will start out with.
    pub fn base(&self) -> Option<&Dotenv> {
        self.current.as_ref().or(self.example.as_ref().map(|(_, example)| example))
    }

    pub fn secrets(&self) -> Known {
        let files = self.base().into_iter().chain(self.beneath.as_ref().map(|(_, file)| file)).chain([&self.overrides]);
        Known::among(files.flat_map(Dotenv::pairs).map(|(key, value)| (key, value.as_str())))
    }

    /// What the app will read for `key`, were lerd to leave it alone.
    pub fn text(&self, key: &str) -> Option<&str> {
        self.base().and_then(|file| file.text(key)).or_else(|| self.beneath.as_ref()?.1.text(key))
    }

    /// A PHP settings file holds code too, so only the app's own installer can make one.
    pub fn is_writable(&self) -> bool {
        self.syntax == Some(Syntax::Dotenv) || self.base().is_some()
    }

    /// Each key of the env file that names a `lerd-<service>` host, with that service.
    pub fn lerd_hosts(&self) -> impl Iterator<Item = (&str, &str)> {
        self.current.iter().flat_map(Dotenv::pairs).filter_map(|(key, value)| Some((key, service_in(value.as_str())?)))
    }

    pub fn external_services(&self) -> Vec<String> {
        let names = self.overrides.text(EXTERNAL_SERVICES_KEY).unwrap_or_default();
        names.split([',', ' ']).filter(|name| !name.is_empty()).map(str::to_lowercase).collect()
    }
}

/// The service that a host name or a URL leads to, if it is one of lerd's.
pub fn service_in(value: &str) -> Option<&str> {
    let authority = value.rsplit("://").next()?.split('/').next()?;
    ServiceName::in_host(authority.rsplit('@').next()?.split(':').next()?)
}
