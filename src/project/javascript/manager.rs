//! The programs that install a project's JavaScript dependencies.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PackageManager {
    Bun,
    Pnpm,
    Yarn,
    Npm,
}

impl PackageManager {
    /// In the order of detection, as a stray `package-lock.json` is the most common.
    pub(super) const ALL: [Self; 4] = [Self::Bun, Self::Pnpm, Self::Yarn, Self::Npm];

    pub fn program(self) -> &'static str {
        match self {
            Self::Bun => "bun",
            Self::Pnpm => "pnpm",
            Self::Yarn => "yarn",
            Self::Npm => "npm",
        }
    }

    /// `node` means npm.
    pub(super) fn named(name: &str) -> Option<Self> {
        let name = name.trim().to_lowercase();
        Self::ALL.into_iter().find(|manager| manager.program() == name).or((name == "node").then_some(Self::Npm))
    }

    pub fn lock_files(self) -> &'static [&'static str] {
        match self {
            Self::Bun => &["bun.lock", "bun.lockb"],
            Self::Pnpm => &["pnpm-lock.yaml"],
            Self::Yarn => &["yarn.lock"],
            Self::Npm => &["npm-shrinkwrap.json", "package-lock.json"],
        }
    }

    /// Exactly what `lock` lists, if there is one.
    pub(super) fn install(self, lock: Option<&[u8]>) -> &'static str {
        match (self, lock) {
            (Self::Bun, Some(_)) => "bun install --frozen-lockfile",
            (Self::Pnpm, Some(_)) => "pnpm install --frozen-lockfile",
            // Yarn 2 and later.
            (Self::Yarn, Some(lock)) if String::from_utf8_lossy(lock).contains("\n__metadata:") => {
                "yarn install --immutable"
            }
            (Self::Yarn, Some(_)) => "yarn install --frozen-lockfile",
            (Self::Npm, Some(_)) => "npm ci",
            (Self::Bun, None) => "bun install",
            (Self::Pnpm, None) => "pnpm install",
            (Self::Yarn, None) => "yarn install",
            (Self::Npm, None) => "npm install",
        }
    }
}

impl fmt::Display for PackageManager {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.program())
    }
}
