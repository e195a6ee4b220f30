name: laravel
label: Laravel
public_dir: public
detect:
  - file: artisan
  - composer: laravel/framework
php_by_version:
  "10": {min: "8.1", max: "8.3"}
  "11": {min: "8.2", max: "8.4"}
  "12": {min: "8.2", max: "8.5"}
  "13": {min: "8.3", max: "8.5"}
config_cache: bootstrap/cache/config.php
migrations:
  dir: database/migrations
  table: migrations
  column: migration
  command: [php, artisan, migrate, --force, --no-interaction, --no-ansi]
  environment:
    # A cached config could name a database that the plan never looked at.
    APP_CONFIG_CACHE: /nonexistent/config.php
  diverted_by: [DB_URL, DATABASE_URL, DB_SOCKET]
env:
  file: .env
  example_file: .env.example
  url_key: APP_URL
  key_generation: {env_key: APP_KEY, fallback_prefix: "base64:"}
  sqlite:
    detect: [{key: DB_CONNECTION, value_prefix: sqlite}]
    vars: [DB_CONNECTION=sqlite, "DB_DATABASE={{site}}"]
  # A service without `vars` gets its preset's.
  services:
    mysql:
      detect:
        - {key: DB_CONNECTION, value_prefix: mysql}
        - {key: DB_CONNECTION, value_prefix: mariadb}
    redis:
      detect:
        - {key: REDIS_HOST}
        - {key: CACHE_STORE, value_prefix: redis}
        - {key: SESSION_DRIVER, value_prefix: redis}
        - {key: QUEUE_CONNECTION, value_prefix: redis}
      vars: ["REDIS_HOST=lerd-{{name}}", REDIS_PORT=6379, REDIS_PASSWORD=]
    meilisearch:
      vars: ["MEILISEARCH_HOST=http://lerd-{{name}}:7700", MEILISEARCH_NO_ANALYTICS=true]
    rustfs:
      detect:
        - {key: FILESYSTEM_DISK, value_prefix: s3}
        - {key: AWS_ENDPOINT}
      vars:
        - AWS_ACCESS_KEY_ID=lerd
        - AWS_SECRET_ACCESS_KEY=lerdpassword
        - AWS_BUCKET={{bucket}}
        - AWS_URL=http://localhost:{{host_port}}/{{bucket}}
        - AWS_ENDPOINT=http://lerd-{{name}}:9000
        - AWS_USE_PATH_STYLE_ENDPOINT=true
