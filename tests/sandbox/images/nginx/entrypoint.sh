#!/bin/sh
# Start-up hooks run only when the command is nginx itself.
set -eu

if [ "${1-}" = nginx ]; then
    for hook in /docker-entrypoint.d/*.sh; do
        if [ -x "$hook" ]; then "$hook"; fi
    done
    # The official image chatters on stdout too, even before `nginx -t`.
    [ -n "${NGINX_ENTRYPOINT_QUIET_LOGS-}" ] || echo "$0: start-up hooks done"
fi
exec "$@"
