#!/usr/bin/env bash
# build.sh BUILDER SCRATCH EXTENDED OUT: builds every image with the machine's
# network. Podman's layer cache in BUILDER skips the steps that did not change.
set -euo pipefail
# shellcheck source-path=SCRIPTDIR
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
source "$lib/postgres-mirror.sh"
builder=$1 work=$2/build extended=$3 out=$4

mkdir -p "$builder" "$work"
export TMPDIR=$work
# Podman records its run folder in the store, so the path must not vary.
mkdir -p "$builder/run"
mount -t tmpfs tmpfs "$builder/run"
configure_podman "$work" "$builder/storage" "$builder/run"
podman=(podman --tmpdir "$builder/run/libpod" --network-config-dir "$builder/run/networks")

# The bare system that stands in for debian:SUITE-slim.
bootstrap() {
    local suite=$1 base
    base=localhost/base:$suite-$(sha256sum <"$lib/images/debian/dpkg.cfg" | cut -c1-12)
    if ! "${podman[@]}" image exists "$base"; then
        mmdebstrap --mode=root --variant=apt --dpkgopt="$lib/images/debian/dpkg.cfg" \
            --aptopt='Acquire::Languages "none"' --aptopt='Acquire::Retries "3"' \
            --aptopt='Acquire::Check-Valid-Until "false"' \
            --aptopt='Dir::Cache::pkgcache ""' --aptopt='Dir::Cache::srcpkgcache ""' \
            "$suite" "$work/$suite.tar"
        "${podman[@]}" import --quiet --change 'CMD ["bash"]' \
            --change 'ENV PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin' \
            "$work/$suite.tar" "$base"
        rm "$work/$suite.tar"
    fi
    "${podman[@]}" tag "$base" "docker.io/library/debian:$suite-slim"
}

# build_image NAME SUITE RECIPE [ARG=VALUE...]
build_image() {
    local name=$1 suite=$2 recipe=$3 argument options=()
    shift 3
    for argument in "SUITE=$suite" "$@"; do options+=(--build-arg "$argument"); done
    if [[ $recipe == rustfs ]]; then
        # pip must trust what the machine trusts, such as a proxy's authority.
        options+=(--volume "${PIP_CERT:-/etc/ssl/certs/ca-certificates.crt}:/run/machine-ca.crt:ro")
    fi
    if [[ $recipe == php ]]; then
        # Keep the downloads: they let lerd repeat this build with no network.
        mkdir -p "$builder/debs/$suite/partial"
        options+=(--volume "$out/apt/postgresql:/run/postgresql-mirror:ro" --build-arg POSTGRESQL_URL=file:///run/postgresql-mirror)
        options+=(--volume "$builder/debs/$suite:/var/cache/apt/archives" "$checkout/$php_recipe")
    else
        options+=(--file "$lib/images/$recipe/Containerfile" "$lib/images")
    fi
    "${podman[@]}" build --format docker --layers --pull-never --network host \
        --tag "localhost/built/$name" "${options[@]}"
}

# in_pairs FUNCTION: calls it for each line of stdin, two at a time, as one
# apt run leaves a core idle. Only the output of a failure is shown.
in_pairs() {
    local row running=0
    while read -ra row; do
        if ((running == 2)); then wait -n; else running=$((running + 1)); fi
        logged "$1" "${row[@]}" </dev/null &
    done
    while ((running--)); do wait -n; done
}

logged() {
    local log=$work/$BASHPID.log
    # Not `"$@" || ...`, which would switch errexit off inside the function.
    "$@" >"$log" 2>&1 &
    wait $! || { cat "$log" && return 1; }
}

# download IMAGE DIR PACKAGE...: saves in DIR what IMAGE needs to install them.
download() {
    mkdir -p "$2/partial"
    "${podman[@]}" run --rm --network host --volume "$2:/var/cache/apt/archives" "localhost/built/library/$1" \
        sh -c 'apt-get update && apt-get install -y --no-install-recommends --download-only "$@"' sh "${@:3}"
}

# link_packages FROM TO
link_packages() {
    local deb
    mkdir -p "$2"
    for deb in "$1"/*.deb; do
        # apt spells an epoch's colon as %3a, which a web server would decode.
        ln -f "$deb" "$2/$(basename "${deb//%3a/-}")"
    done
}

in_pairs bootstrap < <(image_rows "$extended" | awk '!seen[$2]++ { print $2 }')
in_pairs build_image < <(image_rows "$extended" | awk '$3 != "extended" && $3 != "php"')

export GNUPGHOME=/dev/shm/gnupg
mkdir -m 700 "$GNUPGHOME"
gpg --batch --passphrase '' --quick-generate-key 'lerd sandbox' ed25519 sign never
add_postgres_mirror "$out/apt/postgresql"
in_pairs build_image < <(image_rows "$extended" | awk '$3 == "php"')

# An extension that the recipe does not install unless asked.
download lerd-php84-fpm:local "$builder/debs/trixie" php8.4-apcu

for debs in "$builder"/debs/*/; do
    repository=$out/apt/$(basename "$debs")
    link_packages "$debs" "$repository"
    (cd "$repository" && apt-ftparchive packages . >Packages)
done

# shellcheck source=extended/build.sh
[[ -z $extended ]] || source "$lib/extended/build.sh"

unshare --net bash "$lib/publish.sh" "$out/registry" "$work" "$extended" "${podman[@]}"
# Drops superseded layers, and the containers of an interrupted build.
"${podman[@]}" image prune --force --external
