name: selenium
description: Chromium for browser tests
image: docker.io/selenium/standalone-chromium:latest
ports: ["4444:4444", "7900:7900"]
environment:
  SE_NODE_MAX_SESSIONS: "3"
  SE_VNC_NO_PASSWORD: "1"
  # Its Chromium does not know lerd's authority.
  SE_BROWSER_ARGS_LERD: --ignore-certificate-errors
# Chromium's tabs crash with less.
shared_memory_mb: 2048
ready: {http: 4444, path: /status}
dashboard: http://localhost:7900
env_detect: {composer: laravel/dusk}
env_vars:
  - DUSK_DRIVER_URL=http://lerd-{{name}}:4444
