#!/bin/sh
set -eu

case ${1-} in -*) set -- postgres "$@" ;; esac
[ "${1-}" = postgres ] || exec "$@"
case ${2-} in --help | --version | -V) exec "$@" ;; esac

mkdir -p "$PGDATA"
if [ "$(id -u)" = 0 ]; then
    find "$PGDATA" ! -user postgres -exec chown postgres {} +
    exec setpriv --reuid postgres --regid postgres --clear-groups "$0" "$@"
fi
chmod 700 "$PGDATA" || true
[ ! -s "$PGDATA/PG_VERSION" ] || exec "$@"

: "${POSTGRES_USER:=postgres}" "${POSTGRES_DB:=$POSTGRES_USER}" "${POSTGRES_PASSWORD:=}"
: "${POSTGRES_HOST_AUTH_METHOD:=scram-sha-256}"
if [ -z "$POSTGRES_PASSWORD" ] && [ "$POSTGRES_HOST_AUTH_METHOD" != trust ]; then
    echo "Error: the database is uninitialized and POSTGRES_PASSWORD is not set." >&2
    exit 1
fi

create_cluster() (
    work=$(mktemp -d)
    # initdb refuses a user id that has no name.
    if ! id -un >/dev/null 2>&1; then
        echo "postgres:x:$(id -u):$(id -g)::$PGDATA:/bin/sh" >"$work/passwd"
        export LD_PRELOAD=libnss_wrapper.so NSS_WRAPPER_PASSWD="$work/passwd" NSS_WRAPPER_GROUP=/etc/group
    fi
    echo "$POSTGRES_PASSWORD" >"$work/password"
    eval "initdb --no-sync --username \"\$POSTGRES_USER\" --pwfile \"\$work/password\" ${POSTGRES_INITDB_ARGS-}"
    echo "host all all all $POSTGRES_HOST_AUTH_METHOD" >>"$PGDATA/pg_hba.conf"
    rm -r "$work"
)

sql() {
    psql --no-psqlrc --set ON_ERROR_STOP=1 --username "$POSTGRES_USER" "$@"
}

create_cluster
# The first-run server answers on the socket only, so a probe that uses the
# socket sees "ready" too early, as it does with the official image.
PGUSER=$POSTGRES_USER pg_ctl start --wait --options "-c listen_addresses='' -c fsync=off"
if [ "$POSTGRES_DB" != postgres ]; then
    echo 'CREATE DATABASE :"name"' | sql --dbname postgres --set name="$POSTGRES_DB"
fi
for seed in /docker-entrypoint-initdb.d/*; do
    case $seed in
    *.sh) sh "$seed" ;;
    *.sql) sql --dbname "$POSTGRES_DB" --file "$seed" ;;
    *.sql.gz) gunzip <"$seed" | sql --dbname "$POSTGRES_DB" ;;
    esac
done
pg_ctl stop --wait --mode fast
exec "$@"
