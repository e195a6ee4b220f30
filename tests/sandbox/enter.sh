#!/usr/bin/env bash
# enter.sh SCRATCH IMAGES ENGINE STORE AS_USER FIRST_PORT COMMAND...
# Furnishes new namespaces, starts the engine and becomes COMMAND. An empty
# STORE means an empty engine and a registry to pull from.
set -euo pipefail
# shellcheck source-path=SCRIPTDIR
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
source "$lib/user.sh"
source "$lib/engines.sh"

scratch=$1 images=$2 engine=$3 store=$4 as_user=$5 first_port=$6
shift 6
[[ $engine != rootless ]] || as_user=1
folder=$(pwd -P)
trap 'die "setting up failed at: $BASH_COMMAND"' ERR
set -E

mount -t tmpfs -o mode=755 tmpfs /run
mkdir -m 1777 /run/lock
ip link set lo up

# Engines pass unknown names on to the machine's name server, and would wait
# out a timeout for it. A closed port in this namespace refuses them at once.
# Its address is not a loopback one, which engines replace with a public server.
ip address add 192.0.2.53/32 dev lo
echo 0 >/proc/sys/net/ipv4/icmp_ratemask
printf 'nameserver 192.0.2.53\noptions timeout:1\n' >/run/resolv.conf
resolver=$(realpath -m /etc/resolv.conf)
# With systemd-resolved the file is a link into /run, which is now empty.
[[ $resolver != /run/* || -e $resolver ]] || install -D /dev/null "$resolver"
mount --bind /run/resolv.conf "$resolver"

echo "$first_port" >/proc/sys/net/ipv4/ip_unprivileged_port_start

# The caller's own engine, folders and proxies mean nothing here.
unset "${!DOCKER_@}" "${!CONTAINER_@}" "${!CONTAINERS_@}" "${!XDG_@}" "${!SUDO_@}" \
    DBUS_SESSION_BUS_ADDRESS NOTIFY_SOCKET {http,https,all}_proxy {HTTP,HTTPS,ALL}_PROXY
owner=0
[[ -z $as_user ]] || owner=$user_id
export HOME=$scratch/home TMPDIR=$scratch/tmp XDG_RUNTIME_DIR=/run/user/$owner
export USER=root LOGNAME=root LERD_SANDBOX=$engine
install -d -o "$owner" -g "$owner" "$HOME"
install -d -m 1777 "$TMPDIR"
mkdir /run/user
install -d -m 700 -o "$owner" -g "$owner" "$XDG_RUNTIME_DIR"

if [[ -n $as_user ]]; then
    add_user
    mapfile -d '' programs < <(programs_among "$@")
    make_reachable "$folder" "$checkout" "$LERD_SANDBOX_CACHE" "${programs[@]}"
    share_pipes
fi

daemon "$scratch/apt.log" busybox httpd -f -p "$apt_address" -h "$images/apt"
[[ -n $store ]] || start_registry "$images/registry" "$scratch" true
[[ -z ${LERD_SANDBOX_SECOND_STORE-} ]] || start_engine docker "$LERD_SANDBOX_SECOND_STORE" second
start_engine "$engine" "$store"

cd "$folder"
trap - ERR
if [[ -n $as_user ]]; then
    PATH=$(reachable_path)
    USER=$user_name LOGNAME=$user_name exec "${become_user[@]}" "$@"
fi
exec -- "$@"
