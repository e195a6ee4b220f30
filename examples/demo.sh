#!/usr/bin/env bash
# Builds lerd, brings examples/hello up, breaks it by hand, and has lerd repair it.
# It works in a temporary folder, so your own lerd settings and data are not touched.
# shellcheck source-path=SCRIPTDIR
set -euo pipefail
repository=$(dirname "$(realpath "${BASH_SOURCE[0]}")")/..
source "$repository/tests/sandbox/packages.sh"

heading() {
    printf '\n== %s\n' "$*"
}

show() {
    printf '\n$ %s\n' "$*"
    "$@"
}

# fetch URL TEXT: prints the line of the page that holds TEXT, or fails.
fetch() {
    printf '\n$ curl %s\n' "$1"
    curl -fsS --noproxy '*' "$1" | grep -F "$2"
}

engine_api() {
    curl -fsS --max-time 300 --unix-socket "${DOCKER_HOST#unix://}" -X "$1" "http://engine$2"
}

# Sets DOCKER_HOST if the machine has an engine that is free for the demo and can pull.
find_engine() {
    local candidate runtime=${XDG_RUNTIME_DIR:-/run/user/$UID}
    for candidate in "${DOCKER_HOST:-}" "${CONTAINER_HOST:-}" "$runtime/podman/podman.sock" \
        /run/podman/podman.sock "$runtime/docker.sock" /var/run/docker.sock; do
        [[ -S ${candidate#unix://} ]] || continue
        export DOCKER_HOST=unix://${candidate#unix://}
        engine_api GET /_ping >/dev/null 2>&1 || continue
        if [[ $(engine_api GET '/containers/json?all=1') == *'"/lerd-'* ]]; then
            reason="the engine at $DOCKER_HOST already has lerd containers, which the demo must not disturb"
            return 1
        fi
        reason="the engine at $DOCKER_HOST cannot pull images"
        local pulled
        pulled=$(engine_api POST '/images/create?fromImage=docker.io/library/nginx&tag=alpine' 2>&1) || return 1
        [[ $pulled != *'"error"'* ]]
        return
    done
    reason="no Podman or Docker is running"
    return 1
}

# The database's files belong to the server's user, so a container removes them.
clean_up() {
    local data=$XDG_DATA_HOME/lerd/data/postgres
    if [[ -d $data ]]; then
        lerd destroy --yes >/dev/null 2>&1 || true
        local request='{"Image": "docker.io/library/nginx:alpine", "Entrypoint": ["find", "/data", "-mindepth", "1", "-delete"],
            "HostConfig": {"Binds": ["'$data':/data"], "NetworkMode": "none", "SecurityOpt": ["label=disable"]}}'
        curl -fsS --unix-socket "${DOCKER_HOST#unix://}" -H 'Content-Type: application/json' -d "$request" \
            "http://engine/containers/create?name=demo-cleanup-$$" >/dev/null
        engine_api POST "/containers/demo-cleanup-$$/start"
        engine_api POST "/containers/demo-cleanup-$$/wait" >/dev/null
        engine_api DELETE "/containers/demo-cleanup-$$"
        rmdir "$data"
    fi
    rm -rf "$scratch"
}

tour() {
    scratch=$(mktemp -d)
    export XDG_CONFIG_HOME=$scratch/config XDG_DATA_HOME=$scratch/data
    trap clean_up EXIT
    mkdir -p "$scratch/sites/hello"
    cp -R "$repository"/examples/hello/{.lerd.yaml,public} "$scratch/sites/hello"
    cd "$scratch/sites/hello"

    heading "What the manifest asks for"
    show cat .lerd.yaml
    show lerd plan
    heading "Make it so"
    printf '\n$ lerd apply --yes\n'
    lerd apply --yes | tee "$scratch/applied"
    local url
    url=$(grep -o 'http://hello\.localhost[:0-9]*' "$scratch/applied")
    fetch "$url" 'Visit 1'

    heading "Break it by hand: remove the PHP container, and edit .env"
    engine_api DELETE '/containers/lerd-php84-fpm?force=1'
    show sed -i 's/^DB_HOST=.*/DB_HOST=localhost/' .env
    local status=0
    show lerd plan --check || status=$?
    echo "(exit status $status)"
    ((status == 2))

    heading "Repair it; the first visit is still in the database"
    show lerd apply --yes
    fetch "$url" 'Visit 2'
    show lerd plan --check
}

if [[ ${1-} == --tour ]]; then
    PATH=$2:$PATH
    tour
    exit
fi

ensure_packages curl
ensure_rust
heading "Building lerd"
cargo build --locked --manifest-path "$repository/Cargo.toml"
binaries=$(realpath "${CARGO_TARGET_DIR:-$repository/target}/debug")
if find_engine; then
    heading "Using this machine's engine at $DOCKER_HOST"
    exec "$0" --tour "$binaries"
fi
heading "Using the sandbox, because $reason"
echo "Its first run builds stand-in images from Debian packages, which takes some minutes."
exec "$repository/tests/sandbox.sh" -- "$(realpath "$0")" --tour "$binaries"
