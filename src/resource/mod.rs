//! The kinds of resource: each with its declaration, its comparison and its steps.

mod address;
mod assets;
mod bucket;
pub mod certificate;
mod checkout;
mod command;
pub mod container;
pub mod daemon;
pub mod data;
mod database;
mod difference;
mod edit;
mod env;
mod file;
pub mod handover;
mod image;
mod install;
mod js_install;
mod machine;
mod migrate;
mod moved_ports;
pub mod network;
pub mod nginx;
pub mod ownership;
mod port_wait;
pub mod process;
mod project_files;
mod seed;
mod setup;
pub mod site;
mod site_init;
mod step;
mod system;
mod task;
pub mod vhost;

use camino::Utf8PathBuf;

use crate::base::{Digest, Result};

pub use address::{Address, Kind};
pub use assets::{AssetsSpec, Build};
pub use bucket::BucketSpec;
pub use certificate::CertificateSpec;
pub use checkout::CheckoutRemoval;
pub use command::{Author, Command, RunsIn, Source};
pub use container::ContainerSpec;
pub use daemon::DaemonSpec;
pub use data::{BranchSpec, CopySpec};
pub use database::{DatabaseSpec, Server};
pub use difference::{Action, Difference, Field, FileChange, Reason, Settings};
pub use edit::EditSpec;
pub use env::EnvSpec;
pub use file::FileSpec;
pub use image::{ImageSource, ImageSpec};
pub use install::{COMPOSER_HOME, InstallSpec};
pub use js_install::JsInstallSpec;
pub use machine::{Comparison, Machine};
#[cfg(test)]
pub use migrate::Loaders;
pub use migrate::{MigrateSpec, Pending};
pub use moved_ports::MovedPortsSpec;
pub use network::NetworkSpec;
pub use port_wait::PortWait;
pub use process::ProcessSpec;
pub use project_files::ProjectFiles;
pub use setup::{Proof, SetupSpec};
pub use site::SiteSpec;
pub use site_init::SiteInitSpec;
pub use step::{Context, Outcome, Step};
pub use system::{SystemFile, SystemSpec};
pub use task::{Runner, Venue};
pub use vhost::VhostSpec;

pub trait Spec {
    fn address(&self) -> Address;

    /// What is declared. Its digest is stored, so a path or spelling here must not change.
    fn settings(&self) -> Settings;

    /// The same for a plan to show, where the stored spelling loses something.
    fn shown_settings(&self) -> Settings {
        self.settings()
    }

    /// All that its step runs or leaves running.
    fn commands(&self) -> Vec<Command> {
        Vec::new()
    }

    /// The paths in the project that its step writes or copies.
    fn project_files(&self) -> Vec<Utf8PathBuf> {
        Vec::new()
    }

    /// The text of the file that it generates, if any.
    fn content(&self) -> Option<&str> {
        None
    }

    /// The files whose content [`Spec::compare`] needs.
    fn reads(&self) -> Vec<Utf8PathBuf> {
        Vec::new()
    }

    /// The paths of which it needs to know only whether they exist.
    fn looks_for(&self) -> Vec<Utf8PathBuf> {
        Vec::new()
    }

    /// Digests of single parts, recorded beside that of the whole.
    fn parts(&self) -> Vec<(String, Digest)> {
        Vec::new()
    }

    /// Pure. An error is something that apply could not put right.
    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>>;

    fn digest(&self) -> Digest {
        digest_of(self)
    }
}

#[derive(Clone, Debug)]
pub enum Resource {
    Site(Box<SiteSpec>),
    MovedPorts(MovedPortsSpec),
    File(FileSpec),
    Network(NetworkSpec),
    Image(ImageSpec),
    Container(Box<ContainerSpec>),
    Database(DatabaseSpec),
    /// A database that starts as a copy of another.
    Copy(Box<CopySpec>),
    Branch(Box<BranchSpec>),
    Bucket(BucketSpec),
    SiteInit(SiteInitSpec),
    Edit(EditSpec),
    Env(Box<EnvSpec>),
    Install(InstallSpec),
    JsInstall(Box<JsInstallSpec>),
    Assets(Box<AssetsSpec>),
    Daemon(DaemonSpec),
    Process(Box<ProcessSpec>),
    Migrate(Box<MigrateSpec>),
    Setup(Box<SetupSpec>),
    Certificate(CertificateSpec),
    Vhost(VhostSpec),
    System(SystemSpec),
}

impl Resource {
    pub fn spec(&self) -> &dyn Spec {
        match self {
            Self::Site(spec) => &**spec,
            Self::MovedPorts(spec) => spec,
            Self::File(spec) => spec,
            Self::Network(spec) => spec,
            Self::Image(spec) => spec,
            Self::Container(spec) => &**spec,
            Self::Database(spec) => spec,
            Self::Copy(spec) => &**spec,
            Self::Branch(spec) => &**spec,
            Self::Bucket(spec) => spec,
            Self::SiteInit(spec) => spec,
            Self::Edit(spec) => spec,
            Self::Env(spec) => &**spec,
            Self::Install(spec) => spec,
            Self::JsInstall(spec) => &**spec,
            Self::Assets(spec) => &**spec,
            Self::Daemon(spec) => spec,
            Self::Process(spec) => &**spec,
            Self::Migrate(spec) => &**spec,
            Self::Setup(spec) => &**spec,
            Self::Certificate(spec) => spec,
            Self::Vhost(spec) => spec,
            Self::System(spec) => spec,
        }
    }
}

fn settings<const N: usize>(pairs: [(&str, String); N]) -> Settings {
    pairs.into_iter().map(|(path, value)| (path.into(), value)).collect()
}

fn digest_of(spec: &(impl Spec + ?Sized)) -> Digest {
    let settings = spec.settings();
    let parts = settings.iter().flat_map(|(path, value)| [path.as_str(), value.as_str()]);
    Digest::of_parts(["v1"].into_iter().chain(parts).chain(spec.content()))
}
