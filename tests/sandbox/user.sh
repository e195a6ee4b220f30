# shellcheck shell=bash
# An ordinary user that exists, and can reach the caller's files, only inside
# the mount namespace.
# shellcheck disable=SC2154 # enter.sh and common.sh set the names

become_user=(setpriv --reuid "$user_id" --regid "$user_id" --clear-groups --)

add_user() {
    add_entry passwd "x:$user_id:$user_id::$HOME:/bin/bash"
    add_entry group "x:$user_id:"
    add_entry subuid "$user_subids"
    add_entry subgid "$user_subids"
}

# add_entry FILE FIELDS: covers /etc/FILE with a copy that lists the user.
add_entry() {
    [[ -e /etc/$1 ]] || touch "/etc/$1"
    awk -F: -v id="$user_id" '$3 != id' "/etc/$1" >"/run/$1"
    echo "$user_name:$2" >>"/run/$1"
    mount --bind "/run/$1" "/etc/$1"
}

# programs_among WORD...: prints the programs of a command that the system does not have, each ended by a NUL.
programs_among() {
    local word program
    for word; do
        program=$(type -P -- "$word") || continue
        [[ $program != /usr/* && $program != /bin/* ]] || continue
        program=$(realpath "$program")
        # Cargo keeps a test in target/PROFILE/deps and the product one folder up.
        printf '%s\0' "$program" "${program%/*}/../lerd"
    done
}

# make_reachable PATH...: covers each closed folder on the way to a PATH with an
# open one that holds only what leads there. Missing paths are skipped.
make_reachable() {
    local paths index path part dir parts entry
    mapfile -d '' paths < <({ realpath -qez "$@" || true; } | LC_ALL=C sort -zu)
    # Hold on to all of them first: covering one folder may hide several.
    mkdir -m 700 /run/held
    for index in "${!paths[@]}"; do graft "${paths[index]}" "/run/held/$index"; done

    for index in "${!paths[@]}"; do
        path=${paths[index]} dir=''
        IFS=/ read -ra parts <<<"${path%/*}"
        for part in "${parts[@]:1}"; do
            dir+=/$part
            if is_closed "$dir" -x; then cover "$dir"; fi
        done
        [[ $path -ef /run/held/$index ]] || graft "/run/held/$index" "$path"
        if is_closed "$path" -x || is_closed "$path" -r; then
            cover "$path"
            while IFS= read -rd '' entry; do
                graft "$entry" "$path/${entry##*/}"
            done < <(find "/run/held/$index" -mindepth 1 -maxdepth 1 -print0)
        fi
    done
}

# is_closed DIR -x|-r
is_closed() {
    [[ -d $1 ]] && ! "${become_user[@]}" /usr/bin/test "$2" "$1"
}

cover() {
    mount -t tmpfs -o mode=755 tmpfs "$1"
}

# graft SOURCE TARGET
graft() {
    mkdir -p "${2%/*}"
    if [[ -L $1 ]]; then
        cp -P "$1" "$2"
        return
    fi
    if [[ -d $1 ]]; then mkdir -p "$2"; else touch "$2"; fi
    mount --rbind "$1" "$2"
}

# A pipe belongs to its maker, so the user could not reopen it as /dev/stderr.
share_pipes() {
    local stream
    for stream in /proc/$$/fd/{0,1,2}; do
        if [[ $(readlink "$stream") == pipe:* ]]; then chmod 666 "$stream"; fi
    done
}

# PATH less the folders that the user cannot search, which would turn every
# "not found" into "permission denied".
reachable_path() {
    # shellcheck disable=SC2016 # expanded by the user's shell
    "${become_user[@]}" /bin/sh -fc 'IFS=:; for dir in $PATH; do [ ! -x "$dir" ] || echo "$dir"; done' |
        paste -sd:
}
