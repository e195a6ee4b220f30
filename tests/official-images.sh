#!/usr/bin/env bash
# Starts presets from their official images, or builds and serves PHP versions, with the `lerd` on PATH.
# It uses the machine's own engine and lerd's real folders, so run it only on a machine that is thrown away.
# shellcheck disable=SC2317 # the functions are called by the kind that is asked for
set -euo pipefail

if [[ ! ${1-} =~ ^(presets|php)$ ]]; then
    echo "Usage: tests/official-images.sh presets [NAME[:VERSION]...] | php [VERSION...]" >&2
    exit 2
fi
kind=$1
shift

all_presets() {
    lerd service preset --json | python3 -c '
import json, sys
for preset in json.load(sys.stdin)["presets"]:
    print(*[preset["name"] + ":" + version for version in preset["versions"]] or [preset["name"]], sep="\n")'
}

all_php() {
    printf '%s\n' 7.4 8.{0..5}
}

# One site for each subject, with no PHP, makes the service's databases and buckets too.
check_presets() {
    local name=${1%:*} version=''
    [[ $1 != *:* ]] || version=", version: '${1#*:}'"
    printf 'proxy: {port: 3999}\nservices: [{%s: {preset: %s%s}}]\n' "$name" "$name" "$version" >.lerd.yaml
    lerd apply --yes
    lerd plan --check
    # A server must also open the data that it has written.
    lerd stop
    lerd start
    lerd plan --check
}

check_php() {
    printf "php_version: '%s'\nservices: [postgres-17]\n" "$1" >.lerd.yaml
    echo '<?php echo PHP_VERSION;' >index.php
    lerd apply --yes
    curl -fsS --noproxy '*' http://subject.localhost | grep "^$1\."
    lerd composer --version
    PGPASSWORD=lerd lerd shell -c 'pg_dump -h lerd-postgres-17 -U postgres --schema-only subject' | grep 'Dumped by'
    lerd plan --check
}

subjects=("$@")
((${#subjects[@]})) || mapfile -t subjects < <("all_$kind")
((${#subjects[@]})) || exit 1

work=$(mktemp -d "$HOME/lerd-images.XXXXXX")
status=0
for subject in "${subjects[@]}"; do
    mkdir "$work/subject"
    # In the background, as errexit does not hold inside a condition.
    (cd "$work/subject" && "check_$kind" "$subject") </dev/null >"$work/log" 2>&1 &
    if wait $!; then
        echo "ok: $subject"
    else
        tail -n 40 "$work/log"
        echo "FAILED: $subject"
        status=1
    fi
    lerd destroy subject --yes >/dev/null 2>&1 || true
    rm -r "$work/subject"
done
rm -r "$work"
exit "$status"
