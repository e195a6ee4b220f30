//! The Node.js releases on this machine, and the programs that manage them.

use std::collections::BTreeSet;

use camino::{Utf8Path, Utf8PathBuf};
use semver_php::Semver;

use super::{Paths, env_var, files, programs, shims};
use crate::format::config::NodeSettings;

/// What nvm's `lts/NAME` stands for.
const LTS_NAMES: [(&str, u32); 6] =
    [("fermium", 14), ("gallium", 16), ("hydrogen", 18), ("iron", 20), ("jod", 22), ("krypton", 24)];
const PACKAGE_MANAGERS: [&str; 4] = ["npm", "pnpm", "yarn", "bun"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tool {
    Fnm,
    Nvm,
    Mise,
}

/// A version manager that is set up.
#[derive(Clone, Debug)]
pub struct Manager {
    pub tool: Tool,
    /// Where it keeps all that it installs.
    folder: Utf8PathBuf,
    /// `None` where only its releases are left.
    program: Option<Utf8PathBuf>,
}

#[derive(Clone, Debug)]
pub struct Release {
    numbers: Vec<u32>,
    /// Of its programs.
    pub folder: Utf8PathBuf,
    pub manager: Manager,
    package_managers: BTreeSet<&'static str>,
}

#[derive(Clone, Debug, Default)]
pub struct Node {
    /// The one that the config names first.
    managers: Vec<Manager>,
    releases: Vec<Release>,
    pub is_on_path: bool,
    /// The package managers on `PATH`.
    package_managers: BTreeSet<&'static str>,
}

impl Tool {
    const ALL: [Self; 3] = [Self::Fnm, Self::Nvm, Self::Mise];

    pub fn name(self) -> &'static str {
        match self {
            Self::Fnm => "fnm",
            Self::Nvm => "nvm",
            Self::Mise => "mise",
        }
    }

    /// The variable that moves its folder, its usual folders, where it keeps releases, and their programs.
    fn layout(self) -> (&'static str, &'static [&'static str], &'static str, &'static str) {
        match self {
            Self::Fnm => ("FNM_DIR", &[".local/share/fnm", ".fnm"], "node-versions", "installation/bin"),
            Self::Nvm => ("NVM_DIR", &[".nvm", ".config/nvm"], "versions/node", "bin"),
            Self::Mise => ("MISE_DATA_DIR", &[".local/share/mise"], "installs/node", "bin"),
        }
    }

    /// A manager for each of this kind's folders that exists. A newly installed manager has no folder yet.
    fn find(self, settings: &NodeSettings, paths: &Paths) -> Vec<Manager> {
        let (variable, usual, ..) = self.layout();
        let configured = settings.nvm_dir.as_ref().filter(|_| self == Self::Nvm).map(|folder| paths.expand(folder));
        let mut folders: Vec<Utf8PathBuf> = configured.into_iter().chain(env_var(variable).map(Into::into)).collect();
        folders.extend(usual.iter().map(|folder| paths.home.join(folder)));
        let program_for = |folder: &Utf8Path| match self {
            Self::Nvm => Some(folder.join("nvm.sh")).filter(|script| script.is_file()),
            _ => programs::find(self.name()).or_else(|| {
                let places = [folder.to_owned(), paths.home.join(".local/bin"), paths.shims()];
                places.into_iter().map(|place| place.join(self.name())).find(|program| program.is_file())
            }),
        };
        let manager =
            |folder: &Utf8PathBuf| Manager { tool: self, folder: folder.clone(), program: program_for(folder) };
        let existing: Vec<Manager> = folders.iter().filter(|folder| folder.is_dir()).map(manager).collect();
        if existing.is_empty() {
            Vec::from_iter(folders.first().map(manager).filter(|new| new.program.is_some()))
        } else {
            existing
        }
    }
}

impl Manager {
    fn releases(&self) -> Vec<Release> {
        let (.., releases, programs) = self.tool.layout();
        let release = |name: String| {
            let folder = self.folder.join(releases).join(&name).join(programs);
            let package_managers =
                PACKAGE_MANAGERS.into_iter().filter(|program| folder.join(program).exists()).collect();
            let numbers = numbers(&name).filter(|found| found.len() == 3)?;
            Some(Release { numbers, folder, manager: self.clone(), package_managers })
        };
        files::list_folders(&self.folder.join(releases)).unwrap_or_default().into_iter().filter_map(release).collect()
    }

    /// `verb` is `install` or `uninstall`. `None` where the manager's own program is gone.
    pub fn command(&self, verb: &str, version: &str) -> Option<Vec<String>> {
        let (program, (variable, ..)) = (self.program.as_ref()?.as_str(), self.tool.layout());
        let (folder, of_mise) = (format!("{variable}={}", self.folder), format!("node@{version}"));
        let words = match self.tool {
            Tool::Fnm => vec![program, verb, version],
            Tool::Mise => vec![program, verb, &of_mise],
            // nvm is a function of the shell.
            Tool::Nvm => vec!["bash", "-c", r#". "$0" --no-use && nvm "$@""#, program, verb, version],
        };
        Some(["env", &folder].into_iter().chain(words).map(Into::into).collect())
    }
}

impl Release {
    pub fn version(&self) -> String {
        self.numbers.iter().map(u32::to_string).collect::<Vec<_>>().join(".")
    }

    /// `wanted` is a version with one to three numbers, or a name such as `lts/*`.
    fn is(&self, wanted: &str) -> bool {
        let wanted = wanted.trim().to_lowercase();
        let major = self.numbers.first().copied().unwrap_or_default();
        match (numbers(&wanted), wanted.strip_prefix("lts")) {
            (Some(numbers), _) => self.numbers.starts_with(&numbers),
            (_, Some(rest)) => {
                let named = LTS_NAMES.into_iter().find(|(name, _)| rest.ends_with(name));
                named.map_or(major % 2 == 0, |(_, named)| major == named)
            }
            _ => true,
        }
    }

    /// `range` is one of `package.json`.
    pub fn satisfies(&self, range: &str) -> bool {
        Semver::satisfies(&self.version(), range).unwrap_or(false)
    }
}

impl Node {
    /// The tools of a machine with one Node.js, every package manager, and no version manager.
    pub fn on_path() -> Self {
        Self { is_on_path: true, package_managers: PACKAGE_MANAGERS.into(), ..Self::default() }
    }

    pub fn find(settings: &NodeSettings, paths: &Paths) -> Self {
        let mut managers: Vec<Manager> = Tool::ALL.into_iter().flat_map(|tool| tool.find(settings, paths)).collect();
        managers.sort_by_key(|manager| {
            (
                manager.program.is_none(),
                settings.manager.as_ref().is_none_or(|name| !name.eq_ignore_ascii_case(manager.tool.name())),
            )
        });
        Self {
            releases: managers.iter().flat_map(Manager::releases).collect(),
            managers,
            is_on_path: shims::find_real("node", paths).is_some(),
            package_managers: PACKAGE_MANAGERS
                .into_iter()
                .filter(|name| shims::find_real(name, paths).is_some())
                .collect(),
        }
    }

    pub fn manager(&self) -> Option<&Manager> {
        self.managers.first()
    }

    /// The newest first.
    pub fn majors(&self) -> Vec<u32> {
        let majors = self.releases.iter().filter_map(|release| release.numbers.first().copied());
        majors.collect::<BTreeSet<_>>().into_iter().rev().collect()
    }

    pub fn release_in(&self, folder: &Utf8Path) -> Option<&Release> {
        self.releases.iter().find(|release| release.folder == folder)
    }

    /// Whether a command finds `program`, with `folder` before the rest of `PATH`.
    pub fn has_package_manager(&self, program: &str, folder: Option<&Utf8Path>) -> bool {
        let release = folder.and_then(|folder| self.release_in(folder));
        self.package_managers.contains(program)
            || release.is_some_and(|release| release.package_managers.contains(program))
    }

    pub fn releases_of<'a>(&'a self, wanted: &'a str) -> impl Iterator<Item = &'a Release> {
        self.releases.iter().filter(move |release| release.is(wanted))
    }

    pub fn newest(&self, fits: impl Fn(&Release) -> bool) -> Option<&Release> {
        self.releases.iter().filter(|release| fits(release)).max_by_key(|release| &release.numbers)
    }

    pub fn newest_of(&self, wanted: &str) -> Option<&Release> {
        self.newest(|release| release.is(wanted))
    }
}

/// Whether every manager takes it as a version.
pub fn is_number(version: &str) -> bool {
    numbers(version).is_some_and(|numbers| numbers.len() <= 3)
}

/// `20` for `v20.11.1`.
pub fn major(version: &str) -> Option<u32> {
    numbers(version)?.first().copied()
}

fn numbers(version: &str) -> Option<Vec<u32>> {
    version.trim().trim_start_matches('v').trim_end_matches(".x").split('.').map(|number| number.parse().ok()).collect()
}
