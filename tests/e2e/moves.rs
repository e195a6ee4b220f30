//! Real migrations between server versions, with a kill at every step.

use std::io::{BufRead, BufReader};

use crate::support::*;

struct Server {
    /// The service, and its older and newer image.
    versions: [&'static str; 3],
    /// The service that holds the newer version side by side.
    newer_service: &'static str,
    seed: &'static str,
    /// Gives one line that covers rows, sequences, views, triggers, routines and roles.
    checksum: &'static str,
    /// Fires the trigger and uses the sequence, then reads the result.
    exercise: (&'static str, &'static str),
}

const POSTGRES: Server = Server {
    versions: ["postgres", "docker.io/postgis/postgis:16-3.5-alpine", "docker.io/postgis/postgis:17-3.6-alpine"],
    newer_service: "postgres-17",
    seed: r"CREATE ROLE reader LOGIN PASSWORD 'pw'; CREATE EXTENSION postgis; CREATE SEQUENCE tickets START 500;
        CREATE TABLE items (id SERIAL PRIMARY KEY, name TEXT, bytes BYTEA, place geometry);
        INSERT INTO items (name, bytes, place) SELECT '😀' || n, sha256(n::text::bytea), ST_Point(n, 1) FROM generate_series(1, 20000) n;
        CREATE VIEW totals AS SELECT count(*) AS total FROM items; GRANT SELECT ON items TO reader; SELECT nextval('tickets');
        CREATE FUNCTION shout() RETURNS trigger AS $$ BEGIN NEW.name := upper(NEW.name); RETURN NEW; END $$ LANGUAGE plpgsql;
        CREATE TRIGGER shouts BEFORE INSERT ON items FOR EACH ROW EXECUTE FUNCTION shout();",
    checksum: "SELECT concat_ws(' ', (SELECT md5(string_agg(items::text, '' ORDER BY id)) FROM items), (SELECT total FROM totals),
        (SELECT last_value FROM tickets), (SELECT md5(prosrc) FROM pg_proc WHERE proname = 'shout'),
        (SELECT md5(rolpassword) FROM pg_authid WHERE rolname = 'reader'), has_table_privilege('reader', 'items', 'SELECT'));",
    exercise: ("INSERT INTO items (name) VALUES ('new'); SELECT name || id FROM items ORDER BY id DESC LIMIT 1;", "NEW20001"),
};

const MARIADB: Server = Server {
    versions: ["mariadb-10-11", "docker.io/library/mariadb:10.11", "docker.io/library/mariadb:11.8"],
    newer_service: "mariadb-11-8",
    seed: "CREATE SEQUENCE tickets START 500 NOCACHE; SELECT NEXTVAL(tickets);
        CREATE TABLE items (id INT AUTO_INCREMENT PRIMARY KEY, name TEXT, bytes BLOB);
        INSERT INTO items SELECT seq, CONCAT('😀', seq), UNHEX(SHA2(seq, 256)) FROM seq_1_to_20000;
        CREATE VIEW totals AS SELECT count(*) AS total FROM items;
        CREATE ROLE readers; GRANT SELECT ON items TO readers; CREATE USER reader IDENTIFIED BY 'pw'; GRANT readers TO reader;
        CREATE FUNCTION shout(words TEXT) RETURNS TEXT DETERMINISTIC RETURN UPPER(words);
        CREATE TRIGGER shouts BEFORE INSERT ON items FOR EACH ROW SET NEW.name = shout(NEW.name);",
    checksum: "SELECT CONCAT_WS(' ', (SELECT SUM(CRC32(CONCAT(id, HEX(name), HEX(bytes)))) FROM items), (SELECT total FROM totals),
        (SELECT next_not_cached_value FROM tickets), shout('a'));",
    exercise: ("INSERT INTO items (name) VALUES ('new'); SELECT CONCAT(name, id) FROM items ORDER BY id DESC LIMIT 1;", "NEW20001"),
};

