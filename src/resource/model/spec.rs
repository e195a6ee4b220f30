//! What every kind of resource implements.

use std::any::Any;
use std::fmt::Debug;

use async_trait::async_trait;
use camino::Utf8PathBuf;

use super::action::Action;
use super::address::Address;
use super::command::Command;
use super::difference::Difference;
use super::field::Settings;
use super::findings::Findings;
use super::in_use::InUse;
use super::observed::{Comparison, Observed};
use super::revision::Revision;
use super::servers::Servers;
use crate::base::{Digest, Result};
use crate::host::Paths;

/// What a resource may use to put questions to servers.
pub struct Observer<'a> {
    pub observed: &'a Observed,
    pub servers: &'a Servers<'a>,
    /// Looks up another resource of the same plan.
    pub declared: &'a dyn Fn(&Address) -> Option<&'a dyn Spec>,
}

impl Observer<'_> {
    /// The resource at `address`, if it is a `T`.
    pub fn declared<T: Spec>(&self, address: &Address) -> Option<&T> {
        ((self.declared)(address)? as &dyn Any).downcast_ref()
    }
}

/// The declaration of one resource.
#[async_trait(?Send)]
pub trait Spec: Any + Debug + Send + Sync {
    fn address(&self) -> Address;

    /// What is declared. Its digest is stored, so a path or spelling here must not change.
    fn settings(&self) -> Settings;

    /// The settings for a plan to show, where the stored spelling loses something.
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

    /// Notes what running servers say of the resource. It changes nothing, and is not called without an engine.
    async fn ask_servers(&self, _: &mut Findings, _: &Observer<'_>) {}

    /// Notes what takes more than reading whole files. It comes after [`Spec::ask_servers`], and changes nothing.
    fn read_disk(&self, _: &mut Findings, _: &Paths) -> Result<()> {
        Ok(())
    }

    /// Digests of single parts, recorded beside that of the whole.
    fn parts(&self) -> Vec<(String, Digest)> {
        Vec::new()
    }

    /// Pure. An error is something that apply could not put right.
    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>>;

    /// For `plan --base`: what applying does where an earlier revision was applied.
    fn change_since_revision(&self, revision: Revision<'_>) -> Option<Difference> {
        Some(revision.created_or(Action::Update))
    }

    /// For `plan --base`, asked of the earlier revision's resource: how the new revision stops or removes it.
    fn removal_since_revision(&self, _is_still_declared: bool, _: &InUse) -> Option<Difference> {
        None
    }

    fn digest(&self) -> Digest {
        digest_of(self)
    }
}

pub fn settings<const N: usize>(pairs: [(&str, String); N]) -> Settings {
    pairs.into_iter().map(|(path, value)| (path.into(), value)).collect()
}

pub fn digest_of(spec: &(impl Spec + ?Sized)) -> Digest {
    let settings = spec.settings();
    let parts = settings.iter().flat_map(|(path, value)| [path.as_str(), value.as_str()]);
    Digest::of_parts(["v1"].into_iter().chain(parts).chain(spec.content()))
}
