#!/bin/bash
# The entrypoint of both the MariaDB and the MySQL stand-in.
set -euo pipefail

server=mysqld client=mysql
if [[ -x /usr/sbin/mariadbd ]]; then server=mariadbd client=mariadb; fi
data=/var/lib/mysql

[[ ${1-} != -* ]] || set -- "$server" "$@"
[[ ${1-} == "$server" && ! ${2-} =~ ^(--help|--version|-V)$ ]] || exec "$@"

if ((EUID == 0)); then
    find "$data" ! -user mysql -exec chown mysql: {} +
    exec setpriv --reuid mysql --regid mysql --clear-groups "$0" "$@"
fi
[[ ! -d $data/mysql ]] || exec "$@"

# setting NAME [MYSQL_NAME]: MariaDB prefers its own variable to MySQL's.
setting() {
    [[ $server == mariadbd ]] && printenv "MARIADB_$1" || printenv "MYSQL_${2-$1}" || true
}

literal() {
    local text=${1//\\/\\\\}
    printf "'%s'" "${text//\'/\'\'}"
}

root_password=$(setting ROOT_PASSWORD) root_host=$(setting ROOT_HOST)
database=$(setting DATABASE) user=$(setting USER) password=$(setting PASSWORD)
if [[ -n $(setting RANDOM_ROOT_PASSWORD) ]]; then
    root_password=$(head -c 24 /dev/urandom | base64)
    echo "GENERATED ROOT PASSWORD: $root_password"
fi
if [[ -z $root_password$(setting ALLOW_EMPTY_ROOT_PASSWORD ALLOW_EMPTY_PASSWORD) ]]; then
    echo "[ERROR] The database is uninitialized and no root password option is set." >&2
    exit 1
fi

accounts() {
    local root account name=\`${database//\`/\`\`}\`
    root=root@$(literal "${root_host:-%}")
    echo "CREATE USER IF NOT EXISTS $root IDENTIFIED BY $(literal "$root_password");"
    echo "GRANT ALL ON *.* TO $root WITH GRANT OPTION;"
    [[ -z $database ]] || echo "CREATE DATABASE IF NOT EXISTS $name;"
    if [[ -n $user && -n $password ]]; then
        account="$(literal "$user")@'%'"
        echo "CREATE USER $account IDENTIFIED BY $(literal "$password");"
        [[ -z $database ]] || echo "GRANT ALL ON ${name//_/\\_}.* TO $account;"
    fi
    echo "DROP USER IF EXISTS root@'127.0.0.1', root@'::1';"
    echo "ALTER USER root@localhost IDENTIFIED BY $(literal "$root_password");"
}

if [[ $server == mariadbd ]]; then
    mariadb-install-db --datadir="$data" --auth-root-authentication-method=normal \
        --skip-test-db --skip-name-resolve --cross-bootstrap "${@:2}"
else
    "$@" --initialize-insecure
fi

# The first-run server answers on the socket only, so a probe that uses the
# socket sees "ready" too early, as it does with the official images.
"$@" --skip-networking &
first_run=$!
until "$client" --user root --execute 'DO 1' 2>/dev/null; do
    kill -0 "$first_run"
    sleep 0.2
done
accounts | "$client" --user root

sql() {
    MYSQL_PWD=$root_password "$client" --user root ${database:+"$database"}
}
for seed in /docker-entrypoint-initdb.d/*; do
    case $seed in
    *.sh) bash "$seed" ;;
    *.sql) sql <"$seed" ;;
    *.sql.gz) gunzip <"$seed" | sql ;;
    esac
done
kill "$first_run"
wait "$first_run"
exec "$@"