/// Starts an apply and kills it as it reports `step`.
fn kill_at(site: &Site, step: &str) {
    let mut apply = site.spawn("apply --yes --json");
    let mut events = BufReader::new(apply.stdout.take().unwrap()).lines().map(Result::unwrap);
    let mut seen = Vec::new();
    let reached = events
        .by_ref()
        .inspect(|line| seen.push(line.clone()))
        .any(|line| line.contains(&format!("\"detail\":\"{step}")));
    apply.kill().unwrap();
    apply.wait().unwrap();
    assert!(reached, "apply never got to `{step}`: {seen:#?}");
}

fn whole_server(home: &Home, server: &Server) {
    let [service, old, new] = server.versions;
    let site = home.page("code/shop", service, "");
    site.apply();
    site.sql("", server.seed);
    let checksum = site.sql("", server.checksum);
    let container = format!("container.lerd-{service}");

    // The plan knows what wrote the data with no container, no records, and no right to read it.
    docker(&format!("stop -t 60 lerd-{service} && docker rm lerd-{service}"));
    home.data().sh(&format!("rm -r state data/{service}.tasks"));
    site.manifest(&format!("services: [{{{service}: {{image: '{new}'}}}}]"));
    assert_eq!(site.plan().change(&container)["action"], "migrate");
    site.lerd("plan --fail-on migrate").exits(2);
    assert_eq!(docker("ps -aq --filter name=probe"), "");

    // Going back after a kill finds the old server whole, and alone on its folder.
    kill_at(&site, "dumping");
    site.manifest(&format!("services: [{service}]"));
    site.apply();
    assert_eq!(site.sql("", server.checksum), checksum);

    site.manifest(&format!("services: [{{{service}: {{image: '{new}'}}}}]"));
    for step in [
        "stopping writers",
        "checking free space",
        "counting rows",
        "starting the new version",
        "restoring",
        "comparing",
        "switching",
    ] {
        kill_at(&site, step);
    }
    site.apply();
    assert_eq!(docker(&format!("inspect --format '{{{{.Config.Image}}}}' lerd-{service}")), new);
    assert_eq!(site.sql("", server.checksum), checksum);
    assert_eq!(site.sql("", server.exercise.0), server.exercise.1);
    let login = match service {
        "postgres" => {
            "-e PGPASSWORD=pw lerd-postgres psql -h lerd-postgres -U reader -At shop -c 'SELECT count(*) FROM items'"
                .to_owned()
        }
        _ => format!("lerd-{service} mariadb -ureader -ppw -N -e 'SET ROLE readers; SELECT count(*) FROM shop.items'"),
    };
    assert_eq!(docker(&format!("exec {login}")), "20001");
    let folders = home.data().sh("ls data | grep -v tasks | sed 's/-2.*//' | xargs");
    assert_eq!(folders, format!("{service} {service}.pre-migrate"));
    assert_eq!(docker("ps -a --format '{{.Names}}' | grep -c lerd"), "3");

    site.manifest(&format!("services: [{{{service}: {{image: '{old}'}}}}]"));
    site.lerd("apply --yes").exits(1).says("cannot read");
    // The documented way back.
    docker(&format!("stop -t 60 lerd-{service}"));
    home.data().sh(&format!("cd data; mv {service} {service}.newer; mv {service}.pre-migrate-* {service}"));
    site.apply();
    assert_eq!(site.sql("", server.checksum), checksum);
}

on_engines!(postgres_15_to_17: rootless);
fn postgres_15_to_17(home: &Home) {
    whole_server(home, &POSTGRES);
}

on_engines!(mariadb_10_to_11: docker);
fn mariadb_10_to_11(home: &Home) {
    whole_server(home, &MARIADB);
}

