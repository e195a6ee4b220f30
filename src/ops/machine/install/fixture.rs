//! One file outside lerd's folders, and how it is added, repaired and removed.

use camino::{Utf8Path, Utf8PathBuf};

use super::requirement::Requirement;
use crate::base::Result;
use crate::format::text;
use crate::host::programs::Rights;
use crate::host::units::Manager;
use crate::host::{Paths, files};
use crate::resource::model::ownership::FILE_MARKER;
use crate::resource::{Action, SystemFile, SystemSpec};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Part {
    Shims,
    Dns,
    Ports,
    Login,
    /// Only when it is named
    Linger,
}

pub struct Installation {
    /// Empty for all.
    pub only: Vec<Part>,
    /// Stands in for `/`. Files are then only written: nothing is reloaded, and root is not needed.
    pub root: Option<Utf8PathBuf>,
}

pub(super) struct Fixture {
    pub name: &'static str,
    pub part: Part,
    pub summary: String,
    /// Relative to the root.
    pub path: Utf8PathBuf,
    /// `None` where this machine has no use for it.
    pub content: Option<String>,
    pub rights: Rights,
    /// These also put right whatever a requirement finds.
    pub after_adding: Vec<String>,
    pub before_removing: Vec<String>,
    pub after_removing: Vec<String>,
    pub requirements: Vec<Requirement>,
}

impl Installation {
    pub(super) fn has(&self, part: Part) -> bool {
        self.only.is_empty() || self.only.contains(&part)
    }

    pub(super) fn root(&self) -> &Utf8Path {
        self.root.as_deref().unwrap_or("/".into())
    }
}

impl Fixture {
    pub fn new(
        name: &'static str,
        part: Part,
        path: impl Into<Utf8PathBuf>,
        summary: impl Into<String>,
        content: Option<String>,
    ) -> Self {
        Self {
            name,
            part,
            summary: summary.into(),
            path: path.into(),
            content,
            rights: Rights::Root,
            after_adding: Vec::new(),
            before_removing: Vec::new(),
            after_removing: Vec::new(),
            requirements: Vec::new(),
        }
    }

    /// For the file of a unit that is to be enabled.
    pub fn of_unit(self, manager: Manager) -> Self {
        let (unit, systemctl) = (self.path.file_name().unwrap_or_default(), manager.systemctl());
        let reload = format!("{systemctl} daemon-reload");
        Self {
            rights: manager.rights(),
            after_adding: vec![reload.clone(), format!("{systemctl} enable {unit}")],
            before_removing: vec![format!("{systemctl} disable {unit}")],
            after_removing: vec![reload],
            requirements: vec![Requirement::Enabled(manager, unit.into())],
            ..self
        }
    }

    /// For the file of a unit that is also to run from now on.
    pub fn of_running_unit(self, manager: Manager) -> Self {
        let (unit, systemctl) = (self.path.file_name().unwrap_or_default().to_owned(), manager.systemctl());
        let mut fixture = self.of_unit(manager);
        fixture.after_adding.push(format!("{systemctl} restart {unit}"));
        fixture.before_removing = vec![format!("{systemctl} disable --now {unit}")];
        fixture.requirements.push(Requirement::Running(manager, unit));
        fixture
    }

    /// Why it does not work, though its file may be there.
    pub fn fault(&self, paths: &Paths) -> Option<String> {
        let unfinished = self.unfinished_mark(paths).exists().then(|| "this step failed last time".into());
        unfinished.or_else(|| self.requirements.iter().find_map(Requirement::fault))
    }

    pub fn added(self, installation: &Installation, paths: &Paths) -> Result<SystemSpec> {
        let (path, before) = self.read(installation)?;
        let after = self.content.clone().unwrap_or_default();
        let is_written = before.as_ref() == Some(&after);
        let fault = (is_written && installation.root.is_none()).then(|| self.fault(paths)).flatten();
        let action = match &before {
            None => Some(Action::Create),
            Some(_) => (!is_written || fault.is_some()).then_some(Action::Update),
        };
        Ok(SystemSpec {
            summary: fault.map_or(self.summary.clone(), |fault| format!("{}, as {fault}", self.summary)),
            action,
            file: Some(SystemFile { path, before: before.unwrap_or_default(), after }),
            commands: commands(&self.after_adding, installation),
            ..self.unchanged(installation, paths)
        })
    }

    pub fn removed(self, installation: &Installation, paths: &Paths) -> Result<SystemSpec> {
        let (path, before) = self.read(installation)?;
        let spec = self.unchanged(installation, paths);
        let is_unfinished = before.is_none() && spec.unfinished_mark.as_ref().is_some_and(|mark| mark.exists());
        let mut steps = Vec::new();
        if before.is_some_and(|text| text.starts_with(FILE_MARKER)) {
            steps.extend(commands(&self.before_removing, installation));
            steps.push(vec!["rm".into(), "-f".into(), path.into()]);
        }
        let action = (is_unfinished || !steps.is_empty()).then_some(Action::Delete);
        steps.extend(commands(&self.after_removing, installation));
        Ok(SystemSpec { summary: format!("undo: {}", self.summary), action, commands: steps, ..spec })
    }

    fn read(&self, installation: &Installation) -> Result<(Utf8PathBuf, Option<String>)> {
        let path = installation.root().join(&self.path);
        files::read(&path).map(|bytes| (path, bytes.map(|bytes| text::decode(&bytes))))
    }

    fn unchanged(&self, installation: &Installation, paths: &Paths) -> SystemSpec {
        let is_real = installation.root.is_none();
        SystemSpec {
            unfinished_mark: is_real.then(|| self.unfinished_mark(paths)),
            ..SystemSpec::new(
                self.name,
                &self.summary,
                None,
                Vec::new(),
                if is_real { self.rights } else { Rights::User },
            )
        }
    }

    fn unfinished_mark(&self, paths: &Paths) -> Utf8PathBuf {
        paths.unfinished_steps().join(self.name)
    }
}

fn commands(lines: &[String], installation: &Installation) -> Vec<Vec<String>> {
    lines.iter().filter(|_| installation.root.is_none()).filter_map(|line| shlex::split(line)).collect()
}
