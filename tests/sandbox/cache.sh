# shellcheck shell=bash
# The cache. An entry is named after a digest of its inputs, built in the
# scratch folder and renamed into place, so one that exists is complete.
#
#   builder/       Podman's layer cache and the .debs it downloaded
#   images-KEY/    the images as a registry's storage, and the apt repositories
#   ENGINE-KEY/    that engine's storage after pulling them all
#   booted-KEY/    the root of a machine to boot
#   laravel-KEY/   Debian's Laravel; laravel-framework and laravel-13-framework link to one each
#   symfony-KEY/   likewise, from symfony-framework
#   wordpress-KEY/ likewise, from wordpress
#   run/           a scratch folder for each live sandbox
# shellcheck disable=SC2154 # common.sh and lifetime.sh set the paths

# digest PATH...: of the files' contents and names, relative to the checkout.
digest() {
    (cd "$checkout" && find "$@" -type f -print0 | LC_ALL=C sort -z | xargs -0 sha256sum) |
        sha256sum | cut -c1-12
}

# open_cache EXTENDED
open_cache() {
    extended=$1
    cache=$(realpath -m "${LERD_SANDBOX_CACHE:-/var/cache/lerd-sandbox}")
    export LERD_SANDBOX_CACHE=$cache
    mkdir -p "$cache/run"
    images_key=$(digest "$php_recipe" tests/sandbox/{images,build.sh,postgres-mirror.sh,publish.sh} \
        ${extended:+tests/sandbox/extended})${extended:+x}
    images_path=$cache/images-$images_key
    store_key=$images_key-$(digest tests/sandbox/pull.sh)
}

store_path() {
    echo "$cache/$1-$store_key"
}

# ensure_entry PATH BUILDER...: unless PATH exists, runs BUILDER... DIR to fill it.
ensure_entry() {
    local path=$1 lock started log=$scratch/build.log
    shift
    if [[ ! -d $path ]]; then
        exec {lock}>"$cache/lock"
        # Polled, so that a signal is not held up by another process's build.
        until flock --wait 0.5 "$lock"; do :; done
        if [[ ! -d $path ]]; then
            note "building $path"
            started=$SECONDS
            mkdir "$scratch/entry"
            if ! "$@" "$scratch/entry" </dev/null >"$log" 2>&1; then
                tail -n 60 "$log" >&2
                die "could not build $path"
            fi
            mv -T "$scratch/entry" "$path"
            note "built in $((SECONDS - started)) s"
            drop_unused_entries
        fi
        exec {lock}>&-
    fi
    touch "$path"
}

# Entries with other keys may be another checkout's, so they get a week.
drop_unused_entries() {
    find "$cache" -mindepth 1 -maxdepth 1 -type d -mtime +7 -regextype posix-extended \
        -regex '.*/(images|podman|rootless|docker|booted|laravel|symfony|wordpress)-[0-9a-f]{12}[^/]*' \
        -exec mv -t "$scratch" {} +
}

ensure_images() {
    ensure_entry "$images_path" build_images
}

build_images() {
    isolated bash "$lib/build.sh" "$cache/builder" "$scratch" "$extended" "$1"
}

ensure_store() {
    ensure_images
    ensure_entry "$(store_path "$1")" build_store "$1"
}

# Splits an engine's storage into its layers' files and a small skeleton that
# links to them. Copying the skeleton gives a sandbox images it can tag and
# remove, which Podman's read-only additional stores do not allow.
build_store() {
    local engine=$1 entry=$2 fill=$scratch/fill layer id
    mkdir "$fill" "$entry/layers" "$entry/skeleton"
    isolated --net bash "$lib/enter.sh" "$fill" "$images_path" "$engine" '' '' 0 \
        bash "$lib/pull.sh" "$extended" || return
    find "$fill/storage" -mindepth 1 -maxdepth 1 \
        \( -name 'overlay*' -o -name image \) -exec mv -t "$entry/skeleton" {} + || return
    for layer in "$entry"/skeleton/overlay{,2}/*/diff; do
        [[ -d $layer ]] || continue
        id=$(basename "${layer%/diff}")
        mv "$layer" "$entry/layers/$id" || return
        ln -s "$(store_path "$engine")/layers/$id" "$layer" || return
    done
    remove_scratch "$fill"
}

# ensure_system SUITE: sets $system to that root.
ensure_system() {
    local entry
    entry=$cache/booted-$(digest tests/sandbox/booted/build.sh)-$1
    ensure_entry "$entry" isolated env TMPDIR="$scratch" bash "$lib/booted/build.sh" "$1"
    # shellcheck disable=SC2034 # for sandbox.sh
    system=$entry/root
}

ensure_frameworks() {
    ensure_framework laravel examples/laravel/fetch-framework.sh laravel-framework
    ensure_framework symfony examples/symfony/fetch-framework.sh symfony-framework
    ensure_framework wordpress examples/wordpress/fetch-wordpress.sh wordpress
    [[ -z $extended ]] || ensure_framework laravel tests/fixtures/laravel-13/fetch-framework.sh laravel-13-framework
}

# ensure_framework NAME SCRIPT LINK
ensure_framework() {
    local script=$2 name
    name=$1-$(digest "$script" examples/from-debian.sh)
    ensure_entry "$cache/$name" build_framework "$checkout/$script"
    if [[ $(readlink "$cache/$3") != "$name/framework" ]]; then
        ln -s "$name/framework" "$scratch/link"
        mv -T "$scratch/link" "$cache/$3"
    fi
}

build_framework() {
    isolated env TMPDIR="$scratch" bash "$1" "$2/framework" && chmod -R a+rX "$2"
}
