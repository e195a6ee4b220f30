#!/usr/bin/env bash
# Sets PHP, FPM and the tools up for development, and checks that they start.
set -eu
etc=/etc/php/${PHP_VERSION:?}

update-alternatives --set php "/usr/bin/php$PHP_VERSION"
ln -s "/usr/bin/php$PHP_VERSION" /usr/local/bin/php
ln -s "/usr/sbin/php-fpm$PHP_VERSION" /usr/local/bin/php-fpm

tee "$etc/cli/conf.d/90-lerd.ini" >"$etc/fpm/conf.d/90-lerd.ini" <<'INI'
upload_max_filesize = 1G
post_max_size = 1G
max_input_vars = 10000
error_reporting = E_ALL
log_errors = On
opcache.validate_timestamps = 1
opcache.revalidate_freq = 0
xdebug.mode = off
INI
cat >>"$etc/fpm/conf.d/90-lerd.ini" <<'INI'
memory_limit = 512M
max_execution_time = 300
INI

# The pool names no user and there is no pid file, so that FPM runs as whoever the container runs as.
cat >"$etc/fpm/php-fpm.conf" <<INI
[global]
error_log = /proc/self/fd/2
log_limit = 16384
process_control_timeout = 2s
include = $etc/fpm/pool.d/*.conf
INI
cat >"$etc/fpm/pool.d/www.conf" <<'INI'
[www]
listen = 9000
pm = ondemand
pm.max_children = 20
pm.process_idle_timeout = 60s
ping.path = /lerd-ping
clear_env = no
catch_workers_output = yes
decorate_workers_output = no
php_value[error_log] = /proc/self/fd/2
INI
chmod 1777 /var/lib/php/sessions
git config --system safe.directory '*'

# Laravel calls the MariaDB clients by their MySQL names, and local servers have self-signed certificates.
command -v mysql || ln -s /usr/bin/mariadb /usr/local/bin/mysql
command -v mysqldump || ln -s /usr/bin/mariadb-dump /usr/local/bin/mysqldump
cat >/etc/mysql/conf.d/lerd.cnf <<'INI'
[client]
loose-disable-ssl-verify-server-cert
INI

php-fpm -t -R
COMPOSER_ALLOW_SUPERUSER=1 COMPOSER_HOME=/tmp/composer composer --version
rm -rf /tmp/composer
