# shellcheck shell=bash
# Names and helpers shared by the scripts outside and inside the namespaces.
# shellcheck disable=SC2034

lib=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
checkout=${lib%/tests/sandbox}
# shellcheck source=packages.sh
source "$lib/packages.sh"

# The ordinary user exists only inside a sandbox. Its ids are fixed because
# they own the files of the cached rootless store.
readonly user_name=lerd-sandbox user_id=60123 user_subids=1700000000:65536
readonly registry_address=127.0.0.1:15000 apt_address=127.0.0.1:15001
# The booted machine's address on its network.
readonly lan_address=198.51.100.10
# Podman's defaults exceed the hard limits of some machines.
readonly podman_ulimits='["nofile=8192:8192", "nproc=4096:4096"]'
# Relative to the checkout.
readonly php_recipe=src/desired/build/containers/php_image/recipe

# image_rows [EXTENDED]: the rows of images/list that apply.
image_rows() {
    awk -v extended="${1-}" '/^[^#]/ && (extended || $2 != "sid")' "$lib/images/list"
}

# The registry must not serve lerd's own images under their names: no real one does.
published_name() {
    case $1 in
    *:local) echo "sandbox/prebuilt:${1//[\/:]/-}" ;;
    *) echo "$1" ;;
    esac
}

# await PID LOG COMMAND...: polls COMMAND until the server PID answers it.
await() {
    local pid=$1 log=$2 deadline=$((SECONDS + 90))
    shift 2
    until "$@" </dev/null >/dev/null 2>&1; do
        if ! kill -0 "$pid" 2>/dev/null || ((SECONDS > deadline)); then
            tail -n 40 "$log" >&2
            die "$(basename "$log" .log) did not start"
        fi
        sleep 0.05
    done
}

# daemon LOG COMMAND...: starts a server out of the terminal's reach; its pid is $!.
daemon() {
    setsid env --default-signal=INT,QUIT "${@:2}" </dev/null >"$1" 2>&1 &
}

# cgroup_name SCRATCH: of the cgroup that holds a booted machine.
cgroup_name() {
    echo "lerd-sandbox-$(basename "$1")"
}

# registry_settings STORAGE ADDRESS READ_ONLY
registry_settings() {
    cat <<YAML
version: 0.1
log: {level: warn}
http: {addr: "$2", secret: sandbox}
storage:
  filesystem: {rootdirectory: "$1"}
  maintenance:
    uploadpurging: {enabled: false}
    readonly: {enabled: $3}
YAML
}

# Podman's registries.conf.
registry_routes() {
    cat <<TOML
[[registry]]
prefix = "docker.io"
location = "$registry_address"
insecure = true

# For a registry that a test starts itself. Docker trusts loopback anyway.
[[registry]]
location = "127.0.0.1:5111"
insecure = true
TOML
}

# start_registry STORAGE WORK_DIR READ_ONLY
start_registry() {
    registry_settings "$1" "$registry_address" "$3" >"$2/registry.yml"
    daemon "$2/registry.log" docker-registry serve "$2/registry.yml"
    await $! "$2/registry.log" curl -fs --noproxy '*' "http://$registry_address/v2/"
}

# configure_podman DIR GRAPH_ROOT RUN_DIR: keeps Podman off the machine's own
# settings and state. The caller must be in a private mount namespace.
configure_podman() {
    # crun refuses a machine that has both kinds of cgroup.
    if mountpoint -q /sys/fs/cgroup/unified; then umount /sys/fs/cgroup/unified; fi
    export CONTAINERS_CONF=$1/containers.conf
    export CONTAINERS_STORAGE_CONF=$1/storage.conf
    export CONTAINERS_REGISTRIES_CONF=$1/registries.conf
    cat >"$CONTAINERS_CONF" <<TOML
[containers]
default_ulimits = $podman_ulimits
log_driver = "k8s-file"

[engine]
# systemd and its journal are out of reach inside the namespaces.
cgroup_manager = "cgroupfs"
events_logger = "file"
runtime = "crun"
helper_binaries_dir = ["$lib/podman-helpers", "/usr/libexec/podman", "/usr/lib/podman"]

[network]
network_backend = "netavark"
default_rootless_network_cmd = "slirp4netns"
TOML
    cat >"$CONTAINERS_STORAGE_CONF" <<TOML
[storage]
driver = "overlay"
graphroot = "$2"
rootless_storage_path = "$2"
runroot = "$3/containers"
TOML
    registry_routes >"$CONTAINERS_REGISTRIES_CONF"
    # Its lock table and blob cache have fixed paths.
    mkdir -p /var/lib/containers
    mount -t tmpfs tmpfs /var/lib/containers
    mount -t tmpfs tmpfs /dev/shm
}
