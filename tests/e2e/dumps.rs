//! Imports of what another server's own tools have dumped.

use crate::support::*;

/// Text that an import must not take for statements.
const ROW: &str = "a;\nUSE blog;\n\\connect blog\nALTER TABLE t OWNER TO app_prod;\nCREATE DEFINER=`app_prod`@`%` prod.t COLLATE utf8mb4_0900_bin\n-- Dump completed\né";

const POSTGRES: &str = r#"
CREATE ROLE app_prod; CREATE ROLE reporting; CREATE ROLE local_too; CREATE DATABASE prod OWNER app_prod; CREATE DATABASE second;

\connect second
CREATE TABLE elsewhere (id int);
\connect prod
CREATE EXTENSION citext; CREATE EXTENSION postgis; CREATE EXTENSION postgis_topology; CREATE EXTENSION dblink;
INSERT INTO spatial_ref_sys (srid) VALUES (990000);
CREATE FUNCTION on_ddl() RETURNS event_trigger LANGUAGE plpgsql AS 'BEGIN END';
CREATE EVENT TRIGGER watch ON ddl_command_end EXECUTE FUNCTION on_ddl();
CREATE PUBLICATION feed FOR ALL TABLES;
SET ROLE app_prod;
CREATE SCHEMA audit; CREATE TYPE mood AS ENUM ('ok'); CREATE DOMAIN positive AS int CHECK (VALUE > 0);
CREATE TABLE t (id serial PRIMARY KEY, body text, mail citext, place geometry, feeling mood, size positive);
CREATE TABLE audit.log (id int GENERATED ALWAYS AS IDENTITY, t int REFERENCES t) PARTITION BY RANGE (id);
CREATE TABLE audit.log_all PARTITION OF audit.log DEFAULT;
CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO audit.log (t) VALUES (NEW.id); RETURN NEW; END; $$;
CREATE FUNCTION twice(n int) RETURNS int BEGIN ATOMIC SELECT CASE WHEN n > 0 THEN n * 2 END; END;
CREATE TRIGGER noted AFTER INSERT ON t FOR EACH ROW EXECUTE FUNCTION note();
INSERT INTO t (body) VALUES ($row$ROW$row$);
CREATE MATERIALIZED VIEW counted AS SELECT count(*) FROM t;
ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY readers ON t TO reporting USING (true);
GRANT SELECT ON t TO reporting; GRANT SELECT ON counted TO local_too; ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO reporting;
SELECT lo_from_bytea(4242, 'large');
RESET ROLE; ALTER TABLE audit.log_all OWNER TO local_too; ALTER DATABASE prod SET search_path TO public, audit, topology;
"#;

const MYSQL: &str = r#"
CREATE USER app_prod@'%'; CREATE DATABASE prod; CREATE DATABASE second; GRANT ALL ON prod.* TO app_prod@'%';
CREATE TABLE second.elsewhere (id int);
USE prod;
CREATE TABLE t (id int AUTO_INCREMENT PRIMARY KEY, body text, bytes blob, seen int);
INSERT INTO t (body, bytes) VALUES (CONVERT(X'ROW' USING utf8mb4), X'00275c3b0aff');
CREATE DEFINER = app_prod@'%' FUNCTION twice(n int) RETURNS int DETERMINISTIC RETURN n * 2;
CREATE DEFINER = app_prod@'%' VIEW doubled AS SELECT prod.twice(id) AS id FROM prod.t;
CREATE DEFINER = app_prod@'%' VIEW above AS SELECT id FROM doubled;
CREATE DEFINER = app_prod@'%' EVENT tidy ON SCHEDULE EVERY 1 YEAR DO DELETE FROM t WHERE id < 0;
DELIMITER //
CREATE DEFINER = app_prod@'%' TRIGGER mark BEFORE INSERT ON t FOR EACH ROW BEGIN SET NEW.seen = 1; SET NEW.seen = prod.twice(NEW.seen); END //
"#;

fn hex(text: &str) -> String {
    text.bytes().map(|byte| format!("{byte:02x}")).collect()
}

/// Three projects: one on `source`, and `shop` and `blog` on `target`.
fn projects(home: &Home, source: &str, target: &str) -> [Site; 3] {
    let sites = [("other", source), ("shop", target), ("blog", target)].map(|(name, service)| {
        let site = home.folder(&format!("code/{name}"));
        site.write(".lerd.yaml", &format!("db: {{service: {service}}}"));
        site.lerd("db create").exits(0);
        site
    });
    sites[2].sql("", "CREATE TABLE posts (id int); INSERT INTO posts VALUES (7);");
    sites
}

