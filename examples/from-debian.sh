# shellcheck shell=bash
# Shared by the examples' fetch scripts, which take frameworks from Debian
# trixie. They need no root and install nothing.
set -euo pipefail
umask 022

readonly marker=.from-debian
suite=trixie
example=$(dirname -- "$(realpath -- "$0")")

die() {
    echo "${0##*/}: $*" >&2
    exit 1
}

# choose_destination DEFAULT [DIR]: sets $dest.
choose_destination() {
    if (($# > 2)) || [[ ${2:-} == -* ]]; then
        die "usage: ${0##*/} [DIR]"
    fi
    dest=$(realpath -m -- "${2:-$example/$1}")
}

# What is in $dest gets overwritten, so it must hold nothing of the user's.
require_own_destination() {
    if [[ -e $dest && ! -e $dest/$marker ]] && [[ ! -d $dest || -n $(ls -A -- "$dest") ]]; then
        die "$dest exists and was not made by this script"
    fi
}

# unpack PACKAGE...: extracts them and their dependencies into $root.
unpack() {
    command -v mmdebstrap >/dev/null ||
        die "mmdebstrap is missing: sudo apt-get install mmdebstrap debian-archive-keyring"
    download=$(mktemp -d)
    root=$download/root stage=
    trap 'rm -rf -- "$download" ${stage:+"$stage"}' EXIT
    # As root, apt downloads as the _apt user.
    chmod 755 "$download"

    # The extract variant runs no maintainer script, so it needs no chroot.
    local mode=chrootless
    if ((EUID == 0)); then
        mode=root
    fi
    echo "Downloading $* from Debian $suite" >&2
    # A mirror's copy of sid can be older than the week for which its index is valid.
    local options=()
    [[ $suite != sid ]] || options=(--aptopt='Acquire::Check-Valid-Until "false"')
    if ! mmdebstrap --mode="$mode" --variant=extract --include="$*" "${options[@]}" \
        "$suite" "$root" </dev/null >"$download/log" 2>&1; then
        tail -n 30 "$download/log" >&2
        die "the download failed"
    fi
}

# Copies the unpacked PHP libraries to $stage/lib, and makes them relocatable.
stage_libraries() {
    local file slashes
    # Staged beside $dest, so that an interrupted run leaves no partial package.
    mkdir -p -- "$(dirname -- "$dest")"
    stage=$(mktemp -d -- "$dest.XXXXXX")
    chmod 755 "$stage"
    cp -RL -- "$root/usr/share/php" "$stage/lib"

    # Debian's autoloaders name each other by absolute path, which in a container
    # would load the Symfony that belongs to its Composer.
    while IFS= read -r -d '' file; do
        slashes=${file#"$stage/lib/"}
        slashes=${slashes//[^\/]/}
        sed -i "s|'/usr/share/php/|__DIR__ . '/${slashes//\//../}|g" "$file"
    done < <(grep -rlZF "'/usr/share/php/" "$stage/lib")
    if grep -rlF /usr/share/php "$stage/lib" >&2; then
        die "the files above still refer to /usr/share/php"
    fi
}

# Replaces $dest with $stage, as the Composer package whose composer.json is on stdin.
install_package() {
    cat >"$stage/composer.json"
    touch "$stage/$marker"
    rm -rf -- "$dest"
    mv -T -- "$stage" "$dest"
}
