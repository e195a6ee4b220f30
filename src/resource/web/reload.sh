# shellcheck shell=sh
# Has nginx load its files, and returns once no old worker takes requests. It polls, so it starts few programs.

# Whether the process with this id is a worker that takes requests.
is_serving() {
    name='' title=''
    read -r name 2>/dev/null <"/proc/$1/comm"
    # A shell's command line holds this whole script, which `read` would take byte by byte.
    [ "$name" != sh ] || return
    read -r title 2>/dev/null <"/proc/$1/cmdline"
    case $title in
    *'shutting down'*) false ;;
    'nginx: worker process'*) true ;;
    *) false ;;
    esac
}

any_new() {
    for folder in /proc/[0-9]*; do
        case "$old " in
        *" ${folder#/proc/} "*) ;;
        *) is_serving "${folder#/proc/}" && return ;;
        esac
    done
    false
}

no_old() {
    for worker in $old; do
        ! is_serving "$worker" || return
    done
}

# Gives up after five seconds or more.
wait_until() {
    tries=0
    until "$1"; do
        tries=$((tries + 1))
        [ $tries -lt 2500 ] || return
        sleep 0.002
    done
}

old=''
for folder in /proc/[0-9]*; do
    if is_serving "${folder#/proc/}"; then old="$old ${folder#/proc/}"; fi
done
kill -HUP "$(cat /run/nginx.pid)" || exit
# nginx would tell the old workers to finish only 100 ms after it has started the new one.
if [ -n "$old" ] && wait_until any_new; then
    for worker in $old; do kill -QUIT "$worker" 2>/dev/null; done
    # A wait that runs out is no failure here, because lerd asks nginx what it has loaded.
    wait_until no_old || true
fi
