//! What must hold, beyond its file, for a part of the installation to work.

use camino::Utf8Path;

use crate::host::ports::PortTable;
use crate::host::programs::{self, Rights};
use crate::host::resolver::{DNS_PORT, LINK};
use crate::host::units::{self, Manager};

pub(super) enum Requirement {
    Enabled(Manager, String),
    Running(Manager, String),
    /// systemd-resolved asks lerd about this TLD.
    DnsRoute(String),
    LowPorts,
    Lingering,
}

impl Requirement {
    /// Looks at the machine, and says what is wrong.
    pub fn fault(&self) -> Option<String> {
        let (holds, otherwise) = match self {
            Self::Enabled(manager, unit) => (manager.is_enabled(unit), format!("{unit} is not enabled")),
            Self::Running(manager, unit) => (manager.is_active(unit), format!("{unit} is not running")),
            Self::DnsRoute(tld) => (
                link_has("domain", &format!("~{tld}")) && link_has("dns", &format!("127.0.0.1:{DNS_PORT}")),
                format!("systemd-resolved has lost its settings for {LINK}"),
            ),
            Self::LowPorts => (PortTable::first_unprivileged() <= 80, "the kernel's setting has been reset".into()),
            Self::Lingering => (is_lingering(), "lingering has been turned off".into()),
        };
        (!holds).then_some(otherwise)
    }
}

pub(super) fn is_lingering() -> bool {
    units::user_name().is_some_and(|name| Utf8Path::new("/var/lib/systemd/linger").join(name).exists())
}

fn link_has(setting: &str, value: &str) -> bool {
    let listed = programs::run(&["resolvectl", setting, LINK].map(String::from), Rights::User);
    listed.is_ok_and(|listed| listed.split_whitespace().any(|word| word == value))
}
