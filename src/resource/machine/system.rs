//! A change to this machine outside lerd's own folders, made by commands that the plan spells out.

use async_trait::async_trait;
use camino::Utf8PathBuf;

use crate::base::Result;
use crate::host::files::{self, Access};
use crate::host::programs::{self, Rights};
use crate::resource::{
    Action, Address, Command, Comparison, Context, Difference, Field, Kind, Outcome, Reason, RunsIn, Settings, Source,
    Spec, Step,
};

#[derive(Clone, Debug)]
pub struct SystemSpec {
    /// In its address, after `system.`.
    pub name: String,
    pub summary: String,
    /// `None` where it was seen to be as wanted.
    pub action: Option<Action>,
    /// Written before the commands run.
    pub file: Option<SystemFile>,
    pub commands: Vec<Vec<String>>,
    pub rights: Rights,
    /// A file that exists from the step's start until its success, so that a later plan can tell that it failed.
    pub unfinished_mark: Option<Utf8PathBuf>,
}

impl SystemSpec {
    pub fn new(name: &str, summary: &str, action: Option<Action>, commands: Vec<Vec<String>>, rights: Rights) -> Self {
        Self { name: name.into(), summary: summary.into(), action, file: None, commands, rights, unfinished_mark: None }
    }
}

#[derive(Clone, Debug)]
pub struct SystemFile {
    pub path: Utf8PathBuf,
    pub before: String,
    pub after: String,
}

impl Spec for SystemSpec {
    fn address(&self) -> Address {
        Kind::System.named(&self.name)
    }

    fn settings(&self) -> Settings {
        let sudo = if self.rights == Rights::Root { "sudo " } else { "" };
        let lines: Vec<String> =
            self.commands.iter().map(|command| format!("{sudo}{}", programs::spell(command))).collect();
        let mut settings = Settings::from_iter(self.file.as_ref().map(|file| ("path".into(), file.path.to_string())));
        settings.extend((!lines.is_empty()).then(|| ("command".into(), lines.join(" && "))));
        settings
    }

    fn commands(&self) -> Vec<Command> {
        Vec::from_iter(
            self.settings().remove("command").map(|text| Command::new(text, RunsIn::Host, Source::definition("lerd"))),
        )
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        let renews = with
            .upstream
            .iter()
            .any(|(address, action)| address.kind == Kind::Cert && matches!(action, Action::Create | Action::Replace));
        let summary = format!("{}{}", self.summary, if self.rights == Rights::Root { "; needs root" } else { "" });
        let (action, reason) = match self.action {
            Some(Action::Delete) => (Action::Delete, Reason::Orphaned),
            Some(Action::Stop) => (Action::Stop, Reason::Declared),
            Some(action) => (action, with.reason_for_absence()),
            None if renews => (Action::Update, Reason::Dependency),
            None => return Ok(None),
        };
        let difference =
            Difference::new(action, reason, summary, self.clone()).with_fields(Field::created(&self.settings()));
        Ok(Some(match self.file.as_ref().filter(|file| file.before != file.after) {
            Some(file) => difference.with_diff(file.path.as_str(), &file.before, &file.after),
            None => difference,
        }))
    }
}

#[async_trait(?Send)]
impl Step for SystemSpec {
    async fn run(&self, _: &Context<'_>) -> Result<Outcome> {
        self.unfinished_mark.iter().try_for_each(|mark| files::write(mark, &[], Access::Shared))?;
        if let Some(SystemFile { path, after, .. }) = &self.file {
            let copy = tempfile::NamedTempFile::new().and_then(|copy| std::fs::write(&copy, after).map(|()| copy));
            let copy = copy.map_err(|error| files::failure("prepare", path, &error))?;
            let install =
                ["install", "-D", "-m", "644", &copy.path().to_string_lossy(), path.as_str()].map(String::from);
            programs::run(&install, self.rights)?;
        }
        self.commands.iter().try_for_each(|command| programs::run(command, self.rights).map(drop))?;
        self.unfinished_mark.iter().try_for_each(|mark| files::remove(mark))?;
        Ok(Outcome::default())
    }

    fn needs_root(&self) -> bool {
        self.rights == Rights::Root
    }
}
