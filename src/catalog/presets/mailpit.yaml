name: mailpit
description: Catches outgoing mail
default: true
update_strategy: rolling
image: docker.io/axllent/mailpit:latest
ports: ["1025:1025", "8025:8025"]
environment:
  MP_DATABASE: /data/mailpit.db
data_dir: /data
ready: {http: 8025, path: /readyz}
env_detect: {key: MAIL_HOST}
env_vars:
  - MAIL_MAILER=smtp
  - MAIL_HOST=lerd-{{name}}
  - MAIL_PORT=1025
  - MAIL_USERNAME=null
  - MAIL_PASSWORD=null
  - MAIL_ENCRYPTION=null
dashboard: http://localhost:8025
