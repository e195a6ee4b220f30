name: postgres-timescaledb
description: PostgreSQL with TimescaleDB
family: postgres
versions:
  - {tag: "17", image: "docker.io/timescale/timescaledb:latest-pg17", canonical: true}
  - {tag: "16", image: "docker.io/timescale/timescaledb:latest-pg16"}
ports: ["5432:5432"]
environment:
  POSTGRES_PASSWORD: lerd
  POSTGRES_DB: lerd
  PGDATA: /var/lib/postgresql/data
data_dir: /var/lib/postgresql/data
extensions: [{name: timescaledb, always: true}]
