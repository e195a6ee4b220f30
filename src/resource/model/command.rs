//! A command that a step runs. What a plan shows, masks, approves and fingerprints all comes from this.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::base::{ContainerName, Digest};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Command {
    /// As a shell reads it. For a build, the Containerfile.
    pub text: String,
    pub env: BTreeMap<String, String>,
    /// The project's own scripts that it is known to start, each with its name.
    pub scripts: Vec<(String, String)>,
    pub runs_in: RunsIn,
    pub source: Source,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RunsIn {
    Host,
    Container(ContainerName),
    /// The build of an image.
    Build,
}

/// Where a command came from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    pub author: Author,
    /// For people, such as `.lerd.yaml:12`.
    pub origin: String,
    /// What an approval holds for, such as a project's folder: the same words run other code elsewhere.
    /// `None` where the command needs no approval of its own.
    pub scope: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Author {
    /// The workings of nginx's and PHP's containers, which say nothing about a project.
    Lerd,
    /// A preset, a framework's definition, or a file of the user's.
    Definition,
    Project,
}

impl Source {
    pub fn lerd() -> Self {
        Self { author: Author::Lerd, origin: "lerd".into(), scope: None }
    }

    pub fn definition(origin: impl Into<String>) -> Self {
        Self { author: Author::Definition, origin: origin.into(), scope: None }
    }

    pub fn project(origin: impl Into<String>) -> Self {
        Self { author: Author::Project, origin: origin.into(), scope: None }
    }

    pub fn approved_for(self, scope: impl ToString) -> Self {
        Self { scope: Some(scope.to_string()), ..self }
    }
}

impl Command {
    pub fn new(text: impl Into<String>, runs_in: RunsIn, source: Source) -> Self {
        Self { text: text.into(), env: BTreeMap::new(), scripts: Vec::new(), runs_in, source }
    }

    /// What the record must hold before it runs unasked. It is stored, so its parts must keep their order.
    ///
    /// Which container it runs in is left out, so that a change of PHP version asks nothing.
    pub fn approval(&self) -> Option<Digest> {
        let place = match self.runs_in {
            RunsIn::Host => Some("host"),
            RunsIn::Build => Some("build"),
            RunsIn::Container(_) => None,
        };
        let scope = self.source.scope.as_deref()?;
        Some(Digest::of_parts([scope].into_iter().chain(place).map(String::from).chain(self.content())))
    }

    /// Equal for two commands only if they are the same in all that decides what runs.
    pub fn fingerprint(&self) -> Digest {
        let place = match &self.runs_in {
            RunsIn::Host => "host".into(),
            RunsIn::Build => "build".into(),
            RunsIn::Container(name) => format!("container {name}"),
        };
        Digest::of_parts([place].into_iter().chain(self.content()))
    }

    /// The text, then pairs. So its length tells an approval that names a place from one that does not.
    fn content(&self) -> impl Iterator<Item = String> {
        let variables = self.env.iter().flat_map(|(key, value)| [format!("env {key}"), value.clone()]);
        let scripts = self.scripts.iter().flat_map(|(name, text)| [format!("script {name}"), text.clone()]);
        [self.text.clone()].into_iter().chain(variables).chain(scripts)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_approval_covers_the_text_the_environment_the_place_and_the_project() {
        let inside = |name: &str| RunsIn::Container(ContainerName::new(name));
        let base = Command::new("sh x", inside("a"), Source::project("here").approved_for("/shop"));
        let pair = || ("A".to_owned(), "b".to_owned());
        for other in [
            Command { text: "sh y".into(), ..base.clone() },
            Command { env: [pair()].into(), ..base.clone() },
            Command { scripts: vec![pair()], ..base.clone() },
            Command { runs_in: RunsIn::Host, ..base.clone() },
        ] {
            assert!(other.approval() != base.approval() && other.fingerprint() != base.fingerprint(), "{other:?}");
        }
        assert_ne!(
            Command { source: base.source.clone().approved_for("/blog"), ..base.clone() }.approval(),
            base.approval()
        );
        assert_eq!(Command { runs_in: inside("b"), ..base.clone() }.approval(), base.approval());
        // Release 0.2.0 stored this for a worker, and for a task only the digest of the text.
        assert_eq!(base.approval(), Some(Digest::of_parts(["/shop", "sh x"])));
    }
}
