//! A change to one of the user's declarations, made by a command or saved from a manifest.

use async_trait::async_trait;
use camino::Utf8PathBuf;

use crate::base::{Code, Digest, Problem, Result};
use crate::format::text;
use crate::host::files::{self, Access};
use crate::resource::model::ownership;
use crate::resource::{
    self, Action, Address, Command, Comparison, Context, Difference, Kind, Outcome, Reason, Removal, Settings, Spec,
    Step, Teardown,
};

#[derive(Clone, Debug)]
pub struct EditSpec {
    pub path: Utf8PathBuf,
    /// In its address, such as `services/mongo.yaml`.
    pub name: String,
    pub summary: String,
    /// `None` for no file.
    pub before: Option<String>,
    pub after: Option<String>,
    pub access: Access,
    /// The commands in the file that no other change would show.
    pub commands: Vec<Command>,
}

impl Spec for EditSpec {
    fn address(&self) -> Address {
        Kind::File.named(&self.name)
    }

    fn settings(&self) -> Settings {
        resource::settings([("path", self.path.to_string())])
    }

    fn content(&self) -> Option<&str> {
        self.after.as_deref()
    }

    fn commands(&self) -> Vec<Command> {
        self.commands.clone()
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        let from_manifest = self.after.as_ref().filter(|text| text.starts_with(ownership::FILE_MARKER));
        let reason = from_manifest.map_or(Reason::Declared, |_| with.reason_for_change());
        Ok(self
            .difference(reason)
            .map(|difference| Difference { definition: from_manifest.map(Digest::of), ..difference }))
    }
}

#[async_trait(?Send)]
impl Step for EditSpec {
    async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        if files::read(&self.path)?.map(|bytes| text::decode(&bytes)) != self.before {
            return Err(Problem::error(Code::StalePlan, format!("{} changed after the plan was made", self.path))
                .help("run the command again")
                .into());
        }
        // A definition is replaced as a whole, and the user may have written it by hand.
        let paths = context.paths;
        let is_definition =
            [paths.custom_services(), paths.user_frameworks()].iter().any(|folder| self.path.starts_with(folder));
        let is_users = self.before.as_ref().is_some_and(|text| !text.starts_with(ownership::FILE_MARKER));
        let kept =
            if is_definition && is_users { files::keep_copy(&self.path, &paths.replaced_files())? } else { None };
        match &self.after {
            Some(text) => files::write(&self.path, text.as_bytes(), self.access)?,
            None => files::remove(&self.path)?,
        }
        Ok(Outcome {
            note: kept.map(|kept| format!("the earlier file is kept as {}", paths.display(&kept))),
            ..Outcome::default()
        })
    }
}

/// A service's definition goes only once its container has.
pub fn removals(teardown: &Teardown<'_>) -> Vec<Removal> {
    let removal = |edit: &EditSpec| {
        let removal = Removal::new(edit.address(), edit.difference(Reason::Declared)?);
        Some(removal.after(|address, _| address.kind == Kind::Container))
    };
    teardown.retired().filter_map(removal).collect()
}

impl EditSpec {
    fn difference(&self, reason: Reason) -> Option<Difference> {
        let action = match (&self.before, &self.after) {
            (before, after) if before == after => return None,
            (None, _) => Action::Create,
            (_, None) => Action::Delete,
            _ => Action::Update,
        };
        let [before, after] = [&self.before, &self.after].map(|text| text.as_deref().unwrap_or_default());
        Some(Difference::new(action, reason, &self.summary, self.clone()).with_diff(&self.name, before, after))
    }
}