fn one_site(home: &Home, server: &Server) {
    let (service, newer) = (server.versions[0], server.newer_service);
    let (site, other) = (home.page("code/shop", service, ""), home.page("code/other", service, ""));
    site.apply();
    other.apply();
    site.sql("", server.seed);
    let (checksum, old_server) = (site.sql("", server.checksum), incarnation(&format!("lerd-{service}")));
    site.manifest(&format!("services: [{newer}]"));

    site.lerd(&format!("db create -s {newer}")).exits(0);
    site.sql(&format!("-s {newer}"), "CREATE TABLE precious (id INT);");
    site.lerd("apply --yes").exits(1).says("already has tables");
    site.sql(&format!("-s {newer}"), "DROP TABLE precious;");

    let copies = ["shop", "shop_testing"].map(|name| format!("migrate database.{newer}.{name} declared"));
    assert_eq!(site.plan().changes()[..2], copies);
    for step in ["checking free space", "stopping writers", "dumping", "restoring", "comparing"] {
        kill_at(&site, step);
        assert_has(&site.read(".env"), &format!("DB_HOST=lerd-{service}\n"));
    }
    site.apply().says("copied and compared");
    assert_has(&site.read(".env"), &format!("DB_HOST=lerd-{newer}\n"));
    assert_eq!([site.sql("", server.checksum), site.sql(&format!("-s {service}"), server.checksum)], [&*checksum; 2]);
    assert_eq!(site.sql("", server.exercise.0), server.exercise.1);
    assert_eq!(incarnation(&format!("lerd-{service}")), old_server);
    other.lerd(&format!("db export -s {newer}")).exits(1).says("does not exist");
    other.assert_clean();

    site.manifest(&format!("services: [{service}]"));
    assert_has(site.plan().notice("database_moves"), "not copied, as that would be a downgrade");
    site.apply();
    site.manifest(&format!("services: [{newer}]"));
    site.lerd("plan").exits(1).says("already has tables");
    site.manifest("services: [sqlite]");
    assert_has(site.plan().notice("database_moves"), "another engine");
    site.apply();
}

on_engines!(one_site_on_postgres: docker);
fn one_site_on_postgres(home: &Home) {
    one_site(home, &POSTGRES);
}

on_engines!(one_site_on_mariadb: podman);
fn one_site_on_mariadb(home: &Home) {
    one_site(home, &MARIADB);
}

on_engines!(a_failed_migration_leaves_the_old_server: podman);
fn a_failed_migration_leaves_the_old_server(home: &Home) {
    let site = home.hello("code/shop");
    site.apply();
    assert_has(&get("http://shop.localhost"), "Visit 1");
    // PostgreSQL 17 no longer has this extension.
    psql("shop", "CREATE EXTENSION adminpack");
    site.lerd("service migrate postgres 17").exits(1).says("pass --yes");
    site.lerd("service migrate postgres 17 --yes")
        .exits(1)
        .says("adminpack")
        .says("runs its old version on its old data");
    assert_has(&get("http://shop.localhost"), "Visit 2");

    site.lerd("service rollback postgres --yes").exits(0);
    site.assert_clean();
    site.lerd("service migrate postgres 17 --yes").exits(1);

    psql("shop", "DROP EXTENSION adminpack");
    site.apply().says("the dump is ~/").says("the old data is ~/.local/share/lerd/data/postgres.pre-migrate-");
    assert_has(&get("http://shop.localhost"), "Visit 3");
    assert_has(&psql("shop", "SHOW server_version"), "17.");
    site.lerd("service rollback postgres").exits(1).says("was migrated");

    // As after a kill right behind the exchange: the staging name holds the old data, which must be kept.
    home.data().sh("cd data; mv postgres.pre-migrate-* postgres.migrating-1");
    site.lerd("service restart postgres").exits(0).says("the old data is");
    site.assert_clean();
}

#[cfg(feature = "extended")]
on_engines!(a_mysql_server_is_dumped_whole: podman["--extended"]);
#[cfg(feature = "extended")]
fn a_mysql_server_is_dumped_whole(home: &Home) {
    let site = home.page("code/shop", "mysql", "");
    site.apply();
    site.sql("", "CREATE TABLE items (id INT); INSERT INTO items VALUES (7); CREATE USER reader IDENTIFIED BY 'pw'; GRANT SELECT ON items TO reader;");
    site.lerd("service restart mysql").exits(0);
    site.lerd("service reinstall mysql --reset-data --allow-destroy").exits(0);
    home.data().sh("cat backups/mysql-*.sql | lerd db shell -s mysql -d shop");
    assert_eq!(docker("exec lerd-mysql mysql -ureader -ppw -N -e 'SELECT id FROM shop.items'"), "7");
    site.assert_clean();
}
