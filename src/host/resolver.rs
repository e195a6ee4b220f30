//! Where this machine's resolver is told about lerd's DNS server.

use camino::Utf8Path;

use super::units::Manager;

pub const DNS_PORT: u16 = 5300;
/// The network link on which systemd-resolved keeps lerd's settings.
pub const LINK: &str = "lerd0";
pub const RESOLVED_UNIT: &str = "etc/systemd/system/lerd-dns.service";
pub const NETWORK_MANAGER_MODE: &str = "etc/NetworkManager/conf.d/lerd.conf";
pub const NETWORK_MANAGER_ROUTE: &str = "etc/NetworkManager/dnsmasq.d/lerd.conf";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Resolver {
    Resolved,
    NetworkManager,
}

impl Resolver {
    /// The resolver that runs on the system at `root`.
    pub fn find(root: &Utf8Path) -> Option<Self> {
        let known = [
            ("run/systemd/resolve", "systemd-resolved.service", Self::Resolved),
            ("run/NetworkManager", "NetworkManager.service", Self::NetworkManager),
        ];
        // The folder outlives the program, so systemd is asked where it can be.
        let runs =
            |folder: &str, unit: &str| root.join(folder).is_dir() && (root != "/" || Manager::System.is_active(unit));
        known.into_iter().find(|(folder, unit, _)| runs(folder, unit)).map(|(.., resolver)| resolver)
    }
}

pub fn is_wired() -> bool {
    [RESOLVED_UNIT, NETWORK_MANAGER_ROUTE].iter().any(|file| Utf8Path::new("/").join(file).exists())
}
