name: soketi
description: A Pusher-compatible WebSocket server
image: quay.io/soketi/soketi:1.6-16-alpine
ports: ["6001:6001"]
environment:
  SOKETI_DEFAULT_APP_ID: lerd
  SOKETI_DEFAULT_APP_KEY: lerd
  SOKETI_DEFAULT_APP_SECRET: lerd
ready: {http: 6001}
env_detect: {composer: pusher/pusher-php-server}
env_vars:
  - BROADCAST_CONNECTION=pusher
  - PUSHER_APP_ID=lerd
  - PUSHER_APP_KEY=lerd
  - PUSHER_APP_SECRET=lerd
  - PUSHER_APP_CLUSTER=mt1
  - PUSHER_HOST=lerd-{{name}}
  - PUSHER_PORT=6001
  - PUSHER_SCHEME=http
  # The browser comes in through the host.
  - VITE_PUSHER_APP_KEY=lerd
  - VITE_PUSHER_APP_CLUSTER=mt1
  - VITE_PUSHER_HOST=localhost
  - VITE_PUSHER_PORT={{host_port}}
  - VITE_PUSHER_SCHEME=http
