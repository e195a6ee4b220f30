# shellcheck shell=bash
# Starts a container engine inside the namespaces.
# shellcheck disable=SC2154 # enter.sh, user.sh and common.sh set the names

# start_engine ENGINE STORE [FOLDER]: exports DOCKER_HOST once the engine answers.
start_engine() {
    local storage=$scratch/${3:+$3/}storage state=$scratch/${3:+$3/}engine log=$scratch/$1.log socket
    mkdir -p "$storage" "$state" "$state/tmp"
    if [[ -n $2 ]]; then
        # Other sandboxes share these layers.
        mount --bind -o ro "$2" "$2"
        cp -a "$2/skeleton/." "$storage"
    fi
    "start_$1"
    await $! "$log" curl -fs --max-time 10 --unix-socket "$socket" http://engine/_ping
    if [[ -n $as_user ]]; then
        chgrp "$user_id" "$socket"
        chmod 660 "$socket"
    fi
    export DOCKER_HOST=unix://$socket
}

start_podman() {
    socket=/run/podman/podman.sock
    mkdir /run/podman
    configure_podman "$state" "$storage" /run
    serve_podman env -u XDG_RUNTIME_DIR
}

start_rootless() {
    socket=$XDG_RUNTIME_DIR/podman/podman.sock
    install -d -o "$user_id" -g "$user_id" "${socket%/*}" "$storage" "$state" "$state/tmp"
    configure_podman "$state" "$storage" "$XDG_RUNTIME_DIR"
    # Without udev, the node that slirp4netns opens is root's alone.
    mknod -m 666 /run/tun c 10 200
    mount --bind /run/tun /dev/net/tun
    mount --make-rshared /
    serve_podman "${become_user[@]}" env USER="$user_name" LOGNAME="$user_name"
}

# serve_podman PREFIX...
serve_podman() {
    daemon "$log" --chdir=/ HOME="$state" TMPDIR="$state/tmp" "$@" \
        podman --network-config-dir "$state/networks" system service --time 0 "unix://$socket"
    # These are the server's own. Its routes to registries hold for COMMAND too.
    unset CONTAINERS_CONF CONTAINERS_STORAGE_CONF
}

start_docker() {
    socket=/run/docker.sock
    # Hides the machine's daemon.json, and takes the key that dockerd writes.
    mkdir -p /etc/docker
    mount -t tmpfs tmpfs /etc/docker
    daemon "$log" --chdir=/ -u XDG_RUNTIME_DIR HOME="$state" TMPDIR="$state/tmp" \
        dockerd --host "unix://$socket" --group root --data-root "$storage" \
        --storage-driver overlay2 --exec-opt native.cgroupdriver=cgroupfs \
        --registry-mirror "http://$registry_address"
}
