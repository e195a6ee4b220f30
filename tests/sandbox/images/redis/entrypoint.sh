#!/bin/sh
set -eu

case ${1-} in -* | *.conf) set -- redis-server "$@" ;; esac
[ "${1-}" = redis-server ] || exec "$@"

if [ "$(id -u)" = 0 ]; then
    chown -R redis .
    exec setpriv --reuid redis --regid redis --clear-groups "$0" "$@"
fi

# The official build has protected mode off by default; Debian's has it on.
shift
case ${1-} in
--version | -v | --help | -h) exec redis-server "$@" ;;
'' | -*) exec redis-server --protected-mode no "$@" ;;
*) exec redis-server "$@" --protected-mode no ;;
esac
