# shellcheck shell=bash
# The extended part of build.sh, which sources it. It adds mirrors for lerd's
# PHP recipe to the loopback server, and builds PHP 8.5 from them:
#
#   sury-8.4/, sury-8.5/   a keyring package and a signed repository each
#   composer.phar          with composer.phar.sha256
#   pecl/get/NAME          source archives
#   pie.phar               a stand-in
# shellcheck disable=SC2154 # build.sh and common.sh set the names

served=$out/apt
# Apart from debs/, all of which every sandbox is served.
downloads=$builder/extended-debs
php_parts=(cli fpm bcmath bz2 curl dba gd gmp intl ldap mbstring mysql pgsql soap sqlite3 xml zip dev)

add_build_tools() {
    download lerd-php84-fpm:local "$downloads/tools" php8.4-{dev,odbc} g++ make zlib1g-dev bison re2c
    link_packages "$downloads/tools" "$served/trixie"
    (cd "$served/trixie" && apt-ftparchive packages . >Packages)
}

# Resolved on top of trixie, which is where lerd builds 8.5, so the result
# includes the newer libraries from sid that these packages need.
download_php85() {
    mkdir -p "$downloads/8.5/partial"
    # shellcheck disable=SC2016 # expanded in the container
    "${podman[@]}" run --rm --network host --volume "$downloads/8.5:/var/cache/apt/archives" \
        docker.io/library/debian:trixie-slim sh -euc '
            mirror=$(sed -n "1s/ trixie .*//p" /etc/apt/sources.list)
            printf "$mirror %s main\n" sid experimental >/etc/apt/sources.list
            apt-get update
            apt-get autoclean
            apt-get install -y --no-install-recommends --download-only "$@"' \
        sh "${php_parts[@]/#/php8.5-}" ca-certificates curl git openssh-client unzip mariadb-client \
        postgresql-client sqlite3 libnss-unknown g++ make zlib1g-dev
}

add_keyring() {
    local package=$work/keyring
    mkdir -p "$package"/{DEBIAN,usr/share/keyrings}
    gpg --export >"$package/usr/share/keyrings/debsuryorg-archive-keyring.gpg"
    printf '%s\n' 'Package: debsuryorg-archive-keyring' 'Version: 1' 'Architecture: all' \
        'Maintainer: lerd' 'Description: key of the sandbox repository' >"$package/DEBIAN/control"
    dpkg-deb --build "$package" "$work/debsuryorg-archive-keyring.deb"
}

add_sury_mirrors() {
    local mirror
    add_keyring
    mkdir -p "$served/sury-8.4/php/pool/main"
    ln "$served"/trixie/php8.4-*.deb "$served/sury-8.4/php/pool/main"
    link_packages "$downloads/8.5" "$served/sury-8.5/php/pool/main"
    for mirror in "$served"/sury-8.{4,5}; do
        cp "$work/debsuryorg-archive-keyring.deb" "$mirror"
        sign_repository "$mirror/php" trixie deb.sury.org pool
    done
}

add_phars() {
    "${podman[@]}" run --rm --network none --volume "$lib/extended:/extended:ro" --volume "$served:/served" \
        localhost/built/library/lerd-php84-fpm:local php -d phar.readonly=0 /extended/phars.php /served
    sha256sum <"$served/composer.phar" | head -c 64 >"$served/composer.phar.sha256"
}

# add_pecl_archive NAME: packs the folder $work/pecl/NAME-1.0.0 as PECL does.
add_pecl_archive() {
    echo "<package version=\"2.0\"><name>$1</name></package>" >"$work/pecl/package.xml"
    tar -czf "$served/pecl/get/$1" -C "$work/pecl" package.xml "$1-1.0.0"
}

add_pecl_mirror() {
    mkdir -p "$work/pecl" "$served/pecl/get"
    cp -R "$lib/extended/lerd_sample" "$work/pecl/lerd_sample-1.0.0"
    add_pecl_archive lerd_sample
    cp -R "$lib/extended/lerd_sample" "$work/pecl/lerd_broken-1.0.0"
    echo '#error broken on purpose' >>"$work/pecl/lerd_broken-1.0.0/lerd_sample.c"
    add_pecl_archive lerd_broken
}

# With lerd's own arguments, on the base that a sandbox has, and with no network
# but the mirrors.
build_php85() {
    # shellcheck disable=SC2016 # expanded in the namespace
    unshare --net bash -euc '
        source "$1/common.sh"
        ip link set lo up
        busybox httpd -p "$apt_address" -h "$2"
        "${@:3}"' bash "$lib" "$served" \
        "${podman[@]}" build --format docker --pull-never --network host \
        --from localhost/built/library/debian:trixie-slim --tag localhost/built/library/lerd-php85-fpm:local \
        --build-arg={SUITE=trixie,PHP_VERSION=8.5,PHP_SOURCE=sury} \
        --build-arg="SURY_URL=http://$apt_address/sury-8.5" \
        --build-arg="POSTGRESQL_URL=http://$apt_address/postgresql" \
        --build-arg="COMPOSER_URL=http://$apt_address/composer.phar" \
        "$checkout/$php_recipe"
}

in_pairs eval < <(printf '%s\n' download_php85 add_build_tools add_phars add_pecl_mirror)
add_sury_mirrors
build_php85
