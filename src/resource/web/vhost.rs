//! A site's nginx configuration: on disk, and loaded by the running server.

use async_trait::async_trait;
use camino::{Utf8Path, Utf8PathBuf};

use super::nginx;
use crate::base::{ContainerName, Domain, Result, SiteName};
use crate::engine::State;
use crate::host::files;
use crate::resource::model::ownership;
use crate::resource::{
    Action, Address, Comparison, Context, Difference, Field, FileSpec, Findings, InUse, Kind, Observer, Outcome,
    Reason, Removal, Settings, Spec, Step, Teardown, container,
};

const OWNER_PREFIX: &str = " for the site ";

#[derive(Clone, Debug)]
pub struct VhostSpec {
    pub domain: Domain,
    pub file: FileSpec,
    /// What the running nginx answers once it has loaded this content.
    pub stamp: String,
    /// `None` where nginx answers by itself.
    pub upstream: Option<Upstream>,
    pub settings: Settings,
    /// nginx's port on the host.
    pub port: u16,
}

#[derive(Clone, Debug)]
pub enum Upstream {
    Php,
    /// A server of the project's own, in this container.
    App(ContainerName),
    /// A server on this machine.
    Host,
}

/// Such a step is finished only once nginx has reloaded.
#[derive(Clone, Debug)]
pub enum VhostStep {
    Write(Box<VhostSpec>),
    Remove(Utf8PathBuf),
}

/// The first line of a vhost.
pub fn header(site: Option<&SiteName>) -> String {
    let owner = site.map(|site| format!("{OWNER_PREFIX}{}", serde_json::json!(site)));
    format!("{}{}", ownership::FILE_MARKER, owner.unwrap_or_default())
}

/// The site that a generated vhost serves. The default vhost and foreign files have none.
fn owner(content: &[u8]) -> Option<SiteName> {
    let first_line = std::str::from_utf8(content.split(|byte| *byte == b'\n').next()?).ok()?;
    serde_json::from_str(first_line.strip_prefix(ownership::FILE_MARKER)?.strip_prefix(OWNER_PREFIX)?).ok()
}

/// Each generated vhost on disk that the plan does not declare, with its site and its content.
fn undeclared<'a>(teardown: &'a Teardown<'_>) -> impl Iterator<Item = (&'a Utf8Path, SiteName, &'a [u8])> {
    let folder = teardown.paths.vhosts();
    let files = teardown.observed.files.iter().filter(move |(path, _)| path.parent() == Some(&folder));
    files
        .filter(|(path, _)| !(teardown.is_declared)(&address_of(path)))
        .filter_map(|(path, content)| Some((&**path, owner(content)?, &**content)))
}

fn address_of(path: &Utf8Path) -> Address {
    Kind::Vhost.named(path.file_stem().unwrap_or_default())
}

/// Whether `text` is in the vhost of a site that the plan is not about.
pub fn other_site_mentions(text: &str, teardown: &Teardown<'_>) -> bool {
    undeclared(teardown).any(|(_, site, content)| {
        teardown.in_use.other_sites.contains(&site) && memchr::memmem::find(content, text.as_bytes()).is_some()
    })
}

pub fn removals(teardown: &Teardown<'_>) -> Vec<Removal> {
    let removal = |(path, site, content): (&Utf8Path, SiteName, &[u8])| {
        let name = path.file_name().unwrap_or_default();
        let difference = remove(path).with_diff(name, &String::from_utf8_lossy(content), "");
        // A renamed site keeps its old vhost unless the new one works.
        let (successor, nginx) =
            (teardown.in_use.vhosts.get(&site).cloned(), Kind::Container.named(ContainerName::nginx()));
        Removal::new(address_of(path), difference)
            .after(move |address, _| Some(address) == successor.as_ref() || *address == nginx)
    };
    undeclared(teardown).filter(|(_, site, _)| !teardown.in_use.other_sites.contains(site)).map(removal).collect()
}

fn remove(path: &Utf8Path) -> Difference {
    Difference::new(Action::Delete, Reason::Orphaned, "stop serving it", VhostStep::Remove(path.into()))
}

/// The stamp of the content that the running nginx has loaded for a vhost.
pub struct LoadedStamp(pub String);

#[async_trait(?Send)]
impl Spec for VhostSpec {
    fn address(&self) -> Address {
        Kind::Vhost.named(&self.domain)
    }

    fn settings(&self) -> Settings {
        self.settings.clone()
    }

    fn content(&self) -> Option<&str> {
        Some(&self.file.content)
    }

    fn reads(&self) -> Vec<Utf8PathBuf> {
        self.file.reads()
    }

    async fn ask_servers(&self, findings: &mut Findings, observer: &Observer<'_>) {
        let running = container::running(&ContainerName::nginx(), observer.observed);
        if let Some(port) = running.and_then(|nginx| nginx.host_port(80))
            && let Some(stamp) = nginx::ask_stamp(observer.servers.nginx(port), &self.domain).await
        {
            findings.set(LoadedStamp(stamp));
        }
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        let step = VhostStep::Write(Box::new(self.clone()));
        if let Some(difference) = self.file.compare_content(with, &self.settings, step.clone())? {
            return Ok(Some(difference));
        }
        let nginx = ContainerName::nginx();
        let observed = with.observed;
        let state = observed.containers.get(&nginx).map(|container| container.state);
        let starts_anew = with.upstream.iter().any(|(address, action)| {
            *address == Kind::Container.named(&nginx) && (*action != Action::Start || state == Some(State::Stopped))
        });
        let reason = if starts_anew {
            return Ok(None);
        } else if state != Some(State::Running) || observed.probe_failures.contains_key(&nginx) {
            Reason::Unobserved
        } else if with.found().is_none_or(|LoadedStamp(stamp)| *stamp != self.stamp) {
            Reason::Drift
        } else if with.upstream.iter().any(|(address, _)| *address == Kind::File.named(nginx::MAIN_FILE)) {
            Reason::Dependency
        } else {
            return Ok(None);
        };
        let reload = Difference::new(Action::Update, reason, "reload nginx", step);
        Ok(Some(reload.with_fields(vec![Field::changed("loaded", false, true)])))
    }

    fn removal_since_revision(&self, is_still_declared: bool, _: &InUse) -> Option<Difference> {
        (!is_still_declared).then(|| remove(&self.file.path))
    }
}

#[async_trait(?Send)]
impl Step for VhostStep {
    async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        match self {
            Self::Write(spec) => {
                nginx::test(&spec.file, context).await?;
                spec.file.write()
            }
            Self::Remove(path) => files::remove(path).map(|()| Outcome::default()),
        }
    }
}
