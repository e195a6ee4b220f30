name: mysql
family: mysql
versions:
  - {tag: "8.4", image: "docker.io/library/mysql:8.4", canonical: true}
  - {tag: "9.7", image: "docker.io/library/mysql:9.7"}
  - {tag: "5.7", image: "docker.io/library/mysql:5.7"}
ports: ["3306:3306"]
environment:
  MYSQL_ROOT_PASSWORD: lerd
  MYSQL_DATABASE: lerd
exec: --character-set-server=utf8mb4 --collation-server=utf8mb4_unicode_ci
data_dir: /var/lib/mysql
stop_timeout: 60
sql:
  dialect: mysql
  user: root
  password: lerd
  dump: [mysqldump, --user=root, --single-transaction, --routines, --events, --hex-blob, --default-character-set=utf8mb4, --]
env_detect: {key: DB_CONNECTION, value_prefix: mysql}
env_vars:
  - DB_CONNECTION=mysql
  - DB_HOST=lerd-{{name}}
  - DB_PORT=3306
  - DB_DATABASE={{site}}
  - DB_USERNAME=root
  - DB_PASSWORD=lerd
