//! A project's env file, its example and the personal overrides.

use camino::Utf8PathBuf;

use super::Checkout;
use crate::base::Result;
use crate::format::dotenv::Dotenv;
use crate::format::framework::Env;

pub const OVERRIDE_FILE: &str = ".env.lerd_override";
pub const EXTERNAL_SERVICES_KEY: &str = "LERD_EXTERNAL_SERVICES";

#[derive(Clone, Debug, Default)]
pub struct EnvFiles {
    /// Relative to the project.
    pub name: String,
    pub current: Option<Dotenv>,
    /// Its name and content, read only while there is no env file.
    pub example: Option<(String, Dotenv)>,
    pub overrides: Dotenv,
    /// Where a link leads, if out of the project.
    pub outside_target: Option<Utf8PathBuf>,
}

impl EnvFiles {
    pub fn read(checkout: &dyn Checkout, rules: Option<&Env>) -> Result<Self> {
        let parse = |name: &str| checkout.read(name)?.map(|bytes| Dotenv::parse(name, &bytes)).transpose();
        let mut files = Self { overrides: parse(OVERRIDE_FILE)?.unwrap_or_default(), ..Self::default() };
        let Some(rules) = rules else { return Ok(files) };
        files.name = rules.file.clone().unwrap_or_else(|| ".env".into());
        files.current = parse(&files.name)?;
        if let (None, Some(name)) = (&files.current, &rules.example_file) {
            files.example = parse(name)?.map(|example| (name.clone(), example));
        }
        Ok(files)
    }

    /// What the env file holds, or will start out with.
    pub fn base(&self) -> Option<&Dotenv> {
        self.current.as_ref().or(self.example.as_ref().map(|(_, example)| example))
    }

    /// Each key of the env file that names a `lerd-<service>` host, with that service.
    pub fn lerd_hosts(&self) -> impl Iterator<Item = (&str, &str)> {
        self.current.iter().flat_map(Dotenv::pairs).filter_map(|(key, value)| {
            let host = value.as_str().rsplit("://").next()?.split([':', '/']).next()?;
            Some((key, host.strip_prefix("lerd-")?))
        })
    }

    pub fn external_services(&self) -> Vec<String> {
        let names = self.overrides.text(EXTERNAL_SERVICES_KEY).unwrap_or_default();
        names.split([',', ' ']).filter(|name| !name.is_empty()).map(str::to_lowercase).collect()
    }
}
