#!/usr/bin/env bash
# Builds lerd's PHP recipe against the extended sandbox's mirrors, and checks the images.
# shellcheck disable=SC2016 # much here is PHP, or shell for a container
set -euo pipefail
cd "$(dirname "$(realpath "${BASH_SOURCE[0]}")")/.."

if [[ ! ${1-} =~ ^(|podman|rootless|docker)$ ]] || (($# > 1)); then
    echo "Usage: tests/php-recipe.sh [docker|podman|rootless]" >&2
    exit 2
fi
[[ -n ${LERD_SANDBOX-} ]] || exec tests/sandbox.sh --engine "${1:-docker}" --extended -- bash tests/php-recipe.sh

# shellcheck source=sandbox/common.sh
source tests/sandbox/common.sh
mirror=http://$apt_address
work=$(mktemp -d)
log=$work/log
chmod 755 "$work"
mkdir "$work"/{context,lerd,lerd/ca,lerd/php}
cp -R "$php_recipe"/{*.sh,launcher} "$work/context"
cp "$php_recipe/Containerfile" "$work/context/Dockerfile"
export DOCKER_BUILDKIT=0

fail() {
    tail -n 30 "$log" | cut -c1-300 >&2
    echo "FAILED: $*" >&2
    exit 1
}

# prints WHAT EXPECTED COMMAND...
prints() {
    local actual
    actual=$("${@:3}" 2>&1) || fail "$1: $actual"
    [[ $actual == "$2" ]] || fail "$1: expected '$2', got '$actual'"
    echo "ok: $1"
}

# logged WHAT PATTERN: the last build printed a line that matches.
logged() {
    grep -qE -- "$2" "$log" || fail "$1: no line matches $2"
    echo "ok: $1"
}

# build VERSION [ARG=VALUE...]: the Sury branch, as the image "built".
build() {
    local arguments=("PHP_VERSION=$1" SUITE=trixie PHP_SOURCE=sury "SURY_URL=$mirror/sury-$1"
        "POSTGRESQL_URL=$mirror/postgresql" "COMPOSER_URL=$mirror/composer.phar"
        "PECL_URL=$mirror/pecl" "PIE_URL=$mirror/pie.phar" "${@:2}")
    docker build --force-rm --network host --tag built "${arguments[@]/#/--build-arg=}" \
        "$work/context" >"$log" 2>&1
}

# refused EXTENSION REASON: the build fails, and its last line says why.
refused() {
    local last
    if build 8.4 "PHP_EXTENSIONS=$1"; then fail "the extension $1 was accepted"; fi
    # Less the engine's own remarks.
    last=$(grep -vE '^(Removing intermediate|The command|(Error: )?(error )?building at STEP|$)' "$log" | tail -n 1)
    [[ $last == "Cannot add the extension $1 to PHP 8.4: "*"$2"* ]] || fail "$1: the last line is '$last'"
    echo "ok: $1 is refused"
}

run() {
    docker run --rm --network none "$@"
}

labels() {
    docker image inspect "$1" --format \
        '{{with .Config.Labels}}{{index . "sh.lerd.managed"}} {{index . "sh.lerd.recipe"}} {{index . "sh.lerd.php"}} [{{index . "sh.lerd.extensions"}}]{{end}}'
}

# has_modules IMAGE MODULE...
has_modules() {
    prints "the CLI and FPM load ${*:2}" '' run "$1" sh -c '
        for program in php php-fpm; do
            $program -m >/tmp/modules
            for module; do grep -qix "$module" /tmp/modules || echo "$program lacks $module"; done
        done' sh "${@:2}"
}

make_certificates() {
    local new=(openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes)
    "${new[@]}" -subj '/CN=lerd local CA' -keyout "$work/ca.key" -out "$work/lerd/ca/ca.crt"
    "${new[@]}" -subj /CN=site -CA "$work/lerd/ca/ca.crt" -CAkey "$work/ca.key" -keyout "$work/site.key" \
        -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE -out "$work/site.crt"
}

# https_from IMAGE [OPTION...]: whether curl and streams accept the server.
https_from() {
    docker run --rm --network host "${@:2}" "$1" php -r '
        $curl = curl_init("https://localhost:8443");
        curl_setopt($curl, CURLOPT_RETURNTRANSFER, true);
        echo json_encode([curl_exec($curl) !== false, @file_get_contents("https://localhost:8443") !== false]);'
}

# served_by IMAGE: the answer of nginx and FPM to a request for index.php.
served_by() {
    local containers
    containers=$(
        docker run -d --network host --user 4321 -v "$work/lerd:/etc/lerd:ro" "$1"
        docker run -d --network host -v "$work/site.conf:/etc/nginx/conf.d/default.conf:ro" nginx:alpine
    )
    curl -fs --retry 30 --retry-delay 1 --retry-all-errors http://127.0.0.1:8080/
    xargs docker rm -f <<<"$containers" >/dev/null
}

# check_image IMAGE VERSION: what every PHP image must do.
check_image() {
    local mounted=(-v "$work/lerd:/etc/lerd:ro") limit='echo ini_get("post_max_size");'
    prints "php is $2, with no warning" "$2" run "$1" /usr/bin/php -r 'echo substr(PHP_VERSION, 0, 3);'
    has_modules "$1" bcmath bz2 curl dba dom gd gmp intl json ldap mbstring mysqli pdo_mysql pdo_pgsql \
        pdo_sqlite soap 'Zend OPcache' zip
    prints "Composer installs" vendor/autoload.php run -w /tmp "$1" sh -c '
        echo "{\"repositories\": [{\"packagist\": false}]}" >composer.json
        composer install >log 2>&1 || cat log
        ls vendor/autoload.php'
    prints "the recipe's settings apply" 1G run "$1" php -r "$limit"
    prints "mounted settings win" 7M run "${mounted[@]}" "$1" php -r "$limit"
    prints "FPM serves as any user, with mounted settings" "fpm-fcgi $2 7M" served_by "$1"
    prints "the local CA is trusted" '[true,true]' https_from "$1" "${mounted[@]}"
    prints "only when it is mounted" '[false,false]' https_from "$1"
    prints "the launcher listens" /run/lerd-launcher/1.sock run --tmpfs /run/lerd-launcher "$1" sh -c \
        'lerd-launcher && find /run/lerd-launcher -type s'
    # Not --user, for which Podman adds a passwd entry.
    prints "ssh runs with no passwd entry" 'user uid-4321' run "$1" sh -c \
        'setpriv --reuid 4321 --regid 4321 --clear-groups ssh -GT site | grep "^user "'
}

make_certificates 2>"$log" || fail "making certificates"
daemon "$work/https.log" openssl s_server -accept 127.0.0.1:8443 -cert "$work/site.crt" -key "$work/site.key" -www
await $! "$work/https.log" curl -fs --cacert "$work/lerd/ca/ca.crt" https://localhost:8443
echo 'post_max_size = 7M' >"$work/lerd/php/00-first.ini"
echo '<?php echo PHP_SAPI, " ", substr(PHP_VERSION, 0, 3), " ", ini_get("post_max_size");' >"$work/lerd/index.php"
echo 'server { listen 8080; location / { include fastcgi_params; fastcgi_pass 127.0.0.1:9000;
    fastcgi_param SCRIPT_FILENAME /etc/lerd/index.php; } }' >"$work/site.conf"

