# shellcheck shell=bash
# Installs what a Debian or Ubuntu machine lacks. Source it. Every function is
# silent and quick when nothing is missing, and none writes to stdout.

die() {
    printf '%s: %s\n' "${0##*/}" "$*" >&2
    exit 125
}

note() {
    printf '%s: %s\n' "${0##*/}" "$*" >&2
}

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# have NAME: is there such a command or, for an absolute path, such a file?
have() {
    case $1 in
    /*) [[ -e $1 ]] ;;
    *) PATH=$PATH:/usr/sbin:/sbin command -v "$1" >/dev/null ;;
    esac
}

# apt's own lock on its lists fails at once instead of waiting, hence flock.
run_apt() {
    have apt-get || die "this needs Debian or Ubuntu, to run: apt-get $*"
    as_root flock /var/lib/apt env DEBIAN_FRONTEND=noninteractive \
        apt-get -qq -o DPkg::Lock::Timeout=600 "$@" </dev/null >&2
}

refresh_package_lists() {
    [[ -z ${package_lists_fresh-} ]] || return 0
    # A broken third-party source fails the update but rarely the install.
    run_apt update || note "some package lists could not be updated; going on"
    package_lists_fresh=1
}

# ensure_packages NAME[=PACKAGE]...: installs PACKAGE unless `have NAME`.
# Asking by command leaves a tool that came from elsewhere in place.
ensure_packages() {
    local need missing=()
    for need; do
        have "${need%%=*}" || missing+=("${need#*=}")
    done
    ((${#missing[@]})) || return 0
    note "installing ${missing[*]}"
    refresh_package_lists
    run_apt install -y --no-install-recommends --no-remove "${missing[@]}" ||
        die "could not install ${missing[*]}"
}

# ensure_rust [COMPONENT...]: puts cargo and a C compiler on PATH. The
# components it knows are rustfmt and clippy.
ensure_rust() {
    local component bin=${CARGO_HOME:-$HOME/.cargo}/bin
    ensure_packages cc=gcc /usr/include/stdio.h=libc6-dev
    have cargo || export PATH=$bin:$PATH
    if ! have cargo; then
        ensure_packages curl /etc/ssl/certs/ca-certificates.crt=ca-certificates
        install_rustup
    fi
    if ! cargo --version >/dev/null 2>&1; then
        rustup toolchain install stable --profile minimal >&2
        rustup default stable >&2
    fi
    for component; do
        cargo "${component#rust}" --version >/dev/null 2>&1 || rustup component add "$component" >&2
    done
}

# Debian 13 and Ubuntu 24.04 package rustup. Debian 12 does not.
install_rustup() {
    refresh_package_lists
    if apt-cache show rustup >/dev/null 2>&1; then
        ensure_packages rustup
    else
        die "cargo is missing and this release has no rustup package: install rustup, then run this again"
    fi
}

# ensure_ruff: sets $ruff to the pinned release, which Debian does not package.
ensure_ruff() {
    local version=0.17.7
    local venv=${LERD_SANDBOX_CACHE:-/var/cache/lerd-sandbox}/ruff-$version
    ruff=$venv/bin/ruff
    ! have "$ruff" || return 0
    ensure_packages python3 /etc/ssl/certs/ca-certificates.crt=ca-certificates
    # python3-venv brings no command to ask for, so its own name always counts as missing.
    as_root python3 -c 'import ensurepip' 2>/dev/null || ensure_packages python3-venv
    note "installing ruff $version"
    (umask 022 && as_root python3 -m venv "$venv" && as_root "$venv/bin/pip" install --quiet "ruff==$version") >&2 ||
        die "could not install ruff"
}

# Links Docker Compose into the cache's bin folder: conda-forge's where micromamba is installed, and else the distribution's.
ensure_compose() {
    local cache=${LERD_SANDBOX_CACHE:-/var/cache/lerd-sandbox} version=5.5.1 program=/usr/bin/docker-compose
    if have micromamba; then
        local prefix=$cache/compose-$version
        program=$prefix/bin/docker-compose
        have "$program" || (umask 022 && as_root "$(command -v micromamba)" create --quiet --yes --prefix "$prefix" \
            --channel conda-forge "docker-compose=$version") >&2 || die "could not install Docker Compose"
    else
        ensure_packages "$program=docker-compose"
    fi
    [[ $cache/bin/docker-compose -ef $program ]] ||
        { as_root mkdir -p "$cache/bin" && as_root ln -sf "$program" "$cache/bin/docker-compose"; }
}

# Everything that tests/sandbox.sh and the tests inside it run.
ensure_sandbox_packages() {
    local had_registry=1
    have docker-registry || had_registry=
    ensure_packages podman runc crun catatonit slirp4netns newuidmap=uidmap \
        /usr/lib/podman/netavark=netavark /usr/lib/podman/aardvark-dns=aardvark-dns \
        dockerd=docker.io docker-registry iptables ip=iproute2 pkill=procps busybox curl git \
        mmdebstrap apt-ftparchive=apt-utils gpg /etc/ssl/certs/ca-certificates.crt=ca-certificates \
        /usr/share/keyrings/debian-archive-keyring.gpg=debian-archive-keyring
    # What the tests call. npm is asked for apart, as some nodejs packages include it.
    ensure_packages openssl certutil=libnss3-tools ssh-agent=openssh-client node=nodejs \
        dig=bind9-dnsutils systemd-analyze=systemd xz=xz-utils bzip2 zstd zip \
        tmux age secret-tool=libsecret-tools gnome-keyring-daemon=gnome-keyring dbus-run-session=dbus-daemon
    ensure_packages npm
    # Debian 13 split the client from docker.io.
    ensure_packages docker=docker-cli
    # The package starts a registry on every address; only its binary is wanted.
    if [[ -z $had_registry && -d /run/systemd/system ]]; then
        as_root systemctl disable --now docker-registry >&2 || true
    fi
}
