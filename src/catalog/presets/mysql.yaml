name: mysql
description: MySQL
default: true
update_strategy: minor
track_latest: true
versions:
  - {tag: "8.4", image: "docker.io/library/mysql:8.4", canonical: true}
  - {tag: "9.7", image: "docker.io/library/mysql:9.7"}
  - {tag: "5.7", image: "docker.io/library/mysql:5.7"}
arm64:
  "mysql:5.7": emulated
ports: ["3306:3306"]
environment:
  MYSQL_ROOT_PASSWORD: lerd
  MYSQL_DATABASE: lerd
exec: --character-set-server=utf8mb4 --collation-server=utf8mb4_unicode_ci
# 5.7 sets memory aside for each file that it may open, and engines may set no limit.
open_files: 16384
files:
  - target: /etc/mysql/conf.d/lerd.cnf
    content: |
      [mysqld]
      max_allowed_packet = 256M
      # Wide tables load as they did on the server that they were dumped from.
      innodb_strict_mode = OFF
      innodb_default_row_format = DYNAMIC
      # 8.4 refuses older accounts, and foreign keys to columns that are not unique. Other releases lack these settings.
      loose-mysql-native-password = ON
      loose-restrict-fk-on-non-standard-key = OFF
data_dir: /var/lib/mysql
stop_timeout: 60
sql:
  dialect: mysql
  user: root
  password: lerd
env_detect: {key: DB_CONNECTION, value_prefix: mysql}
env_vars:
  - DB_CONNECTION=mysql
  - DB_HOST=lerd-{{name}}
  - DB_PORT=3306
  - DB_DATABASE={{site}}
  - DB_USERNAME=root
  - DB_PASSWORD=lerd
