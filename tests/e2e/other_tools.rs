//! Projects that come from Sail and DDEV, whose data real Compose and real servers have made.

use crate::support::*;

const COMPOSE: &str = "$LERD_SANDBOX_CACHE/bin/docker-compose";
const SIGNED: &str = "curl -fsS --aws-sigv4 aws:amz:us-east-1:s3 -H 'X-Amz-Content-SHA256: UNSIGNED-PAYLOAD'";
const APP: &str = "laravel.test:
    build: {context: ./vendor/laravel/sail/runtimes/8.4}
    environment: {LARAVEL_SAIL: 1}";

/// Of every file in a volume, with its owner and its time.
fn fingerprint(volume: &str) -> String {
    let list = "find /v -printf \"%p %u %T@\\n\" -type f -exec sha256sum {} + | sort | sha256sum";
    docker(&format!("run --rm --network none -v {volume}:/v:ro debian:trixie-slim sh -c '{list}'"))
}

on_engines!(slow a_sail_project_moves_with_its_rows_and_objects: docker);
fn a_sail_project_moves_with_its_rows_and_objects(home: &Home) {
    let site = home.folder("code/Shop");
    site.write("public/index.php", "<?php");
    site.write(
        ".env",
        "DB_CONNECTION=mysql\nDB_HOST=mysql\nDB_DATABASE=laravel\nDB_USERNAME=sail\nDB_PASSWORD=password\n",
    );
    // The S3 stand-in keeps its objects in memory, so this one reads them from its volume at each start.
    site.write(
        "s3/Dockerfile",
        "FROM rustfs/rustfs:latest\nCOPY start.py /\nENTRYPOINT [\"python3\", \"/start.py\"]\n",
    );
    site.write("s3/start.py", include_str!("../fixtures/s3-from-folder.py"));
    site.sh("docker build -q -t minio/minio:latest s3");
    let compose = format!(
        "services:
  {APP}
  mysql:
    image: mariadb:10.11
    environment: {{MYSQL_ROOT_PASSWORD: '${{DB_PASSWORD}}', MYSQL_DATABASE: '${{DB_DATABASE}}', MYSQL_USER: '${{DB_USERNAME}}', MYSQL_PASSWORD: '${{DB_PASSWORD}}'}}
    volumes: ['sail-mysql:/var/lib/mysql']
  minio:
    image: minio/minio:latest
    environment: {{RUSTFS_ACCESS_KEY: sail, RUSTFS_SECRET_KEY: password}}
    volumes: ['sail-minio:/data']
volumes: {{sail-mysql: , sail-minio: }}\n"
    );
    site.write("docker-compose.yml", &compose);
    site.sh(&format!("mkdir -p vendor/laravel/sail/runtimes/8.4; {COMPOSE} up -d mysql minio"));
    let as_sail = |sql: &str| {
        site.script(&format!("{COMPOSE} exec -T mysql mysql -h127.0.0.1 -usail -ppassword laravel -Ne \"{sql}\""))
    };
    wait_until("Sail's server is up", || as_sail("SELECT 1").code == 0);
    as_sail(
        "CREATE TABLE t (n int); INSERT INTO t SELECT seq FROM seq_1_to_500; CREATE VIEW v AS SELECT SUM(n) FROM t",
    )
    .exits(0);
    site.sh(&format!("{COMPOSE} exec -T minio sh -c 'mkdir -p /data/local/a; cd /data/local; seq 1001 | xargs touch; echo picture >\"a/é +%.txt\"'"));

    site.lerd("init --yes").exits(0).says("`lerd import sail` then brings the rows over");
    assert_has(&site.read(".lerd.yaml"), "version: '10.11'");
    assert_eq!(site.read("docker-compose.yml"), compose);
    let server = docker("ps --filter label=com.docker.compose.service=mysql --format '{{.Names}}'");
    assert!(server.starts_with("shop"));
    site.lerd("import sail --yes").exits(1).says(&format!("{server} has the volume shop_sail-mysql open"));
    // A server that was killed has rows that only its log holds.
    site.sh(&format!("{COMPOSE} kill mysql minio"));
    let before = ["shop_sail-mysql", "shop_sail-minio"].map(fingerprint);

    site.sql("", "CREATE TABLE own (n int)");
    site.lerd("sail import --yes").exits(1).says("pass --allow-destroy");
    site.lerd("import sail --yes --allow-destroy --sail-db-name larvel --skip-s3")
        .exits(1)
        .says("has no database larvel, only laravel");
    site.lerd("import sail --yes --allow-destroy")
        .exits(0)
        .says("copied and compared 1 table")
        .says("1002 objects in local");
    assert_has(&site.sql("", "SELECT * FROM v"), "125250");
    assert_eq!(
        sh(&format!("{SIGNED} -u lerd:lerdpassword http://127.0.0.1:9000/local/a/%C3%A9%20%2B%25.txt")),
        "picture"
    );
    assert_eq!(["shop_sail-mysql", "shop_sail-minio"].map(fingerprint), before);
    assert!(!docker("ps -a").contains(".import"));
    site.assert_clean();

    site.lerd("db restore --yes --allow-destroy").exits(0);
    assert_has(&site.sql("", "SHOW TABLES"), "own");
}

