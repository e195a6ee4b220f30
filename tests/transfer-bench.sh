#!/usr/bin/env bash
# Measures lerd's peak memory while it exports and imports a dump of about 1 GB.
# Usage: tests/transfer-bench.sh [ENGINE [SERVICE]]
# shellcheck source-path=SCRIPTDIR
set -euo pipefail
here=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
source "$here/sandbox/packages.sh"

measure() {
    /usr/bin/time -f "$1: %M kB peak, %e s" lerd db "$@" >/dev/null 2> >(grep -v '^[a-z]*ing ' >&2)
}

if [[ ${1-} != --inside ]]; then
    ensure_packages /usr/bin/time=time
    ensure_rust
    cargo build --profile dist --locked --manifest-path "$here/../Cargo.toml"
    binaries=$(realpath "${CARGO_TARGET_DIR:-$here/../target}/dist")
    exec "$here/sandbox.sh" --engine "${1:-podman}" -- "$here/transfer-bench.sh" --inside "$binaries" "${2:-postgres}"
fi

PATH=$2:$PATH
mkdir "$HOME/bench"
cd "$HOME/bench"
echo "db: {service: $3}" >.lerd.yaml
lerd db create >/dev/null 2>&1
case $3 in
postgres*) rows='n, repeat(md5(n::text), 32) AS body FROM generate_series(1, 1000000) n' ;;
*) rows='seq AS n, REPEAT(MD5(seq), 32) AS body FROM seq_1_to_1000000' ;;
esac
lerd db shell <<<"CREATE TABLE big AS SELECT $rows;" >/dev/null
measure export -o dump.sql
du -h dump.sql
measure import dump.sql
lerd db shell <<<'SELECT count(*), sum(length(body)) FROM big;'
