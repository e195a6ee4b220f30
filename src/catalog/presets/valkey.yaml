name: valkey
description: Valkey, a Redis replacement
env_role: redis
image: docker.io/valkey/valkey:9-alpine
ports: ["6380:6379"]
data_dir: /data
stop_timeout: 30
connection_url: redis://127.0.0.1:6380
ready: {tcp: 6379, send: "PING\r\n", expect: "+PONG"}
env_vars:
  - REDIS_HOST=lerd-{{name}}
  - REDIS_PORT=6379
  - REDIS_PASSWORD=null
  - CACHE_STORE=redis
  - SESSION_DRIVER=redis
  - QUEUE_CONNECTION=redis
tuning:
  target: /etc/lerd-valkey.conf
  command: valkey-server /etc/lerd-valkey.conf
  template: |
    # maxmemory 256mb
client_shims: [valkey-cli]
client_login: {arguments: [-h, "{{host}}"]}
