name: opensearch
description: OpenSearch
image: docker.io/opensearchproject/opensearch:2.19.5
ports: ["9201:9200"]
environment:
  discovery.type: single-node
  DISABLE_SECURITY_PLUGIN: "true"
  DISABLE_INSTALL_DEMO_CONFIG: "true"
  http.cors.enabled: "true"
  http.cors.allow-origin: '/https?:\/\/localhost(:[0-9]+)?/'
  OPENSEARCH_JAVA_OPTS: -Xms512m -Xmx512m
data_dir: /usr/share/opensearch/data
userns: keep-id:uid=1000,gid=0
chown_data: true
stop_timeout: 30
ready: {http: 9200}
env_detect: {composer: opensearch-project/opensearch-php}
env_vars:
  - OPENSEARCH_HOST=lerd-{{name}}
  - OPENSEARCH_PORT=9200
  - OPENSEARCH_URL=http://lerd-{{name}}:9200
