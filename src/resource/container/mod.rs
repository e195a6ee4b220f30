//! A long-running container: nginx, PHP-FPM or a service.

mod compare;
mod probe;
mod steps;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use camino::Utf8PathBuf;

pub use compare::{removal, stoppage};
pub use probe::Probe;
pub use steps::ContainerStep;

use super::{Address, Comparison, Difference, Kind, Settings, Spec, network};
use crate::base::{ContainerName, ImageRef, Result, words};
use crate::engine::{ContainerInfo, Mount, Published};

/// Holds the digest of the declaration that a container was made from.
const SPEC_LABEL: &str = "sh.lerd.spec";
/// Holds the image as it was declared, which engines respell.
const IMAGE_LABEL: &str = "sh.lerd.image";
const RESTART_POLICY: &str = "unless-stopped";

#[derive(Clone, Debug)]
pub struct ContainerSpec {
    pub name: ContainerName,
    pub image: ImageRef,
    /// Empty for the image's own.
    pub command: Vec<String>,
    pub env: BTreeMap<String, String>,
    /// `None` for the image's own.
    pub user: Option<String>,
    pub ports: BTreeSet<Published>,
    pub mounts: BTreeSet<Mount>,
    pub stop_timeout: u32,
    pub probe: Probe,
    pub ready_timeout: Duration,
    /// Folders of lerd's own to create before it starts.
    pub folders: Vec<Utf8PathBuf>,
    /// Set where the data's format follows the image's version.
    pub versioned_data: Option<Utf8PathBuf>,
    /// Generated files that it reads when it starts, and that this plan covers.
    pub loads: Vec<(Address, Utf8PathBuf)>,
}

/// A container started by hand from one of our images inherits its labels, but not this one.
pub fn is_ours(container: &ContainerInfo) -> bool {
    container.labels.contains_key(SPEC_LABEL)
}

impl ContainerSpec {
    pub fn new(name: ContainerName, image: ImageRef, probe: Probe) -> Self {
        Self {
            name,
            image,
            command: Vec::new(),
            env: BTreeMap::new(),
            user: None,
            ports: BTreeSet::new(),
            mounts: BTreeSet::new(),
            stop_timeout: 5,
            probe,
            ready_timeout: Duration::from_secs(120),
            folders: Vec::new(),
            versioned_data: None,
            loads: Vec::new(),
        }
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
            ("network", network::NAME.into()),
            ("restart_policy", RESTART_POLICY.into()),
        ]);
        settings.retain(|_, value| !value.is_empty());
        settings.extend(env_settings(&self.env));
        settings.extend(mount_settings(&self.mounts));
        settings
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        compare::compare(self, with)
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
        let mut spec = ContainerSpec::new(ContainerName::new("lerd-a"), ImageRef::new("a:1"), Probe::Exec(Vec::new()));
        spec.env.insert("A".into(), "1".into());
        spec.ports.insert(Published::on_loopback(1, 2));
        spec.mounts.insert(Mount { source: "/a".into(), target: "/b".into(), read_only: true });
        insta::assert_snapshot!(spec.digest(), @"d8c4df24fe4af1035ee68aaacfe56dc569c02d6aa83a766372fbf12af583cf4c");
    }
}
