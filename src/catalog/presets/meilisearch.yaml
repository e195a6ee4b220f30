name: meilisearch
description: Meilisearch
default: true
update_strategy: patch
track_latest: true
image: docker.io/getmeili/meilisearch:v1.42
ports: ["7700:7700"]
data_dir: /meili_data
ready: {http: 7700, path: /health}
env_detect: {key: SCOUT_DRIVER, value_prefix: meilisearch}
env_vars:
  - SCOUT_DRIVER=meilisearch
  - MEILISEARCH_HOST=http://lerd-{{name}}:7700
dashboard: http://localhost:7700
