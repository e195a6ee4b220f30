# shellcheck shell=bash
# Starts work in private namespaces and removes every trace of it afterwards.
# shellcheck disable=SC2154 # cache.sh and common.sh set the paths

# Creates $scratch, which lives as long as this process. It is in the cache
# so that a finished build can be moved into place atomically.
open_scratch() {
    local stale guard
    # The guard keeps the sweep off a folder that is made but not yet locked.
    exec {guard}<"$cache/run"
    flock "$guard"
    for stale in "$cache"/run/*/; do
        # Only a run that was killed outright leaves an unlocked folder.
        if flock --nonblock "$stale" true 2>/dev/null; then remove_scratch "$stale"; fi
    done
    trap clean_up EXIT
    trap 'exit 129' HUP
    trap 'exit 130' INT
    trap 'exit 143' TERM
    scratch=$(mktemp -d "$cache/run/XXXXXX")
    chmod 755 "$scratch"
    exec {scratch_lock}<"$scratch"
    flock "$scratch_lock"
    exec {guard}<&-
}

clean_up() {
    trap '' HUP INT TERM
    # unshare returns once its child, the namespace's init, has taken every
    # other process with it. Repeat, as init is deaf until it sets its trap.
    while [[ -n ${namespace_pid-} ]] && kill -0 "$namespace_pid" 2>/dev/null; do
        pkill -TERM -P "$namespace_pid" || true
        sleep 0.05
    done
    [[ -z ${scratch-} ]] || remove_scratch "$scratch"
}

remove_scratch() {
    local container id names=()
    # No namespace owns the cgroups of containers that were still running.
    for container in "$1"/{,fill/,second/}storage/{,overlay-}containers/*/; do
        [[ -d $container ]] || continue
        id=${container%/}
        names+=(-o -path "*${id##*/}*")
    done
    if ((${#names[@]})); then
        find /sys/fs/cgroup -depth -type d \( "${names[@]:1}" \) -delete 2>/dev/null || true
    fi
    find /sys/fs/cgroup/{,unified/}"$(cgroup_name "$1")" -depth -type d -delete 2>/dev/null || true
    rm -rf --one-file-system "$1"
}

# isolated [--net] COMMAND...: runs COMMAND under init.sh in new namespaces.
isolated() {
    local status=0 net=()
    if [[ $1 == --net ]]; then net=(--net) && shift; fi
    # In the background, because bash delays traps during a foreground command.
    setpriv --pdeathsig KILL unshare "${net[@]}" --mount --ipc --pid --mount-proc --kill-child \
        bash "$lib/init.sh" "$@" <&0 {scratch_lock}<&- &
    namespace_pid=$!
    wait "$namespace_pid" || status=$?
    namespace_pid=
    return "$status"
}

# run_sandbox ENGINE STORE AS_USER FIRST_PORT COMMAND...
run_sandbox() {
    isolated --net bash "$lib/enter.sh" "$scratch" "$images_path" "$@"
}
