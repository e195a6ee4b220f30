name: elasticvue
description: A web interface for Elasticsearch
image: docker.io/cars10/elasticvue:latest
ports: ["8083:8080"]
environment:
  # The browser asks the server, so this is the host's port.
  ELASTICVUE_CLUSTERS: '[{"name": "lerd", "uri": "http://localhost:9200"}]'
depends_on: [elasticsearch]
ready: {http: 8080}
dashboard: http://localhost:8083
