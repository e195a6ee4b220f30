# shellcheck shell=sh
# A worker container's first process. $1 is always, on-failure or scheduled, and $2 the command.
# An engine's own restart policy has no back-off on Podman, and does not say why it restarts.
folder=/run/lerd-worker short=0 code=0 stopping='' child=''
tell() {
    printf '{"format_version":1,"phase":"%s","since":%s,"short_runs":%s,"last_exit":%s}\n' \
        "$1" "$(date +%s)" "$short" "$code" >"$folder/next" && mv -f "$folder/next" "$folder/vitals.json"
}
# Until the child ends. A trapped signal cuts wait short, so it is asked again.
finish() {
    while wait "$child"; status=$?; kill -0 "$child" 2>/dev/null; do :; done
    child=''
}
rest() {
    tell "$1"
    shift
    "$@" &
    child=$!
    [ -z "$stopping" ] || kill "$child"
    finish
}
# Ends the command once a file under one of the paths in LERD_RELOAD is newer than its start.
watch() {
    set -f
    IFS='
'
    # shellcheck disable=SC2086 # split at the line ends
    until [ -n "$(find $LERD_RELOAD -type f ! -name '.*' -newer "$folder/started" 2>/dev/null)" ]; do sleep 1; done
    : >"$folder/reloading"
    kill "$1"
}
trap 'stopping=1; [ -z "$child" ] || [ -n "$spared" ] || kill "$child" 2>/dev/null' TERM INT QUIT
rm -f "$folder/wake"
[ "$1" != scheduled ] || mkfifo -m 666 "$folder/wake" || exit
while [ -z "$stopping" ]; do
    spared=''
    if [ "$1" = scheduled ]; then
        rest idle cat "$folder/wake"
        [ -z "$stopping" ] || break
        spared=1
    fi
    tell running
    started=$(date +%s)
    rm -f "$folder/reloading"
    : >"$folder/started"
    [ -z "${LERD_LOOPBACK-}" ] || php -n /etc/lerd/php/loopback.php
    [ -z "$stopping" ] || break
    sh -c "$2" &
    child=$!
    if [ -n "${LERD_RELOAD-}" ] && [ "$1" != scheduled ]; then watch "$child" & fi
    finish
    code=$status
    [ -z "$stopping" ] || break
    [ "$1" != scheduled ] || continue
    if [ $(($(date +%s) - started)) -lt 10 ]; then short=$((short + 1)); else short=0; fi
    if [ -e "$folder/reloading" ]; then
        short=0 code=0
        kill -s TERM -- -1 2>/dev/null
        rest waiting sleep 0.2
    elif [ "$1" = on-failure ] && [ "$code" = 0 ]; then
        rest idle sleep 2147483647
    else
        kill -s TERM -- -1 2>/dev/null
        rest waiting sleep $((short > 5 ? 30 : (1 << short) / 2))
    fi
done
# What a compound command started gets the same chance to finish.
kill -s TERM -- -1 2>/dev/null
while kill -s 0 -- -1 2>/dev/null; do sleep 0.1; done
tell stopped
