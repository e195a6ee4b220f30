//! A long-running container: nginx, PHP-FPM or a service.

mod compare;
mod probe;
mod request;
pub mod steps;
mod worker;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use camino::Utf8PathBuf;

use super::data::DataFolder;
use super::{Address, Command, Comparison, Difference, Kind, Settings, Spec, network};
use crate::base::{ContainerName, Digest, ImageRef, Result, words};
use crate::engine::{ContainerInfo, Mount, Published};
use crate::format::service::Sql;
use crate::host::{files, programs};

pub use compare::{purge, removal, stoppage};
pub use probe::Probe;
pub use request::host_entry;
pub use steps::ContainerStep;
pub use worker::{WorkerRole, is_worker};

/// Holds the digest of the declaration that a container was made from.
const SPEC_LABEL: &str = "sh.lerd.spec";
/// Holds the image as it was declared, which engines respell.
const IMAGE_LABEL: &str = "sh.lerd.image";
/// Settings that engines do not report back alike, so they are compared through this label.
const OPTIONS_LABEL: &str = "sh.lerd.options";
const DISPOSABLE_LABEL: &str = "sh.lerd.disposable";
pub const HOST_NAME: &str = "host.containers.internal";
const RESTART_POLICY: &str = "unless-stopped";

#[derive(Clone, Debug)]
pub struct ContainerSpec {
    pub name: ContainerName,
    pub image: ImageRef,
    /// Empty for the image's own.
    pub command: Vec<String>,
    /// That command as a plan shows it, and the one that asks whether it is ready.
    pub commands: Vec<Command>,
    pub env: BTreeMap<String, String>,
    /// `None` for the image's own.
    pub user: Option<String>,
    pub ports: BTreeSet<Published>,
    pub mounts: BTreeSet<Mount>,
    pub stop_timeout: u32,
    pub probe: Probe,
    /// Whether a manifest has changed its definition, and no apply has saved that yet.
    pub has_unapplied_definition: bool,
    pub ready_timeout: Duration,
    /// Folders of lerd's own to create before it starts.
    pub folders: Vec<Utf8PathBuf>,
    pub data: Option<DataFolder>,
    /// The folder for notes about its data.
    pub markers: Utf8PathBuf,
    pub userns: Option<String>,
    pub chown_data: bool,
    pub init: bool,
    /// What a command asks of it, beyond being as declared.
    pub order: Option<Order>,
    /// Removed, and not just stopped, once no site has it.
    pub is_disposable: bool,
    /// Where its command starts, unless the image says.
    pub working_dir: Option<Utf8PathBuf>,
    /// More names for it on the network.
    pub aliases: BTreeSet<String>,
    /// Whether [`HOST_NAME`] must lead to the host.
    pub reaches_host: bool,
    /// Whether any of its users may listen on a port below 1024.
    pub binds_low_ports: bool,
    /// The digest of the declaration that the container has, where that is not at hand. It is then only started.
    pub as_applied: Option<Digest>,
    pub worker: Option<WorkerRole>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Restart,
    Reinstall,
    /// Reinstall it with its data set aside.
    Reset,
}

/// A container started by hand from one of our images inherits its labels, but not this one.
pub fn is_ours(container: &ContainerInfo) -> bool {
    has_our_label(&container.labels)
}

pub fn has_our_label(labels: &crate::engine::Labels) -> bool {
    labels.contains_key(SPEC_LABEL)
}

/// Whether it exists for certain sites alone, and holds nothing of its own.
pub fn is_disposable(container: &ContainerInfo) -> bool {
    container.labels.contains_key(DISPOSABLE_LABEL)
}

impl ContainerSpec {
    pub fn new(name: ContainerName, image: ImageRef, probe: Probe, markers: Utf8PathBuf) -> Self {
        Self {
            name,
            image,
            command: Vec::new(),
            commands: Vec::new(),
            has_unapplied_definition: false,
            env: BTreeMap::new(),
            user: None,
            ports: BTreeSet::new(),
            mounts: BTreeSet::new(),
            stop_timeout: 5,
            probe,
            ready_timeout: Duration::from_secs(120),
            folders: Vec::new(),
            data: None,
            markers,
            userns: None,
            chown_data: false,
            init: false,
            order: None,
            is_disposable: false,
            working_dir: None,
            aliases: BTreeSet::new(),
            reaches_host: false,
            binds_low_ports: false,
            as_applied: None,
            worker: None,
        }
    }

