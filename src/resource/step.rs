//! The changes that apply can make. Each holds all that it needs.

use camino::Utf8PathBuf;
use tokio_util::sync::CancellationToken;

use super::certificate::CertificateStep;
use super::container::ContainerStep;
use super::daemon::DaemonStep;
use super::data::replace::Replacement;
use super::data::{DataRelease, Fence, Safeguarded};
use super::database::DatabaseStep;
use super::env::EnvStep;
use super::handover::Handover;
use super::network::NetworkStep;
use super::process::ProcessStep;
use super::seed::Seed;
use super::site::SiteStep;
use super::vhost::VhostStep;
use super::{
    AssetsSpec, BranchSpec, BucketSpec, CheckoutRemoval, ContainerSpec, CopySpec, EditSpec, FileSpec, ImageSpec,
    InstallSpec, JsInstallSpec, MigrateSpec, MovedPortsSpec, PortWait, SetupSpec, SiteInitSpec, SystemSpec,
};
use crate::base::{Digest, Problem, Result};
use crate::engine::Engine;
use crate::host::Paths;
use crate::host::programs::Rights;

#[derive(Clone, Debug)]
pub enum Step {
    Site(Box<SiteStep>),
    MovedPorts(MovedPortsSpec),
    File(FileSpec),
    Network(NetworkStep),
    Image(ImageSpec),
    Container(ContainerStep),
    Database(Box<DatabaseStep>),
    Copy(Box<CopySpec>),
    Replace(Box<Replacement>),
    Branch(Box<BranchSpec>),
    Seed(Seed),
    Handover(Handover),
    RemoveCheckout(Box<CheckoutRemoval>),
    ReleaseData(DataRelease),
    Bucket(BucketSpec),
    SiteInit(SiteInitSpec),
    Edit(EditSpec),
    Env(Box<EnvStep>),
    Install(InstallSpec),
    JsInstall(Box<JsInstallSpec>),
    Assets(Box<AssetsSpec>),
    Daemon(DaemonStep),
    Process(ProcessStep),
    Migrate(Box<MigrateSpec>),
    Setup(Box<SetupSpec>),
    Certificate(CertificateStep),
    Vhost(VhostStep),
    System(SystemSpec),
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub engine: &'a Engine,
    pub paths: &'a Paths,
    /// Says what the step is doing or waiting for.
    pub progress: &'a dyn Fn(&str),
    pub interrupt: &'a CancellationToken,
    pub safeguarded: &'a Safeguarded,
}

#[derive(Default)]
pub struct Outcome {
    /// Something that the user should know.
    pub note: Option<String>,
    pub warnings: Vec<Problem>,
    /// Digests for the record, by part of the resource.
    pub parts: Vec<(String, Digest)>,
    /// To be released when the apply ends.
    pub fence: Option<Fence>,
    /// What is left of the step. It changes nothing, so it waits until the apply lock is free again.
    pub port_wait: Option<PortWait>,
}

impl Outcome {
    pub fn noting(note: impl Into<String>) -> Self {
        Self { note: Some(note.into()), ..Self::default() }
    }
}

impl Context<'_> {
    /// For work that leaves nothing half done when it is dropped.
    pub async fn unless_interrupted<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let finished = self.interrupt.run_until_cancelled(work).await;
        finished.unwrap_or_else(|| Err(Problem::error("interrupted", "interrupted").into()))
    }
}

impl Step {
    pub async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        match self {
            Self::Site(step) => step.run(context),
            Self::MovedPorts(spec) => spec.save(),
            Self::File(spec) => spec.write(),
            Self::Network(step) => step.run(context).await,
            Self::Image(spec) => spec.fetch(context).await,
            Self::Container(step) => step.run(context).await,
            Self::Database(step) => step.run(context).await,
            Self::Copy(spec) => spec.run(context).await,
            Self::Replace(step) => step.run(context).await,
            Self::Branch(spec) => spec.run(context).await,
            Self::Handover(step) => step.run(context).await,
            Self::Seed(step) => step.run().await,
            Self::RemoveCheckout(step) => step.run(context).await,
            Self::ReleaseData(step) => step.run(context).await,
            Self::Bucket(spec) => spec.create().await,
            Self::SiteInit(spec) => spec.run(context).await,
            Self::Edit(spec) => spec.write(context),
            Self::Env(step) => step.run(context),
            Self::Install(spec) => spec.run(context).await,
            Self::JsInstall(spec) => spec.run(context).await,
            Self::Assets(spec) => spec.run(context).await,
            Self::Daemon(step) => step.run(context).await,
            Self::Process(step) => step.run(context).await,
            Self::Migrate(spec) => spec.run(context).await,
            Self::Setup(spec) => spec.run(context).await,
            Self::Certificate(step) => step.run(),
            Self::Vhost(step) => step.run(context).await,
            Self::System(spec) => spec.run(),
        }
    }

    /// The project's files that the step runs or copies.
    pub fn inputs(&self) -> Vec<Utf8PathBuf> {
        match self {
            Self::Install(spec) => spec.inputs(),
            Self::JsInstall(spec) => spec.inputs(),
            Self::Assets(spec) => spec.sources().iter().map(|path| spec.runner.root.join(path)).collect(),
            Self::Migrate(spec) => {
                spec.files.values().chain(&spec.schema).map(|path| spec.runner.root.join(path)).collect()
            }
            Self::Env(step) => step.example().into_iter().collect(),
            _ => Vec::new(),
        }
    }

    pub fn needs_root(&self) -> bool {
        matches!(self, Self::System(spec) if spec.rights == Rights::Root)
    }

    /// The container that the step brings up.
    pub fn container(&self) -> Option<&ContainerSpec> {
        if let Self::Container(ContainerStep::Launch { spec, .. }) = self { Some(spec) } else { None }
    }

    /// Whether it leaves a command running: a worker, or a process on the host.
    pub fn keeps_running(&self) -> bool {
        matches!(self, Self::Process(_)) || self.container().is_some_and(|spec| spec.worker.is_some())
    }

    pub fn is_edit(&self) -> bool {
        matches!(self, Self::Edit(_))
    }

    /// Such a step is finished only once nginx has reloaded.
    pub fn vhost(&self) -> Option<&VhostStep> {
        match self {
            Self::Vhost(step) => Some(step),
            _ => None,
        }
    }
}
