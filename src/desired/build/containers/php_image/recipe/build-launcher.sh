#!/usr/bin/env bash
# Compiles the launcher from the C files beside this script, and adds `lerd-launcher`, which starts it.
set -eu
: "${PHP_VERSION:?}"
export DEBIAN_FRONTEND=noninteractive
library=/usr/local/lib/lerd-launcher.so

apt-get update --error-on=any
apt-get install -y --no-install-recommends -o Dpkg::Options::=--force-confold gcc libc6-dev
gcc -shared -fPIC -fvisibility=hidden -O2 -s -o "$library" "$(dirname "$0")"/*.c
apt-get purge -y --auto-remove -o APT::AutoRemove::RecommendsImportant=false \
    -o APT::AutoRemove::SuggestsImportant=false gcc libc6-dev
rm -rf /var/lib/apt/lists/*

# Only the recipe's own extensions are linked ahead. One that is added later may start a thread as it loads, which a fork loses.
folder=$(php -n -r 'echo PHP_EXTENSION_DIR;')
extensions=$(sed -nE "s|^(zend_)?extension *= *([a-z0-9_]+)(\.so)?$|$folder/\2.so|p" "/etc/php/$PHP_VERSION"/cli/conf.d/*.ini | xargs)
cat >/usr/local/bin/lerd-launcher <<SCRIPT
#!/bin/sh
exec env -u PWD -u OLDPWD -u SHLVL -u _ "LD_PRELOAD=$library\${LD_PRELOAD:+:\$LD_PRELOAD}" /usr/bin/php$PHP_VERSION $extensions
SCRIPT
chmod 755 /usr/local/bin/lerd-launcher
