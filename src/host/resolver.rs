//! Where this machine's resolver is told about lerd's DNS server.

use camino::Utf8Path;

pub const DNS_PORT: u16 = 5300;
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
        let running = [("run/systemd/resolve", Self::Resolved), ("run/NetworkManager", Self::NetworkManager)];
        running.into_iter().find(|(folder, _)| root.join(folder).is_dir()).map(|(_, resolver)| resolver)
    }
}

pub fn is_wired() -> bool {
    [RESOLVED_UNIT, NETWORK_MANAGER_ROUTE].iter().any(|file| Utf8Path::new("/").join(file).exists())
}
