name: postgres
description: PostgreSQL with PostGIS
default: true
update_strategy: minor
track_latest: true
versions:
  - {tag: "16", image: "docker.io/postgis/postgis:16-3.5-alpine", canonical: true}
  - {tag: "17", image: "docker.io/postgis/postgis:17-3.6-alpine"}
  - {tag: "18", image: "docker.io/postgis/postgis:18-3.6-alpine"}
arm64:
  postgis/postgis: docker.io/imresamu/postgis
ports: ["5432:5432"]
environment:
  POSTGRES_PASSWORD: lerd
  POSTGRES_DB: lerd
  # Version 18 moved the default path.
  PGDATA: /var/lib/postgresql/data
data_dir: /var/lib/postgresql/data
stop_timeout: 60
sql:
  dialect: postgres
  user: postgres
  password: lerd
env_detect: {key: DB_CONNECTION, value_prefix: pgsql}
env_vars:
  - DB_CONNECTION=pgsql
  - DB_HOST=lerd-{{name}}
  - DB_PORT=5432
  - DB_DATABASE={{site}}
  - DB_USERNAME=postgres
  - DB_PASSWORD=lerd
tuning:
  target: /etc/lerd-postgresql.conf
  preamble: include_if_exists = '/var/lib/postgresql/data/postgresql.conf'
  command: postgres -c config_file=/etc/lerd-postgresql.conf
  template: |
    # shared_buffers = 256MB
client_shims: [psql, pg_dump, pg_dumpall, pg_restore]
client_login:
  environment: {PGHOST: "{{host}}", PGUSER: "{{user}}", PGPASSWORD: "{{password}}", PGDATABASE: "{{database}}"}
