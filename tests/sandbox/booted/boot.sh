#!/usr/bin/env bash
# boot.sh ROOT FIRST_PORT CGROUP: process 1 of new namespaces. Gives ROOT a kernel's mounts and a network, and becomes its systemd.
set -euo pipefail
# shellcheck source-path=SCRIPTDIR
source "$(dirname "${BASH_SOURCE[0]}")/../common.sh"
root=$1 first_port=$2

if [[ -n ${3-} ]]; then
    echo 0 >"$3/cgroup.procs"
    exec unshare --cgroup bash "$0" "$root" "$first_port"
fi

# pasta wants a default route. The other end of this link leads nowhere.
ip link add eth0 type veth peer name nowhere
for link in lo eth0 nowhere; do ip link set "$link" up; done
ip address add "$lan_address/24" dev eth0
ip route add default via "${lan_address%.*}.1"

cd "$root"
# A rootless engine may mount proc and sysfs only where whole ones are mounted already.
install -d -m 700 kernel kernel/{proc,sys}
mount -t proc proc kernel/proc
mount -t sysfs sysfs kernel/sys
# Of the kernel's settings, only the network's belong to this machine.
mount -t proc proc proc
mount --bind -o ro proc/sys proc/sys
mount --bind kernel/proc/sys/net proc/sys/net
mount --bind -o ro kernel/sys sys
mount -t cgroup2 cgroup2 sys/fs/cgroup
echo "$first_port" >proc/sys/net/ipv4/ip_unprivileged_port_start

mount -t tmpfs -o mode=755 tmpfs run
mount -t tmpfs -o mode=755 tmpfs dev
mkdir dev/{net,pts,shm}
for device in null:1:3 zero:1:5 full:1:7 random:1:8 urandom:1:9 tty:5:0 net/tun:10:200 fuse:10:229; do
    IFS=: read -r name major minor <<<"$device"
    mknod -m 666 "dev/$name" c "$major" "$minor"
done
mount -t devpts -o newinstance,ptmxmode=666,mode=620,gid=5 devpts dev/pts
ln -s pts/ptmx dev/ptmx

mkdir -p outside
pivot_root . outside
hash -r
umount --lazy /outside
mount --make-rshared /
exec env -i container=lerd-sandbox /usr/lib/systemd/systemd
