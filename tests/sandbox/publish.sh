#!/usr/bin/env bash
# publish.sh STORAGE WORK EXTENDED PODMAN...: pushes the built images into a
# registry's storage folder. Run it in a private network namespace.
set -euo pipefail
# shellcheck source-path=SCRIPTDIR
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

ip link set lo up
start_registry "$1" "$2" false
image_rows "$3" | while read -r name _; do
    "${@:4}" push --quiet --tls-verify=false "localhost/built/$name" \
        "$registry_address/$(published_name "$name")" </dev/null
done
