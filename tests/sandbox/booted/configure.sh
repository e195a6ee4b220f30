# shellcheck shell=bash
# Settings for the booted machine, written into its root before the first boot.
# shellcheck disable=SC2154 # run.sh and common.sh set the names

# put PATH: writes standard input to that file of the machine.
put() {
    install -D -m 644 /dev/stdin "$root/$1"
}

# Masks what would act on the shared kernel, or needs a console.
configure_systemd() {
    local unit
    for unit in systemd-{binfmt,modules-load,udevd,udev-trigger,timesyncd,random-seed,pstore,remount-fs,firstboot}.service \
        systemd-udevd-{control,kernel,varlink}.socket systemd-journald-audit.socket {console-,}getty{,-static}.service getty.target \
        sys-kernel-{config,debug,tracing}.mount {dev-hugepages,sys-fs-fuse-connections,tmp}.mount \
        proc-sys-fs-binfmt_misc.{mount,automount} nftables.service NetworkManager-wait-online.service timers.target; do
        ln -sf /dev/null "$root/etc/systemd/system/$unit"
    done
    printf '[Journal]\nReadKMsg=no\nAudit=no\n' | put etc/systemd/journald.conf.d/sandbox.conf
    printf '[Resolve]\nFallbackDNS=\nLLMNR=no\nMulticastDNS=no\n' | put etc/systemd/resolved.conf.d/sandbox.conf
    echo sandbox | put etc/hostname
    echo '127.0.0.1 localhost sandbox' | put etc/hosts
    # A test switches on what it needs of these.
    rm -f "$root"/etc/systemd/system/*.wants/{NetworkManager,docker,containerd,podman}*
    rm -f "$root"/etc/systemd/user/*.wants/podman*
}

# It starts its dnsmasq only once it has a connection.
configure_network_manager() {
    local profile=etc/NetworkManager/system-connections/eth0.nmconnection router=${lan_address%.*}.1
    printf '%s\n' '[main]' rc-manager=file '[keyfile]' 'unmanaged-devices=*,except:interface-name:eth0' \
        '[device]' keep-configuration=no | put etc/NetworkManager/conf.d/sandbox.conf
    printf '%s\n' '[connection]' id=eth0 type=ethernet interface-name=eth0 \
        '[ipv4]' method=manual "address1=$lan_address/24,$router" "dns=$router" '[ipv6]' method=disabled | put "$profile"
    chmod 600 "$root/$profile"
}

# add_server NAME COMMAND
add_server() {
    printf '[Service]\nExecStart=%s\n[Install]\nWantedBy=multi-user.target\n' "$2" | put "etc/systemd/system/$1.service"
    systemctl --quiet --root "$root" enable "$1"
}

# The registry listens on every address, as rootless Docker cannot reach the machine's loopback.
configure_mirrors() {
    install "$(type -P docker-registry)" "$root/usr/local/bin/"
    registry_settings "$images/registry" ":${registry_address#*:}" true | put etc/registry.yml
    add_server registry '/usr/local/bin/docker-registry serve /etc/registry.yml'
    add_server packages "/usr/bin/busybox httpd -f -p $apt_address -h \"$images/apt\""
}

configure_engine() {
    local mirror=$lan_address:${registry_address#*:} settings
    registry_routes | put etc/containers/registries.conf
    printf '[containers]\npids_limit = 0\ndefault_ulimits = %s\n' "$podman_ulimits" | put etc/containers/containers.conf
    settings='{"features": {"containerd-snapshotter": true},
        "registry-mirrors": ["http://'$mirror'"], "insecure-registries": ["'$mirror'"]}'
    case $engine in
    rootless)
        socket=/run/user/$user_id/podman/podman.sock
        systemctl --quiet --root "$root" --global enable podman.socket
        ;;
    podman)
        socket=/run/podman/podman.sock
        printf '[Socket]\nSocketGroup=%s\nExecStartPost=chmod 755 /run/podman\n' "$user_name" |
            put etc/systemd/system/podman.socket.d/sandbox.conf
        systemctl --quiet --root "$root" enable podman.socket
        ;;
    docker)
        socket=/run/docker.sock
        put etc/docker/daemon.json <<<"$settings"
        chroot "$root" usermod --append --groups docker "$user_name"
        systemctl --quiet --root "$root" enable docker.socket docker.service
        ;;
    rootless-docker)
        socket=/run/user/$user_id/docker.sock
        # Debian keeps these scripts off the PATH, though they look for `docker` beside themselves.
        cp "$root"/usr/share/docker.io/contrib/dockerd-rootless*.sh "$root/usr/bin"
        put "home/$user_name/.config/docker/daemon.json" <<<"$settings"
        ;;
    esac
    export DOCKER_HOST=unix://$socket
}