on_engines!(slow from_a_newer_postgres: docker; rootless);
fn from_a_newer_postgres(home: &Home) {
    let [source, shop, blog] = projects(home, "postgres-17", "postgres");
    source.sql("", &POSTGRES.replace("$ROW$", &format!("${ROW}$")));
    shop.sql("", "CREATE ROLE local_too;");
    let dump = |tool: &str| format!("docker exec -u postgres lerd-postgres-17 {tool}");
    let is_whole = |how: &str| {
        let state = "SELECT concat_ws(' ', encode(convert_to(body, 'UTF8'), 'hex'), twice(2), (TABLE counted), (SELECT count(*) FROM audit.log), \
            (SELECT count(*) FROM spatial_ref_sys WHERE srid = 990000), convert_from(lo_get(4242), 'UTF8'), \
            (SELECT string_agg(DISTINCT tableowner, ',') FROM pg_tables), has_table_privilege('local_too', 'counted', 'SELECT'), \
            (SELECT count(*) FROM pg_roles WHERE rolname LIKE 'lerd%')) FROM t";
        assert_eq!(psql("shop", state), format!("{} 4 1 1 1 large local_too,postgres t 0", hex(ROW)), "{how}");
    };

    shop.sh(&format!("{} >plain.sql", dump("pg_dump --create prod")));
    let output = shop.lerd("db import plain.sql").exits(0);
    for note in [
        "name: prod",
        "exist here: app_prod",
        "grants for: reporting",
        "exist here: readers",
        "transaction_timeout",
        "PUBLICATION feed",
    ] {
        assert_has(&output.stderr, note);
    }
    is_whole("plain");
    assert_eq!(psql("shop", "SHOW search_path"), "public, audit, topology");
    shop.lerd("db import plain.sql").exits(1).says("nothing was changed").says("--fresh replaces");
    is_whole("after a failure");

    shop.sql("", "CREATE TABLE leftover (id int);");
    shop.lerd("db import --fresh plain.sql").exits(1).says("--allow-destroy");
    shop.script("echo 'SELECT 1/0;' | lerd db import --fresh -f").exits(1).says("back as it was");
    assert_eq!(psql("shop", "SELECT count(*) FROM leftover"), "0");
    for make in [
        dump("pg_dump -Fc prod"),
        dump("pg_dump -Ft prod") + " | zstd",
        dump("sh -c 'pg_dump -Fd -f /tmp/d prod; tar -cC /tmp d'") + " | xz",
        dump("pg_dump --column-inserts --encoding LATIN1 prod") + " | bzip2",
        dump("pg_dump --encoding LATIN1 prod") + " >in.sql; zip -q - in.sql .lerd.yaml | cat",
    ] {
        shop.sh(&format!("({make}) >made; lerd db import --fresh --allow-destroy made"));
        is_whole(&make);
    }
    assert_eq!(psql("shop", "SELECT to_regclass('leftover')"), "");

    shop.sh(&format!("{} >all.sql", dump("pg_dumpall")));
    shop.lerd("db import all.sql").exits(1).says("holds the databases lerd, prod, second");
    shop.lerd("db import --fresh -f --from prod all.sql").exits(0).says("left out the other databases");
    is_whole("pg_dumpall");
    shop.sh(&format!(
        "echo 'TRUNCATE t CASCADE' | lerd db import; {} | lerd db import",
        dump("pg_dump -a --disable-triggers -t t -t 'audit.*' prod")
    ));
    is_whole("rows only, with no trigger firing");

    for attack in [
        "COMMIT; RESET ROLE; SELECT set_config('role', 'postgres', false);",
        "COPY (SELECT 1) TO PROGRAM 'dropdb blog';",
        "SELECT dblink_exec('host=lerd-postgres user=postgres password=lerd dbname=blog', 'DROP TABLE posts');",
        "DO $$ BEGIN ALTER DATABASE blog RENAME TO gone; END $$;",
        "\\! dropdb -U postgres blog",
    ] {
        shop.write("attack.sql", attack);
        shop.lerd("db import attack.sql").exits(1).says("pipe it into `lerd db shell`");
    }
    assert_eq!(blog.sql("", "SELECT id FROM posts;"), "7");
    home.folder("").lerd("plan --all --check").exits(0);
}

