# shellcheck shell=sh
# Has nginx load its files, and returns once no old worker takes requests. It polls, so it starts few programs.
# lerd puts the function choose_includes before this.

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

# wait_until SECONDS CONDITION: gives up after that time or more.
wait_until() {
    tries=$(($1 * 500))
    until "$2"; do
        tries=$((tries - 1))
        [ $tries -gt 0 ] || return
        sleep 0.002
    done
}

note_old() {
    old=''
    for folder in /proc/[0-9]*; do
        if is_serving "${folder#/proc/}"; then old="$old ${folder#/proc/}"; fi
    done
}

hang_up() {
    read -r master </run/nginx.pid && kill -HUP "$master"
}

# nginx would tell the old workers to finish only 100 ms after it has started the new one.
end_old() {
    for worker in $old; do kill -QUIT "$worker" 2>/dev/null; done
    # A wait that runs out is no failure here, because lerd asks nginx what it has loaded.
    wait_until 5 no_old || true
}

leaves_no_file_out() {
    read -r line </run/lerd-includes.conf && [ "$line" = 'include "/etc/nginx/http.d/*.conf";' ]
}

# nginx checks the files itself, and keeps its worker if it rejects one. Only then is the slow search for that file needed.
note_old
if [ -n "$old" ] && leaves_no_file_out && hang_up && wait_until 1 any_new; then
    end_old
    exit
fi
choose_includes || { cat /run/lerd-error; exit 1; }
note_old
hang_up || exit
if [ -n "$old" ] && wait_until 5 any_new; then end_old; fi
