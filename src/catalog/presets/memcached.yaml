name: memcached
description: Memcached
image: docker.io/library/memcached:1.6-alpine
ports: ["11211:11211"]
ready: {tcp: 11211, send: "version\r\n", expect: VERSION}
env_detect: {key: MEMCACHED_HOST}
env_vars:
  - MEMCACHED_HOST=lerd-{{name}}
  - MEMCACHED_PORT=11211
