//! Which framework a project is on, and in which version.

use super::{Checkout, Composer, constraint};
use crate::base::Result;
use crate::catalog::{Definition, Frameworks};
use crate::format::framework::Framework;
use crate::format::manifest::Manifest;
use crate::format::rule::Rule;
use crate::format::yaml::Value;
use crate::format::{Document, framework_check, overlay, text};

/// Answers the rules of a definition.
pub(super) struct Evidence<'a> {
    pub checkout: &'a dyn Checkout,
    pub composer: Option<&'a Composer>,
}

impl Evidence<'_> {
    pub fn holds(&self, rule: &Rule) -> bool {
        rule.file.as_ref().is_some_and(|file| self.checkout.exists(file))
            || rule.missing_file.as_ref().is_some_and(|file| !self.checkout.exists(file))
            || self.constraint(rule).is_some()
    }

    fn constraint(&self, rule: &Rule) -> Option<&str> {
        self.composer?.constraint_on(rule.composer.as_ref()?, &rule.composer_sections)
    }

    fn detects(&self, definition: &Definition) -> bool {
        definition.detection_rules().iter().any(|rule| self.holds(rule))
    }

    pub fn allows(&self, check: Option<&Rule>) -> bool {
        check.is_none_or(|rule| self.holds(rule))
    }

    /// The definition that applies, and the framework's major version if anything tells it.
    pub fn framework(
        &self,
        manifest: &Manifest,
        documents: &[Document],
        frameworks: &Frameworks,
    ) -> Result<(Framework, Option<u32>)> {
        let declared = manifest.framework.as_deref().unwrap_or_default().trim().to_lowercase();
        let embedded = embedded(documents).filter(|_| !declared.is_empty());
        let mut found = frameworks.resolve(&declared, None, embedded.as_ref())?;
        let embedded = embedded.filter(|_| found.is_some());
        if found.is_none() {
            let mut names = frameworks.names().into_iter();
            let detected = names.find(|name| frameworks.is_detected(name, |rule| self.holds(rule)));
            found = detected.map(|name| frameworks.require(name, None)).transpose()?;
        }
        // Passing over the user's file would change the site in ways that they did not ask for.
        let names = [declared.as_str()].into_iter().chain(found.as_ref().map(|found| found.name.as_str()));
        names.filter_map(|name| frameworks.broken.get(name)).try_for_each(|error| Err(error.clone()))?;
        let Some(mut found) = found else { return Ok((frameworks.plain()?, None)) };
        // An older release may have marks of its own.
        let marked = frameworks.of_name(&found.name).filter(|definition| self.detects(definition));
        let older =
            marked.filter(|_| !found.detect.iter().any(|rule| self.holds(rule))).filter_map(|found| found.major).max();
        if older.is_some() {
            found = frameworks.resolve(&found.name, older, embedded.as_ref())?.unwrap_or(found);
        }
        let declared_major = manifest.framework_version.as_deref().and_then(constraint::major);
        let major = self.major(&found.detect).or(declared_major).or(older);
        let mut framework = frameworks.resolve(&found.name, major, embedded.as_ref())?.unwrap_or(found);
        let moved = framework.public_dir_key.as_ref().and_then(|key| self.composer?.text_at(key));
        if let Some(folder) = moved.filter(|folder| framework_check::stays_inside(folder)) {
            let folder = folder.trim_start_matches("./").trim_end_matches('/');
            framework.move_public_dir(if folder.is_empty() { "." } else { folder });
        }
        Ok((framework, major))
    }

    /// From the lock file, else the constraint, else a file of the framework's own.
    pub fn major(&self, rules: &[Rule]) -> Option<u32> {
        let packages = || rules.iter().filter_map(|rule| rule.composer.as_deref());
        let locked = packages().find_map(|name| constraint::major(self.composer?.locked.as_ref()?.version_of(name)?));
        let at_key = |rule: &Rule| constraint::major(self.composer?.text_at(rule.version_key.as_ref()?)?);
        let in_file = |rule: &Rule| {
            let content = text::decode(&self.checkout.read(rule.version_file.as_ref()?).ok()??);
            let pattern = regex::Regex::new(rule.version_pattern.as_deref().unwrap_or(r"(\d+)")).ok()?;
            constraint::major(pattern.captures(&content)?.iter().flatten().last()?.as_str())
        };
        locked
            .or_else(|| rules.iter().find_map(|rule| constraint::major(self.constraint(rule)?)))
            .or_else(|| rules.iter().find_map(at_key))
            .or_else(|| rules.iter().find_map(in_file))
    }
}

fn embedded(documents: &[Document]) -> Option<Value> {
    let mut written = documents.iter().filter_map(|document| document.get("/framework_def"));
    let mut merged = written.next()?.clone();
    written.for_each(|top| overlay(&mut merged, top));
    Some(merged)
}
