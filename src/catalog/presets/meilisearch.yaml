name: meilisearch
description: Meilisearch
default: true
update_strategy: patch
track_latest: true
image: docker.io/getmeili/meilisearch:v1.42
ports: ["7700:7700"]
environment:
  # Without these, it refuses the data of every earlier release. The second is the first's name after 1.49.
  MEILI_EXPERIMENTAL_DUMPLESS_UPGRADE: "true"
  MEILI_UPGRADE_DB: "true"
data_dir: /meili_data
ready: {http: 7700, path: /health}
env_detect: {key: SCOUT_DRIVER, value_prefix: meilisearch}
env_vars:
  - SCOUT_DRIVER=meilisearch
  - MEILISEARCH_HOST=http://lerd-{{name}}:7700
dashboard: http://localhost:7700
