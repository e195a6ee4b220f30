#!/usr/bin/env bash
# run.sh SCRATCH IMAGES SYSTEM ENGINE WITH_PHP FIRST_PORT COMMAND...
# Boots a copy of the root SYSTEM, logs in, and runs COMMAND. If that exits with 133, reboots and runs it again.
set -euo pipefail
# shellcheck source=../common.sh
source "$(dirname "${BASH_SOURCE[0]}")/../common.sh"
# shellcheck source=../user.sh
source "$lib/user.sh"
# shellcheck source=configure.sh
source "$lib/booted/configure.sh"

scratch=$1 images=$2 system=$3 engine=$4 with_php=$5 first_port=$6
shift 6
readonly reboot_status=133
root=$scratch/root folder=$(pwd -P)
trap 'die "the machine cannot boot here: $BASH_COMMAND failed"' ERR
set -E

# Engines cannot keep their layers on an overlay, so those folders are plain ones.
mount_root() {
    local path
    mkdir "$root" "$scratch"/{changes,work}
    mount -t overlay -o "lowerdir=$system,upperdir=$scratch/changes,workdir=$scratch/work" overlay "$root"
    for path in home var/lib/{containers,containerd,docker}; do
        mkdir -p "$scratch/disk/$path"
        graft "$scratch/disk/$path" "$root/$path"
    done
    mkdir "$root/home/$user_name"
}

# The machine sees the checkout, the cache and the program at the paths that they have outside.
share_files() {
    local path paths
    mapfile -d '' paths < <(programs_among "$@")
    paths+=("$folder" "$checkout" "$images")
    mount -t tmpfs -o mode=755 tmpfs /run
    make_reachable "${paths[@]}"
    chmod 755 "$root/root"
    while IFS= read -rd '' path; do
        [[ $path -ef $root$path ]] || graft "$path" "$root$path"
    done < <({ realpath -qez "${paths[@]}" || true; } | LC_ALL=C sort -zu)
    for path in "$LERD_SANDBOX_CACHE"/{*-framework,wordpress}; do
        [[ -e $path ]] || continue
        mkdir -p "$root$path"
        mount --bind -o ro "$path" "$root$path"
    done
}

inside() {
    nsenter --all --target "$init" "$@"
}

# boot NUMBER: sets $machine, and $init once systemd has started everything.
boot() {
    local cgroup log=$scratch/boot.log
    cgroup=$(findmnt --first-only --noheadings --types cgroup2 --output TARGET) ||
        die "the machine cannot boot here: systemd needs cgroup v2, and none is mounted"
    cgroup+=/$(cgroup_name "$scratch")/$1
    mkdir -p "$cgroup"
    daemon "$log" unshare --mount --net --pid --ipc --uts --fork --kill-child bash "$lib/booted/boot.sh" "$root" "$first_port" "$cgroup"
    machine=$!
    await "$machine" "$log" has_systemd
    inside systemctl is-system-running --wait >/dev/null || die "the machine did not boot whole: $(inside systemctl --failed)"
}

has_systemd() {
    init=$(pgrep --parent "$machine" --exact systemd) && inside test -S /run/dbus/system_bus_socket
}

log_in() {
    local name variables=()
    for name in DOCKER_HOST "${!LERD@}" "${!RUST_@}"; do variables+=(--setenv "$name=${!name}"); done
    inside systemd-run --quiet --wait --pipe --uid "$user_name" --property PAMName=login --expand-environment=no \
        --working-directory "$folder" "${variables[@]}" bash "$lib/booted/login.sh" "$with_php" "$@"
}

mount_root
configure_systemd
configure_network_manager
configure_mirrors
configure_engine
chown -R "$user_id:$user_id" "$root/home/$user_name"
share_files "$@"
share_pipes

export LERD_SANDBOX=$engine LERD_SANDBOX_BOOT=0
while ((++LERD_SANDBOX_BOOT)); do
    boot "$LERD_SANDBOX_BOOT"
    status=0
    log_in "$@" || status=$?
    ((status == reboot_status)) || exit "$status"
    # The call ends with the machine, and so does the kernel's reboot.
    inside systemctl reboot || true
    wait "$machine" 2>/dev/null || true
done
