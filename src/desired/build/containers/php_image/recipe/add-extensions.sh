#!/usr/bin/env bash
# Adds each extension in PHP_EXTENSIONS: a name from a package or else from PECL, and vendor/package from PIE.
set -eu
exec 2>&1
: "${PHP_VERSION:?}" "${PECL_URL:?}" "${PIE_URL:?}"
export DEBIAN_FRONTEND=noninteractive

php=php$PHP_VERSION
work=/tmp/extensions
read -ra names <<<"${PHP_EXTENSIONS-}"
# Each as NAME=MODULE, for the check at the end.
expected=()
build_tools=()
has_lists=''

# Each step sets `problem` beforehand, so that a failed build ends in one line that says what went wrong.
name='' problem=''
trap '[[ $? == 0 ]] || echo "Cannot add the extension $name to PHP $PHP_VERSION: $problem"' EXIT

# On an old cached layer this can upgrade PHP, which must keep lerd's settings.
add() {
    apt-get install -y --no-install-recommends -o APT::Cmd::Pattern-Only=true \
        -o Dpkg::Options::=--force-confold "$@"
}

is_offered() {
    add --simulate "$1" >/dev/null 2>&1
}

fetch() {
    curl -fsSL --retry 3 "$@"
}

# loads PROGRAM MODULE
loads() {
    "$1" -m | grep -qixE "(zend )?$2"
}

# The tools are marked automatic, so that autoremove takes all but the libraries that a new module links to.
add_build_tools() {
    local packages=("$php-dev" g++ make zlib1g-dev "$@")
    case ${name#*/} in
    event) packages+=(libevent-dev) ;;
    imagick) packages+=(libmagickwand-dev) ;;
    rdkafka) packages+=(librdkafka-dev) ;;
    sqlsrv | pdo_sqlsrv) packages+=(unixodbc-dev) ;;
    swoole | openswoole) packages+=(libbrotli-dev libcurl4-openssl-dev) ;;
    esac
    problem="the build tools could not be installed"
    apt-mark showmanual >"$work/manual"
    add "${packages[@]}"
    apt-mark showmanual | grep -vxFf "$work/manual" | xargs -r apt-mark auto
    build_tools+=("$php-dev")
    touch "$work/started"
}

keep_libraries_of() {
    ldd "$1" | awk '$3 ~ /^\// { sub(/.*\//, "*/", $3); print $3 }' |
        xargs -r dpkg-query --search | sed -n 's/^\([^ :,]*\)[:,].*/\1/p' | xargs -r apt-mark manual
}

enable_built_modules() {
    local files file module kind ini
    problem="the build installed no module"
    mapfile -t files < <(find "$("php-config$PHP_VERSION" --extension-dir)" -name '*.so' -cnewer "$work/started")
    ((${#files[@]} > 0))
    problem="its module could not be enabled"
    for file in "${files[@]}"; do
        module=$(basename "$file" .so) kind=extension
        if nm -D --defined-only "$file" | grep -qw zend_extension_entry; then kind=zend_extension; fi
        ini=/etc/php/$PHP_VERSION/mods-available/$module.ini
        [[ -e $ini ]] || printf '%s\n' '; priority=30' "$kind=$module.so" >"$ini"
        phpenmod -v "$PHP_VERSION" "$module"
        keep_libraries_of "$file"
        expected+=("$name=$module")
    done
}

from_package() {
    problem="the package $1 could not be installed"
    add "$1"
    expected+=("$name=$name")
}

from_pecl() {
    local folder
    problem="there is no package $php-$name, and ${PECL_URL%/}/get/$name could not be fetched"
    fetch -o "$work/$name.tgz" "${PECL_URL%/}/get/$name"
    problem="the download from PECL is not an extension's source"
    mkdir -p "$work/$name"
    tar -xzf "$work/$name.tgz" -C "$work/$name" --no-same-owner
    folder=$(find "$work/$name" -name 'config*.m4' -printf '%d %h\n' | sort -n | sed -n '1s/^[0-9]* //p')
    [[ -n $folder ]]
    add_build_tools
    problem="its source from PECL did not compile"
    cd "$folder"
    "phpize$PHP_VERSION"
    ./configure --with-php-config="/usr/bin/php-config$PHP_VERSION"
    make -j"$(nproc)"
    make install-modules
    cd /
    enable_built_modules
}

from_pie() {
    local runner=$php tools=(bison re2c)
    problem="$PIE_URL could not be fetched"
    [[ -e $work/pie.phar ]] || fetch -o "$work/pie.phar" "$PIE_URL"
    # PIE itself needs PHP 8.1.
    if dpkg --compare-versions "$PHP_VERSION" lt 8.1; then
        runner=php8.4
        tools+=("$runner"-{cli,curl,mbstring,zip})
        build_tools+=("$runner-common")
    fi
    add_build_tools "${tools[@]}"
    problem="PIE could not build it"
    HOME=$work "$runner" "$work/pie.phar" install --no-interaction --skip-enable-extension \
        --with-php-config="/usr/bin/php-config$PHP_VERSION" --with-phpize-path="/usr/bin/phpize$PHP_VERSION" "$name"
    enable_built_modules
}

problem="it is neither a name such as apcu nor a PIE package such as vendor/package"
for name in "${names[@]}"; do
    grep -qxE '[a-z0-9_]+|[a-z0-9][a-z0-9_.-]*/[a-z0-9][a-z0-9_.-]*' <<<"$name"
done

mkdir "$work"
for name in "${names[@]}"; do
    if loads php "$name"; then
        expected+=("$name=$name")
        continue
    fi
    problem="the package lists could not be fetched"
    [[ -n $has_lists ]] || apt-get update --error-on=any
    has_lists=1
    if [[ $name == */* ]]; then
        from_pie
    elif is_offered "$php-$name"; then
        from_package "$php-$name"
    elif is_offered "$php-${name//_/-}"; then
        from_package "$php-${name//_/-}"
    else
        from_pecl
    fi
done

problem="the build tools could not be removed"
if ((${#build_tools[@]} > 0)); then
    apt-get purge -y --auto-remove -o APT::AutoRemove::RecommendsImportant=false \
        -o APT::AutoRemove::SuggestsImportant=false "${build_tools[@]}"
fi

for pair in "${expected[@]}"; do
    name=${pair%=*}
    for program in php php-fpm; do
        problem="it was installed, but $program loads no module named ${pair#*=}"
        loads "$program" "${pair#*=}"
    done
done

trap - EXIT
rm -rf "$work" /var/lib/apt/lists/*