echo "== PHP 8.5"
prints "labels" 'true 4 8.5 []' labels lerd-php85-fpm:local
check_image lerd-php85-fpm:local 8.5
build 8.5 PHP_EXTENSIONS=lerd_sample || fail "building PHP 8.5"
logged "a package that the repository lacks is left out" '^Leaving out php8.5-redis'
has_modules built lerd_sample

echo "== PHP 8.4 from the Sury mirror"
# apt takes a version from the first source that has it, so the mirror must come before Debian.
docker build --tag debian:trixie-slim - >"$log" 2>&1 <<'DOCKERFILE' || fail "changing the base"
FROM docker.io/library/debian:trixie-slim
RUN mv /etc/apt/sources.list /etc/apt/sources.list.d/z.list
DOCKERFILE
build 8.4 || fail "building PHP 8.4"
logged "PHP comes from the signed repository" "^Get:.*/sury-8.4/php trixie/main .* php8.4-fpm "
has_modules built igbinary imagick mongodb redis xdebug

echo "== Extensions"
build 8.4 'PHP_EXTENSIONS=opcache redis' || fail "asking for loaded extensions"
if grep -qE '^(Get|Hit|Ign|Err):' "$log"; then fail "loaded extensions were fetched, or the first step ran again"; fi
echo "ok: loaded extensions need no download"

extensions='apcu pdo_odbc lerd_sample lerd/zend-sample'
build 8.4 "PHP_EXTENSIONS=$extensions" || fail "building with $extensions"
prints "labels" "true 4 8.4 [$extensions]" labels built
has_modules built apcu pdo_odbc lerd_sample lerd_zend
prints "the compiled function runs" 'GNU libitm' run built php -r 'echo substr(lerd_sample(), 0, 10);'
prints "the build tools are gone" '' run built find /usr/bin /tmp -maxdepth 1 -regextype posix-extended \
    -regex '/usr/bin/(gcc|g\+\+|make|autoconf|bison|phpize.*)|/tmp/.+'
check_image built 8.4

refused no_such_thing 'there is no package php8.4-no_such_thing'
# apt would take this as a pattern that matches php8.4-apcu.
refused apc 'there is no package php8.4-apc,'
refused mysql 'loads no module named mysql'
refused 'a;b' 'neither a name'
refused lerd_broken 'did not compile'
refused lerd/no-such-thing 'PIE could not build it'

echo "== A Composer that does not match its checksum"
mkdir "$work/www"
curl -fs -o "$work/www/composer.phar.sha256" "$mirror/composer.phar.sha256"
{ curl -fs "$mirror/composer.phar" && echo; } >"$work/www/composer.phar"
busybox httpd -p 127.0.0.1:8081 -h "$work/www"
if build 8.4 COMPOSER_URL=http://127.0.0.1:8081/composer.phar; then fail "it was accepted"; fi
logged "it is refused" '/usr/local/bin/composer: FAILED'
