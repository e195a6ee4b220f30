#!/usr/bin/env bash
# Lays out Debian trixie's Laravel and its libraries in DIR as one relocatable
# Composer package, laravel/framework. Needs no root and installs nothing.
#
# Usage: fetch-framework.sh [DIR]    (default: framework, beside this script)
set -euo pipefail
umask 022

readonly marker=.from-debian

die() {
    echo "fetch-framework.sh: $*" >&2
    exit 1
}

if (($# > 1)) || [[ ${1:-} == -* ]]; then
    die "usage: fetch-framework.sh [DIR]"
fi
command -v mmdebstrap >/dev/null ||
    die "mmdebstrap is missing: sudo apt-get install mmdebstrap debian-archive-keyring"

dest=$(realpath -m -- "${1:-$(dirname -- "${BASH_SOURCE[0]}")/framework}")
# DIR is replaced whole, so it must hold nothing of the user's.
if [[ -e $dest && ! -e $dest/$marker ]] && [[ ! -d $dest || -n $(ls -A -- "$dest") ]]; then
    die "$dest exists and was not made by this script"
fi

download=$(mktemp -d)
stage=
trap 'rm -rf -- "$download" ${stage:+"$stage"}' EXIT
# As root, apt downloads as the _apt user.
chmod 755 "$download"

# The extract variant runs no maintainer script, so it needs no chroot.
mode=chrootless
if ((EUID == 0)); then
    mode=root
fi
echo "Downloading php-laravel-framework from Debian trixie" >&2
if ! mmdebstrap --mode="$mode" --variant=extract --include=php-laravel-framework \
    trixie "$download/root" </dev/null >"$download/log" 2>&1; then
    tail -n 30 "$download/log" >&2
    die "the download failed"
fi

# Staged beside DIR, so that an interrupted run leaves no partial package.
mkdir -p -- "$(dirname -- "$dest")"
stage=$(mktemp -d -- "$dest.XXXXXX")
chmod 755 "$stage"
cp -RL -- "$download/root/usr/share/php" "$stage/lib"

grep -q "VERSION = '10\.48\." "$stage/lib/Illuminate/Foundation/Application.php" ||
    die "Debian's Laravel is no longer 10.48, the version in composer.lock"

# Debian's autoloaders name each other by absolute path, which in a container
# would load the Symfony that belongs to its Composer.
while IFS= read -r -d '' file; do
    slashes=${file#"$stage/lib/"}
    slashes=${slashes//[^\/]/}
    sed -i "s|'/usr/share/php/|__DIR__ . '/${slashes//\//../}|g" "$file"
done < <(grep -rlZF "'/usr/share/php/" "$stage/lib")
if grep -rlF /usr/share/php "$stage/lib" >&2; then
    die "the files above still refer to /usr/share/php"
fi

# Carbon's translations are a sixth of the files, and the example is in English.
find "$stage/lib/Carbon/Lang" -type f ! -name en.php ! -name en_US.php -delete

# The version is fixed so that Debian's updates leave composer.lock valid.
cat >"$stage/composer.json" <<'JSON'
{
    "name": "laravel/framework",
    "description": "Laravel and its libraries, as packaged in Debian trixie",
    "version": "10.48.0",
    "require": {
        "php": "^8.2",
        "ext-dom": "*",
        "ext-intl": "*",
        "ext-mbstring": "*"
    },
    "autoload": {
        "files": ["lib/Illuminate/autoload.php"]
    }
}
JSON
touch "$stage/$marker"

rm -rf -- "$dest"
mv -T -- "$stage" "$dest"
echo "Laravel is in $dest" >&2
