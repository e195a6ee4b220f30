#!/usr/bin/env bash
# Times the build that the packages hold beside Docker Compose, on the same engine and images. See docs/performance.md.
# Usage: tests/bench.sh [ENGINE [PART...]]
# With LERD_BINARIES set to a folder, it times the lerd in there instead, such as that of an earlier release.
# shellcheck source-path=SCRIPTDIR
set -euo pipefail
here=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
source "$here/sandbox/packages.sh"

ensure_rust
ensure_packages python3 /usr/bin/time=time
if [[ -z ${LERD_BINARIES-} ]]; then
    cargo build --profile dist --locked --manifest-path "$here/../Cargo.toml"
fi
binaries=$(realpath "${LERD_BINARIES:-${CARGO_TARGET_DIR:-$here/../target}/dist}")

ensure_compose

engines=("${@:1:1}")
(($#)) || engines=(docker podman)
parts=("${@:2}")
((${#parts[@]})) || mapfile -t parts < <(/usr/bin/python3 "$here/bench.py" --list)
export PATH=$binaries:${LERD_SANDBOX_CACHE:-/var/cache/lerd-sandbox}/bin:$PATH
for engine in "${engines[@]}"; do
    # A sandbox for each part, so that none meets the sites of another.
    for part in "${parts[@]}"; do
        "$here/sandbox.sh" --engine "$engine" -- /usr/bin/python3 "$here/bench.py" "$part"
    done
done
