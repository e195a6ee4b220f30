name: gotenberg
description: Turns pages and documents into PDF files
update_strategy: rolling
image: docker.io/gotenberg/gotenberg:8
ports: ["3000:3000"]
ready: {http: 3000, path: /health}
env_detect: {composer: spatie/laravel-pdf}
env_vars:
  - GOTENBERG_URL=http://lerd-{{name}}:3000
