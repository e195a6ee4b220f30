use super::builtin;
use crate::base::{Problem, Result, words};
use crate::format::Document;
use crate::format::framework::BuiltinFramework;

pub struct Frameworks {
    /// In the order of detection.
    pub known: Vec<BuiltinFramework>,
    pub plain: BuiltinFramework,
}

impl Frameworks {
    pub(super) fn new() -> Result<Self> {
        let mut known = vec![builtin(include_str!("frameworks/laravel.yaml"))?];
        known.extend(builtin::<Vec<_>>(include_str!("frameworks/served-only.yaml"))?);
        Ok(Self { known, plain: builtin(include_str!("frameworks/plain.yaml"))? })
    }

    pub fn named(&self, name: &str) -> Option<&BuiltinFramework> {
        self.all().find(|framework| framework.definition.name.eq_ignore_ascii_case(name.trim()))
    }

    fn all(&self) -> impl Iterator<Item = &BuiltinFramework> {
        self.known.iter().chain([&self.plain])
    }

    pub(super) fn check(&self, manifest: &mut Document) {
        manifest.check("/framework", |name| {
            let message = format!("there is no definition for the framework `{name}`, so it is detected instead");
            let names = self.all().map(|framework| framework.definition.name.as_str());
            let problem = Problem::warning("unknown_framework", message).help(words::suggest(name, names));
            self.named(name).is_none().then_some(problem)
        });
    }
}
