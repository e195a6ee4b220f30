name: redis
description: Redis
default: true
update_strategy: minor
track_latest: true
image: docker.io/library/redis:7-alpine
ports: ["6379:6379"]
data_dir: /data
# Time to save its snapshot.
stop_timeout: 30
connection_url: redis://127.0.0.1:6379
ready: {tcp: 6379, send: "PING\r\n", expect: "+PONG"}
env_detect: {key: REDIS_HOST}
env_vars:
  - REDIS_HOST=lerd-{{name}}
  - REDIS_PORT=6379
  - REDIS_PASSWORD=null
  - CACHE_STORE=redis
  - SESSION_DRIVER=redis
  - QUEUE_CONNECTION=redis
tuning:
  target: /etc/lerd-redis.conf
  command: redis-server /etc/lerd-redis.conf
  template: |
    # maxmemory 256mb
client_shims: [redis-cli]
client_login: {arguments: [-h, "{{host}}"]}
