name: mariadb
description: MariaDB
env_role: mysql
versions:
  - {tag: "11.8", image: "docker.io/library/mariadb:11.8"}
  - {tag: "12", image: "docker.io/library/mariadb:12"}
  - {tag: "12.3", image: "docker.io/library/mariadb:12.3"}
  - {tag: "11.4", image: "docker.io/library/mariadb:11.4"}
  - {tag: "11", image: "docker.io/library/mariadb:11"}
  - {tag: "10.11", image: "docker.io/library/mariadb:10.11"}
ports: ["3306:3306"]
environment:
  MARIADB_ROOT_PASSWORD: lerd
  MARIADB_DATABASE: lerd
files:
  - target: /etc/mysql/conf.d/lerd.cnf
    content: |
      [mysqld]
      max_allowed_packet = 256M
data_dir: /var/lib/mysql
stop_timeout: 60
sql:
  dialect: mysql
  user: root
  password: lerd
env_vars:
  - DB_CONNECTION=mysql
  - DB_HOST=lerd-{{name}}
  - DB_PORT=3306
  - DB_DATABASE={{site}}
  - DB_USERNAME=root
  - DB_PASSWORD=lerd
