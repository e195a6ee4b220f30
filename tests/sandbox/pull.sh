#!/usr/bin/env bash
# pull.sh EXTENDED: fills the engine of a --no-images sandbox with every image.
set -euo pipefail
# shellcheck source-path=SCRIPTDIR
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

pull() {
    local source
    source=docker.io/$(published_name "$1")
    docker pull --quiet "$source"
    if [[ $source != "docker.io/$1" ]]; then
        docker tag "$source" "docker.io/$1"
        docker rmi "$source"
    fi
}

image_rows "$1" | while read -r name _; do
    pull "$name" </dev/null
    # Podman reports some failed pulls only in the progress stream.
    docker image inspect "docker.io/$name" >/dev/null
done