    /// For starting one of lerd's containers again without its project's files.
    pub fn as_found(found: &ContainerInfo, markers: Utf8PathBuf) -> Option<Self> {
        let as_applied = Some(Digest::from_hex(found.labels.get(SPEC_LABEL)?));
        Some(Self {
            as_applied,
            mounts: found.mounts.clone(),
            ..Self::new(found.name.clone(), found.image.clone(), Probe::Running, markers)
        })
    }

    /// Mounts a folder of lerd's own, which is made if it is missing.
    pub fn mount_own(&mut self, source: Utf8PathBuf, target: &str, read_only: bool) {
        self.folders.push(source.clone());
        self.mounts.insert(Mount { source, target: target.into(), read_only });
    }

    /// Each mounted folder that exists, with its identity. Reads the disk.
    pub fn mounted_folders(&self) -> BTreeMap<Utf8PathBuf, String> {
        let folders = self.mounts.iter().filter(|mount| !mount.source.is_file());
        folders.filter_map(|mount| Some((mount.source.clone(), files::folder_identity(&mount.source)?))).collect()
    }

    /// For lerd's own containers.
    pub fn with_script(self, script: &str) -> Self {
        let command = vec!["sh".into(), "-c".into(), script.into()];
        let shown =
            Command::new(programs::spell(&command), super::RunsIn::Container(self.name.clone()), super::Source::lerd());
        Self { command, commands: vec![shown], ..self }
    }

    /// As a shell would read it, so that it shows where each argument ends.
    fn spell(&self, argv: &[String]) -> String {
        match argv {
            [script] if self.worker.is_some() => script.clone(),
            _ => programs::spell(argv),
        }
    }

    fn options(&self) -> String {
        let switches = [("chown_data", self.chown_data), ("init", self.init), ("reaches_host", self.reaches_host)]
            .into_iter()
            .filter(|(_, is_on)| *is_on);
        let names = self.aliases.iter().map(String::as_str);
        words::list(
            self.userns
                .as_deref()
                .into_iter()
                .chain(switches.map(|(name, _)| name))
                .chain(names)
                .chain(self.worker.as_ref().map(|role| role.mode)),
        )
    }

    pub fn sql_data(&self) -> Option<(&DataFolder, &Sql)> {
        self.data.as_ref().and_then(|data| Some((data, data.sql.as_ref()?)))
    }
}

impl Spec for ContainerSpec {
    fn address(&self) -> Address {
        Kind::Container.named(&self.name)
    }

    fn settings(&self) -> Settings {
        let mut settings = super::settings([
            ("image", self.image.to_string()),
            ("command", self.command.join(" ")),
            ("user", self.user.clone().unwrap_or_default()),
            ("ports", words::list(&self.ports)),
            ("options", self.options()),
            ("network", network::NAME.into()),
            ("restart_policy", RESTART_POLICY.into()),
        ]);
        settings.retain(|_, value| !value.is_empty());
        settings.extend(env_settings(&self.env));
        settings.extend(mount_settings(&self.mounts));
        settings
    }

    fn shown_settings(&self) -> Settings {
        let mut settings = self.settings();
        settings.entry("command".into()).and_modify(|command| *command = self.spell(&self.command));
        settings
    }

    fn commands(&self) -> Vec<Command> {
        self.commands.clone()
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        compare::compare(self, with)
    }

    fn digest(&self) -> Digest {
        self.as_applied.clone().unwrap_or_else(|| super::digest_of(self))
    }
}

fn env_settings(env: &BTreeMap<String, String>) -> Settings {
    env.iter().map(|(key, value)| (format!("env.{key}"), value.clone())).collect()
}

fn mount_settings(mounts: &BTreeSet<Mount>) -> Settings {
    let source = |mount: &Mount| format!("{}{}", mount.source, if mount.read_only { " (read-only)" } else { "" });
    mounts.iter().map(|mount| (format!("mounts.{}", mount.target), source(mount))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A change here would make every existing container look changed.
    #[test]
    fn the_digest_of_a_spec_is_stable() {
        let mut spec =
            ContainerSpec::new(ContainerName::new("lerd-a"), ImageRef::new("a:1"), Probe::Running, Utf8PathBuf::new());
        spec.env.insert("A".into(), "1".into());
        spec.ports.insert(Published::on_loopback(1, 2));
        spec.mounts.insert(Mount { source: "/a".into(), target: "/b".into(), read_only: true });
        insta::assert_snapshot!(spec.digest(), @"d8c4df24fe4af1035ee68aaacfe56dc569c02d6aa83a766372fbf12af583cf4c");
    }
}
