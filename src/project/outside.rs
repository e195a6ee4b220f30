//! What a project needs from outside its own folder, where PHP may not see it.

use camino::Utf8PathBuf;

#[derive(Clone, Debug, Default)]
pub struct OutsidePaths {
    pub outside: Vec<Outside>,
    /// The top of the git checkout that the project is in.
    pub repository: Option<Utf8PathBuf>,
}

#[derive(Clone, Debug)]
pub struct Outside {
    /// For a message, such as "the package acme/lib".
    pub what: String,
    pub path: Utf8PathBuf,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The app reads it.
    File,
    /// The app loads it, or Composer installs it.
    Package,
    /// Only an update of the dependencies would look there.
    Offer,
}
