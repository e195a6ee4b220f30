//! Which loopback ports are taken, read from `/proc` so that looking binds nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

#[derive(Clone, Debug, Default)]
pub struct PortTable {
    /// Who listens on each port, as a phrase for a message.
    pub holders: BTreeMap<u16, String>,
    /// Ports below this one need root.
    pub first_unprivileged: u16,
}

impl PortTable {
    pub fn read() -> Self {
        let sockets = listening_sockets();
        let programs = if sockets.is_empty() { BTreeMap::new() } else { programs_by_socket() };
        let holder = |inode| programs.get(&inode).cloned().unwrap_or_else(|| "another program".to_owned());
        Self {
            holders: sockets.into_iter().map(|(port, inode)| (port, holder(inode))).collect(),
            first_unprivileged: Self::first_unprivileged(),
        }
    }

    pub fn first_unprivileged() -> u16 {
        fs::read_to_string("/proc/sys/net/ipv4/ip_unprivileged_port_start")
            .unwrap_or_default()
            .trim()
            .parse()
            .unwrap_or(1024)
    }
}

/// Without who listens there, which takes much longer to find.
pub fn listening() -> BTreeSet<u16> {
    listening_sockets().into_iter().map(|(port, _)| port).collect()
}

pub fn opened_by(pids: impl Iterator<Item = i32>) -> BTreeSet<u16> {
    let own: BTreeSet<u64> = pids.flat_map(sockets_of).collect();
    listening_sockets().into_iter().filter(|(_, inode)| own.contains(inode)).map(|(port, _)| port).collect()
}

fn listening_sockets() -> Vec<(u16, u64)> {
    let text = |path: &str| fs::read_to_string(path).unwrap_or_default();
    listeners(&(text("/proc/net/tcp") + &text("/proc/net/tcp6")))
}

fn sockets_of(pid: i32) -> Vec<u64> {
    let inode = |descriptor: fs::DirEntry| {
        let target = fs::read_link(descriptor.path()).ok()?;
        target.to_str()?.strip_prefix("socket:[")?.strip_suffix(']')?.parse().ok()
    };
    fs::read_dir(format!("/proc/{pid}/fd")).into_iter().flatten().flatten().filter_map(inode).collect()
}

/// The port and inode of each socket that listens where `localhost` would reach it.
fn listeners(table: &str) -> Vec<(u16, u64)> {
    const LISTEN: &str = "0A";
    const LOOPBACK: [&str; 3] = ["0100007F", "00000000000000000000000001000000", "0000000000000000FFFF00000100007F"];
    let listener = |line: &str| {
        let columns: Vec<&str> = line.split_whitespace().collect();
        let (address, port) = columns.get(1)?.split_once(':')?;
        let is_reached = address.bytes().all(|digit| digit == b'0') || LOOPBACK.contains(&address);
        let socket = (u16::from_str_radix(port, 16).ok()?, columns.get(9)?.parse().ok()?);
        (is_reached && *columns.get(3)? == LISTEN).then_some(socket)
    };
    table.lines().filter_map(listener).collect()
}

/// Covers the processes that this user may look into.
fn programs_by_socket() -> BTreeMap<u64, String> {
    let mut programs = BTreeMap::new();
    for process in fs::read_dir("/proc").into_iter().flatten().flatten() {
        let Ok(pid) = process.file_name().to_string_lossy().parse::<i32>() else { continue };
        let name = fs::read_to_string(process.path().join("comm")).unwrap_or_default();
        for inode in sockets_of(pid) {
            programs.entry(inode).or_insert_with(|| format!("{} (pid {pid})", name.trim()));
        }
    }
    programs
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_listener_and_names_it() {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let holder = &PortTable::read().holders[&listener.local_addr().unwrap().port()];
        assert!(holder.ends_with(&format!("(pid {})", std::process::id())), "{holder}");
    }

    #[test]
    fn other_addresses_and_connections_do_not_count() {
        let table = "0: 0100000A:0050 00000000:0000 0A 0:0 0:0 0 0 0 1\n\
                     1: 0100007F:0051 0100007F:9999 01 0:0 0:0 0 0 0 2\n\
                     2: 00000000:0052 00000000:0000 0A 0:0 0:0 0 0 0 3\n";
        assert_eq!(listeners(table), [(0x52, 3)]);
    }
}
