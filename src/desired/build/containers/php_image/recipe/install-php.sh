#!/usr/bin/env bash
# Installs PHP, its usual extensions, Composer and the database clients.
set -eu
: "${PHP_VERSION:?}" "${PHP_SOURCE:?}" "${SUITE:?}" "${SURY_URL:?}" "${POSTGRESQL_URL:?}" "${COMPOSER_URL:?}"
export DEBIAN_FRONTEND=noninteractive

# Without Pattern-Only, apt reads an unknown name as a regex.
add() {
    apt-get install -y --no-install-recommends -o APT::Cmd::Pattern-Only=true "$@"
}

fetch() {
    curl -fsSL --retry 3 "$@"
}

add_sury_repository() {
    add ca-certificates curl
    fetch -o /tmp/keyring.deb "${SURY_URL%/}/debsuryorg-archive-keyring.deb"
    dpkg -i /tmp/keyring.deb
    rm /tmp/keyring.deb
    echo "deb [signed-by=/usr/share/keyrings/debsuryorg-archive-keyring.gpg] ${SURY_URL%/}/php/ $SUITE main" \
        >/etc/apt/sources.list.d/php.list
    apt-get update --error-on=any
}

add_composer_phar() {
    local checksum
    fetch -o /usr/local/bin/composer "$COMPOSER_URL"
    checksum=$(fetch "$COMPOSER_URL.sha256")
    echo "${checksum%% *}  /usr/local/bin/composer" | sha256sum -c -
    chmod 755 /usr/local/bin/composer
}

# pg_dump refuses a server that is newer than itself, and Debian's trails the servers that lerd runs.
add_newest_postgresql_client() {
    local key=/usr/share/keyrings/postgresql.asc list=/etc/apt/sources.list.d/postgresql.list
    echo "deb [signed-by=$key] $POSTGRESQL_URL $SUITE-pgdg main" >"$list"
    if fetch -o "$key" "${POSTGRESQL_URL%/}/ACCC4CF8.asc" && apt-get update --error-on=any; then
        add postgresql-client
        pg_dump --version
    else
        echo "Keeping Debian's PostgreSQL client, as the repository with newer ones does not answer"
    fi
    rm "$list"
}

php=php$PHP_VERSION
packages=(
    ca-certificates curl git openssh-client unzip mariadb-client postgresql-client sqlite3
    "$php"-{cli,fpm,bcmath,bz2,curl,dba,gd,gmp,intl,ldap,mbstring,mysql,pgsql,soap,sqlite3,xml,zip}
)
third_party=("$php"-{igbinary,imagick,mongodb,redis,xdebug})
# JSON is built in from PHP 8.0, and OPcache from 8.5.
if dpkg --compare-versions "$PHP_VERSION" lt 8.0; then packages+=("$php-json"); fi
if dpkg --compare-versions "$PHP_VERSION" lt 8.5; then packages+=("$php-opcache"); fi

apt-get update
case $PHP_SOURCE in
debian)
    add "${packages[@]}" "${third_party[@]}" composer
    ;;
sury)
    add_sury_repository
    # Sury's third-party extensions can trail a PHP release by months.
    for package in "${third_party[@]}"; do
        if add --simulate "$package" >/dev/null 2>&1; then
            packages+=("$package")
        else
            echo "Leaving out $package, which the repository does not offer"
        fi
    done
    add "${packages[@]}"
    # Debian's composer package depends on the suite's own PHP.
    add_composer_phar
    ;;
*)
    echo "PHP_SOURCE must be debian or sury, not '$PHP_SOURCE'" >&2
    exit 1
    ;;
esac
add_newest_postgresql_client

# The Containerfile switches libnss-unknown on once no more packages follow.
add libnss-unknown
sed -i 's/[[:space:]]unknown\b//' /etc/nsswitch.conf
rm -rf /var/lib/apt/lists/*
