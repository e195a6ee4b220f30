name: opensearch-dashboards
description: A web interface for OpenSearch
image: docker.io/opensearchproject/opensearch-dashboards:2.19.5
ports: ["8086:5601"]
environment:
  OPENSEARCH_HOSTS: '["http://lerd-opensearch:9200"]'
  DISABLE_SECURITY_DASHBOARDS_PLUGIN: "true"
depends_on: [opensearch]
ready: {tcp: 5601}
dashboard: http://localhost:8086
