name: pgadmin
description: A web interface for PostgreSQL
image: docker.io/dpage/pgadmin4:latest
ports: ["8081:80"]
environment:
  PGADMIN_DEFAULT_EMAIL: admin@pgadmin.org
  PGADMIN_DEFAULT_PASSWORD: lerd
  PGADMIN_CONFIG_SERVER_MODE: "False"
  PGADMIN_CONFIG_MASTER_PASSWORD_REQUIRED: "False"
  PGPASS_FILE: /pgpass
files:
  - {target: /pgadmin4/servers.json, generator: pgadmin_servers}
  - {target: /pgpass, generator: pgadmin_pgpass}
depends_on: [postgres]
ready: {tcp: 80}
dashboard: http://localhost:8081
