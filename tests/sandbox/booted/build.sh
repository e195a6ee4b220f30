#!/usr/bin/env bash
# build.sh SUITE OUT: makes OUT/root, a Debian system that systemd can boot in namespaces.
set -euo pipefail
# shellcheck source-path=SCRIPTDIR
source "$(dirname "${BASH_SOURCE[0]}")/../common.sh"
suite=$1 root=$2/root

packages=(
    systemd systemd-sysv libpam-systemd dbus dbus-user-session sudo passwd mount login procps iproute2
    podman crun catatonit passt uidmap netavark aardvark-dns nftables docker-cli
    ca-certificates libnss3-tools openssl curl git busybox bsdutils bsdextrautils
)
# These replace resolv.conf, so they are installed last, from what was downloaded before.
resolvers=(systemd-resolved libnss-resolve)
if [[ $suite == sid ]]; then
    packages+=(docker.io docker-buildx containerd runc iptables rootlesskit slirp4netns)
    resolvers+=(network-manager dnsmasq-base)
fi

mmdebstrap --mode=root --variant=apt --dpkgopt="$lib/images/debian/dpkg.cfg" --include="${packages[*]}" \
    --aptopt='Acquire::Languages "none"' --aptopt='Acquire::Retries "3"' --aptopt='Acquire::Check-Valid-Until "false"' \
    --customize-hook="chroot \"\$1\" apt-get install -y --no-install-recommends --download-only ${resolvers[*]}" \
    --customize-hook="unshare --net chroot \"\$1\" apt-get install -y --no-install-recommends ${resolvers[*]}" \
    "$suite" "$root"

chroot "$root" groupadd --gid "$user_id" "$user_name"
chroot "$root" useradd --uid "$user_id" --gid "$user_id" --shell /bin/bash "$user_name"
echo "$user_name:$user_subids" | tee "$root/etc/subuid" >"$root/etc/subgid"
echo "$user_name ALL=(ALL) NOPASSWD: ALL" >"$root/etc/sudoers.d/sandbox"
ln -sf ../run/systemd/resolve/stub-resolv.conf "$root/etc/resolv.conf"