on_engines!(a_ddev_project_moves_to_another_engine_with_its_rows: rootless["--also-docker"]);
fn a_ddev_project_moves_to_another_engine_with_its_rows(home: &Home) {
    let site = home.folder("code/news");
    site.write("htdocs/index.php", "<?php echo ini_get('date.timezone');");
    site.write(
        ".ddev/config.yaml",
        "name: paper\ndocroot: htdocs\nphp_version: '8.4'\ntimezone: Asia/Tokyo\ndatabase: {type: postgres, version: '17'}\n\
         hooks: {post-start: [{exec: touch /var/www/html/started}]}\nadditional_fqdns: [paper.example]\n",
    );
    site.lerd("import ddev").exits(1).says("run `lerd init` first");
    site.lerd("init --yes").exits(0).says("not carried over: `additional_fqdns`");
    assert_has(&get_securely("paper.test", "/"), "Asia/Tokyo");
    assert!(site.has("started"));
    site.lerd("import ddev").exits(1).says("no engine on this machine has the volume paper-postgres");

    site.write(
        "elsewhere/compose.yaml",
        "services:
  db:
    image: postgres:17
    environment: {POSTGRES_USER: db, POSTGRES_PASSWORD: db, POSTGRES_DB: db}
    volumes: ['database:/var/lib/postgresql/data']
volumes: {database: {name: paper-postgres}}",
    );
    let on_docker =
        |command: &str| site.script(&format!("cd elsewhere; export DOCKER_HOST=unix:///run/docker.sock; {command}"));
    on_docker(&format!("docker tag postgis/postgis:17-3.6-alpine postgres:17 && {COMPOSE} up -d")).exits(0);
    let as_ddev =
        |sql: &str| on_docker(&format!("{COMPOSE} exec -T -e PGPASSWORD=db db psql -h 127.0.0.1 -U db -c \"{sql}\""));
    wait_until("DDEV's server is up", || as_ddev("SELECT 1").code == 0);
    as_ddev("CREATE TABLE t (n serial); INSERT INTO t SELECT generate_series(1, 500)").exits(0);
    on_docker(&format!("{COMPOSE} down")).exits(0);

    site.lerd("import ddev --yes").exits(0).says("copied and compared");
    assert_eq!(site.sql("", "COPY (SELECT sum(n) FROM t) TO STDOUT").trim(), "125250");
    site.assert_clean();
}

#[test]
fn init_reads_another_tools_files_only_for_a_first_manifest() {
    let home = Home::without_engine();
    let site = home.folder("code/shop");
    site.write("herd.yml", "name: store\nphp: '8.3'\nservices: {mysql: {version: 8.0.36}}\n");
    site.lerd("init --yes --no-apply --from sail").exits(1).says("has no Compose file");
    site.write(".ddev/config.yaml", "name: [");
    site.lerd("init --yes --no-apply").exits(1).says(".ddev/config.yaml").says("--from none");
    site.lerd("init --yes --no-apply --from herd").exits(0);
    let plan = site.plan();
    assert_eq!(
        ["domains", "php_version", "services"].map(|key| plan.after("site.shop", key)),
        ["store.test", "8.3", "mysql-8-0"]
    );
    assert_eq!(plan.after("env.shop", "DB_HOST"), "lerd-mysql-8-0");
    site.lerd("init --yes --no-apply").exits(0).says("No changes.");
}
