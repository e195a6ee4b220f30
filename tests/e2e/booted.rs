//! The usual user's machine: rootless Podman 5, systemd, its resolver and sudo.

use crate::support::*;

const PORT_SETTING: &str = "net.ipv4.ip_unprivileged_port_start";

on_engines!(slow from_install_through_a_reboot_to_uninstall: rootless["--booted", "trixie", "--privileged-ports"]);
fn from_install_through_a_reboot_to_uninstall(home: &Home) {
    let site = Site { engine: String::new(), ..home.page("code/shop", "", "echo 'up';") };
    site.manifest("secured: true");
    if boots() == 1 {
        install_in_spite_of_faults(&site);
        site.lerd("trust --yes").exits(0);
        site.apply();
        assert_has(&get("https://shop.test"), "up\nstatus 200");
        what_was_undone_is_repaired(&site);
        reboot();
    }
    assert_eq!(site.sh("systemctl --user is-system-running --wait"), "running");
    assert_has(&get("https://shop.test"), "up\nstatus 200");
    site.assert_clean();
    site.lerd("install").exits(0).says("No changes.");
    xdebug_outlives_the_network(&site);

    site.sh("echo 'no.such.key = 1' | sudo tee /etc/sysctl.d/50-other.conf");
    site.sh("lerd uninstall --yes; lerd untrust --yes");
    assert_eq!(site.sh(&format!("sudo sysctl -n {PORT_SETTING}")), "1024");
    assert_eq!(site.sh("sudo find /etc /var/lib/lerd /var/lib/systemd/linger ~/.config/systemd -name '*lerd-*'"), "");
    site.script("getent hosts other.test").exits(2);
    site.lerd("uninstall").exits(0).says("No changes.");
}

fn install_in_spite_of_faults(site: &Site) {
    site.sh("sudo systemctl stop systemd-resolved; test -d /run/systemd/resolve");
    site.lerd("install --only dns").exits(0).says("found neither");
    site.sh("sudo systemctl start systemd-resolved; sudo mv /usr/bin/resolvectl /usr/bin/resolvectl.away");
    site.lerd("install --yes").exits(1).says("1 failed, 0 skipped").says("lerd install --only linger");
    site.sh("sudo mv /usr/bin/resolvectl.away /usr/bin/resolvectl");
    site.lerd("install --yes").exits(0).says("as this step failed last time").says("1 done");
    site.lerd("install --yes --only linger").exits(0);
    assert_eq!(site.sh("loginctl show-user --value --property Linger $(id -u)"), "yes");
}

fn what_was_undone_is_repaired(site: &Site) {
    for (undo, found) in [
        ("sudo systemctl stop lerd-dns".into(), "lerd-dns.service is not running"),
        ("sudo systemctl disable --quiet lerd-dns".into(), "lerd-dns.service is not enabled"),
        ("sudo resolvectl revert lerd0".into(), "has lost its settings"),
        ("systemctl --user disable --quiet lerd-resume".into(), "lerd-resume.service is not enabled"),
        ("systemctl --user stop lerd-daemon".into(), "process.lerd-daemon"),
        (format!("sudo sysctl -w {PORT_SETTING}=1024"), "has been reset"),
    ] {
        site.sh(&undo);
        site.lerd("install --yes").exits(0).says(found).says("1 done");
    }

    site.sh("systemctl --user stop podman.socket podman.service; sudo systemctl stop lerd-dns; lerd untrust --yes");
    site.lerd("doctor --fix").exits(1).says("pass --yes");
    site.lerd("doctor --fix --yes").exits(0).says("start podman.socket").says("3 done");
    site.lerd("doctor --fix").exits(0).says("No changes.");
    assert_has(&get("https://shop.test"), "up\nstatus 200");
}

fn xdebug_outlives_the_network(site: &Site) {
    site.lerd("xdebug on").exits(0);
    site.sh("sudo sh -ec 'ip address flush dev eth0; ip address add 203.0.113.10/24 dev eth0; ip route add default via 203.0.113.1'");
    assert_has(&debug("https://shop.test", "127.0.0.1").1, "<init ");
    site.lerd("doctor").exits(0).says("Xdebug reaches this machine");
}
