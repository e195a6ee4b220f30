name: postgres-pgvector
description: PostgreSQL with pgvector
family: postgres
versions:
  - {tag: "18", image: "docker.io/pgvector/pgvector:pg18", canonical: true}
  - {tag: "17", image: "docker.io/pgvector/pgvector:pg17"}
  - {tag: "16", image: "docker.io/pgvector/pgvector:pg16"}
ports: ["5432:5432"]
environment:
  POSTGRES_PASSWORD: lerd
  POSTGRES_DB: lerd
  PGDATA: /var/lib/postgresql/data
data_dir: /var/lib/postgresql/data
extensions: [{name: vector, always: true}]
