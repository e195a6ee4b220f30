name: mailpit
image: docker.io/axllent/mailpit:latest
ports: ["1025:1025", "8025:8025"]
environment:
  MP_DATABASE: /data/mailpit.db
data_dir: /data
ready: {port: 8025, path: /readyz}
env_detect: {key: MAIL_HOST}
env_vars:
  - MAIL_MAILER=smtp
  - MAIL_HOST=lerd-{{name}}
  - MAIL_PORT=1025
  - MAIL_USERNAME=null
  - MAIL_PASSWORD=null
  - MAIL_ENCRYPTION=null
