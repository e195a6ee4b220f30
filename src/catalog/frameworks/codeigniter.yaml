name: codeigniter
label: CodeIgniter
public_dir: public
detect:
  - file: spark
  - composer: codeigniter4/framework
versions:
  4: {php: {min: "8.2", max: "8.4"}}
create: composer create-project codeigniter4/appstarter
console: spark
migrations:
  dir: app/Database/Migrations
  files: "*.php"
  table: migrations
  column: version
  name_pattern: '^(\d{4}[_-]?\d{2}[_-]?\d{2}[_-]?\d{6})_\w+$'
  # On a failure it prints the exception and a long backtrace, and exits with 0.
  command: php spark migrate --all 2>&1 | sed '/Backtrace:/,$d'
  fails_with: ["Exception]", "Error]"]
  declined: grep -rlE "DBGroup\s*=\s*.tests." app/Database/Migrations
  others: ["**/Database/Migrations/**/*.php"]
  loaders: [{files: app/Config/Autoload.php}]
  diverted_by: [database.default.DSN, database.defaultGroup]
workers:
  queue:
    label: Queue worker
    command: php spark queue:work default
    check: {composer: codeigniter4/queue}
logs:
  - {path: writable/logs/*.log, format: monolog}
env:
  file: .env
  example_file: env
  url_key: app.baseURL
  services:
    mysql:
      detect: [{key: database.default.DBDriver, value_prefix: MySQLi}]
      vars:
        - database.default.DBDriver=MySQLi
        - database.default.hostname=lerd-{{name}}
        - database.default.port=3306
        - database.default.database={{site}}
        - database.default.username=root
        - database.default.password={{password}}
    postgres:
      detect: [{key: database.default.DBDriver, value_prefix: Postgre}]
      vars:
        - database.default.DBDriver=Postgre
        # The default is MySQL's utf8mb4, which PostgreSQL refuses.
        - database.default.charset=utf8
        - database.default.hostname=lerd-{{name}}
        - database.default.port=5432
        - database.default.database={{site}}
        - database.default.username=postgres
        - database.default.password={{password}}