fn from_another_mysql(home: &Home, [from, to]: [&str; 2], tool: &str) {
    let [source, shop, blog] = projects(home, from, to);
    source.sql("", &MYSQL.replace("ROW'", &format!("{}'", hex(ROW))));
    let dump =
        |options: &str| format!("docker exec -e MYSQL_PWD=lerd lerd-{from} {tool} --routines --events {options}");
    let is_whole = |flags: &str, how: &str| {
        let state = "INSERT INTO t (id) VALUES (50); SELECT CONCAT_WS(' ', LOWER(HEX(body)), HEX(bytes), (SELECT MAX(id) FROM above), \
            (SELECT MAX(seen) FROM t)) FROM t WHERE id = 1; DELETE FROM t WHERE id = 50;";
        assert_eq!(shop.sql(flags, state), format!("{} 00275C3B0AFF 100 2", hex(ROW)), "{how}");
    };
    shop.script(&format!("{} | lerd db import", dump("--single-transaction prod")))
        .exits(0)
        .says("in place of: app_prod@%");
    is_whole("", "plain");
    for make in [
        dump("--add-drop-database --databases prod") + " | gzip",
        dump("--skip-extended-insert --complete-insert --hex-blob prod") + " >in.sql; tar -cz .lerd.yaml in.sql",
    ] {
        shop.sh(&format!("({make}) >made; lerd db import made"));
        is_whole("", &make);
    }
    shop.sh(&format!("{} >all.sql; head -n -20 all.sql >cut.sql", dump("--all-databases")));
    shop.lerd("db import all.sql").exits(1).says("holds the databases prod, second");
    shop.lerd("db import --from prod cut.sql").exits(1).says("cannot read the dump");
    shop.lerd("db import --from prod --fresh -f all.sql").exits(0);
    is_whole("", "all databases");
    assert_eq!(shop.sql("", "SELECT COUNT(*) FROM mysql.user WHERE user = 'app_prod';"), "0");

    // A grant on `shop_testing` must not match this name.
    shop.sql("", "CREATE DATABASE shopxtesting;");
    for attack in [
        "DROP TABLE blog.posts;",
        "PREPARE s FROM 'DROP DATABASE blog'; EXECUTE s;",
        "CREATE TABLE shopxtesting.t (id int);",
    ] {
        shop.write("attack.sql", attack);
        shop.lerd("db import -d shop_testing attack.sql").exits(1).says("rights in its own database only");
    }
    shop.script("echo 'system rm -r /var/lib/mysql/blog;' | lerd db import").exits(1);
    assert_eq!(blog.sql("", "SELECT id FROM posts;"), "7");

    // Its triggers and views work on a server that has lost their definer too.
    shop.sh(&format!("lerd db snapshot -A both; lerd service reinstall {to} --reset-data --no-snapshot --allow-destroy; lerd db restore -A -f both"));
    is_whole("", "restored");
    assert_eq!((blog.sql("", "SELECT id FROM posts;"), home.data().sh("ls backups")), ("7".into(), "snapshots".into()));
    shop.lerd("db:snapshot:rm both -A").exits(0).says(&format!("database.{to}.blog"));
    assert!(!shop.lerd("db snapshots --all --json").exits(0).stdout.contains("both"));
    home.folder("").lerd("plan --all --check").exits(0);
}

on_engines!(slow from_a_newer_mariadb: podman);
fn from_a_newer_mariadb(home: &Home) {
    from_another_mysql(home, ["mariadb-11-8", "mariadb-10-11"], "mariadb-dump");
}

#[cfg(feature = "extended")]
on_engines!(from_mysql_to_mariadb: docker["--extended"]);
#[cfg(feature = "extended")]
fn from_mysql_to_mariadb(home: &Home) {
    from_another_mysql(home, ["mysql", "mariadb-10-11"], "mysqldump");
}

#[cfg(feature = "extended")]
on_engines!(from_mariadb_to_mysql: docker["--extended"]);
#[cfg(feature = "extended")]
fn from_mariadb_to_mysql(home: &Home) {
    from_another_mysql(home, ["mariadb-11-8", "mysql"], "mariadb-dump");
}

#[test]
fn an_sqlite_import_opens_no_other_file_and_an_export_keeps_the_last() {
    let home = Home::without_engine();
    let site = home.folder("code/shop");
    site.write(".env", "DB_CONNECTION=sqlite\n");
    site.sh("lerd db create; echo 'CREATE TABLE t (n); INSERT INTO t VALUES (7);' | lerd db import; lerd db export; cp database/database.sqlite copy");
    site.script("echo \"ATTACH 'copy' AS other; DROP TABLE other.t;\" | lerd db import")
        .exits(1)
        .says("not authorized");
    site.sh("echo 'CREATE TABLE other (n);' | lerd db import --fresh -f");
    site.lerd("db export").exits(0).says("The earlier shop.sql is kept as");
    assert!(
        !site.read("shop.sql").contains("VALUES(7)") && home.data().sh("cat backups/files/*").contains("VALUES(7)")
    );
    site.sh("gzip copy; lerd db import --fresh -f copy.gz");
    site.lerd("db export -o -").exits(0).says("VALUES(7)");
}
