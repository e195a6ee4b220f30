name: typesense
description: Typesense search
image: docker.io/typesense/typesense:30.2
ports: ["8108:8108"]
exec: --data-dir /data --api-key=lerd --enable-cors
data_dir: /data
ready: {http: 8108, path: /health}
env_detect: {composer: typesense/typesense-php}
env_vars:
  - SCOUT_DRIVER=typesense
  - TYPESENSE_API_KEY=lerd
  - TYPESENSE_HOST=lerd-{{name}}
  - TYPESENSE_PORT=8108
  - TYPESENSE_PROTOCOL=http
