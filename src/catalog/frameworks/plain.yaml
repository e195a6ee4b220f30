# For a project that matches no other definition.
name: php
label: PHP
env:
  file: .env
  example_file: .env.example
  url_key: APP_URL
  sqlite:
    detect: [{key: DB_CONNECTION, value_prefix: sqlite}]
    vars: [DB_CONNECTION=sqlite, "DB_DATABASE={{site}}"]
