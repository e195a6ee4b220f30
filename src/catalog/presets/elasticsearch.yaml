name: elasticsearch
description: Elasticsearch
image: docker.elastic.co/elasticsearch/elasticsearch:8.13.4
ports: ["9200:9200"]
environment:
  discovery.type: single-node
  xpack.security.enabled: "false"
  http.cors.enabled: "true"
  http.cors.allow-origin: '/https?:\/\/localhost(:[0-9]+)?/'
  ES_JAVA_OPTS: -Xms512m -Xmx512m
data_dir: /usr/share/elasticsearch/data
userns: keep-id:uid=1000,gid=0
chown_data: true
stop_timeout: 30
ready: {http: 9200}
env_detect: {composer: elasticsearch/elasticsearch}
env_vars:
  - ELASTICSEARCH_HOST=lerd-{{name}}
  - ELASTICSEARCH_PORT=9200
  - ELASTICSEARCH_URL=http://lerd-{{name}}:9200
