//! What the presets must do for the official images, whose stand-ins keep that behaviour.

use crate::support::*;

on_engines!(add_ons_are_of_use_at_once: docker; rootless);
fn add_ons_are_of_use_at_once(home: &Home) {
    home.config().write("config.yaml", "services: {mysql: {image: 'docker.io/library/mariadb:10.11'}}");
    let site = home.page("code/shop", "mysql, phpmyadmin, pgadmin, selenium, stripe-mock", "echo 'up';");
    site.sh("echo 'secured: true' >>.lerd.yaml");
    site.apply();
    assert_has(&get("http://localhost:8080"), "root:lerd@lerd-mysql");
    assert_has(
        &get("http://localhost:8081"),
        r#"[["postgres", "lerd", "lerd-postgres", 5432, "postgres", "postgres"]]"#,
    );
    assert_has(&docker("exec lerd-pgadmin cat /var/lib/pgadmin/.pgpass"), "\nlerd-postgres:*:*:postgres:lerd");
    assert_has(&get(r#"-d '{"url": "https://shop.test"}' http://localhost:4444/session/1/url"#), "status 200");
    assert_has(&get("http://localhost:12111"), "status 401");

    let open_files: u32 = docker("exec lerd-mysql sh -c 'ulimit -n'").parse().unwrap();
    // Podman chooses the limit itself, by the user's own.
    assert!(if engine() == "docker" { open_files == 16384 } else { open_files <= 1 << 20 }, "{open_files}");
    assert_eq!(
        site.sql("", "SELECT CONCAT(LENGTH(REPEAT('x', 70000000)), ' ', @@innodb_strict_mode + 0)"),
        "70000000 0"
    );
    home.data().sh("echo 'max_allowed_packet = 1M' >>generated/mysql/lerd.cnf");
    assert_has(&site.plan().changes()[0], "update file.generated/mysql/lerd.cnf drift");
    site.apply();
}

on_engines!(meilisearch_keeps_its_data_through_updates: podman);
fn meilisearch_keeps_its_data_through_updates(home: &Home) {
    for version in ["v1.42", "v1.42.1", "v1.51.0"] {
        let settings = format!("services: {{meilisearch: {{image: 'docker.io/getmeili/meilisearch:{version}'}}}}");
        home.config().write("config.yaml", &settings);
        home.folder("").lerd("service start meilisearch").exits(0);
        assert_has(&get("http://localhost:7700/version"), &version[1..]);
    }
}

on_engines!(php_dumps_a_server_that_is_newer_than_its_debian: podman);
fn php_dumps_a_server_that_is_newer_than_its_debian(home: &Home) {
    let site = home.page("code/shop", "", "");
    site.write(".lerd.yaml", "php_version: '8.2'\nservices: [postgres-17]");
    site.apply();
    let dump = site.sh("PGPASSWORD=lerd lerd shell -c 'pg_dump -h lerd-postgres-17 -U postgres --schema-only shop'");
    assert_has(&dump, "Dumped from database version 17");
    site.lerd("doctor").exits(0).says("PHP can dump PostgreSQL 17");
}

#[cfg(feature = "extended")]
on_engines!(mysql_takes_a_foreign_key_to_a_column_that_is_not_unique: docker["--extended"]);
#[cfg(feature = "extended")]
fn mysql_takes_a_foreign_key_to_a_column_that_is_not_unique(home: &Home) {
    let site = home.page("code/shop", "mysql", "");
    site.apply();
    let tables =
        "CREATE TABLE a (code INT, KEY (code)); CREATE TABLE b (code INT, FOREIGN KEY (code) REFERENCES a (code));";
    assert_eq!(site.sql("", &format!("{tables} SELECT LENGTH(REPEAT('x', 70000000))")), "70000000");
}

on_engines!(slow the_hosted_workflows_script_passes: docker["--no-images"]);
fn the_hosted_workflows_script_passes(home: &Home) {
    home.config().write("config.yaml", "php: {mirrors: {postgresql: 'http://127.0.0.1:15001/postgresql'}}");
    let script =
        |arguments: &str| home.folder("").script(&format!("{REPOSITORY}/tests/official-images.sh {arguments}"));
    script("presets mariadb:11.8 mailpit meilisearch pgadmin selenium").exits(0).says("ok: selenium");
    // The sandbox has no image for the first of these.
    script("presets memcached stripe-mock").exits(1).says("FAILED: memcached").says("ok: stripe-mock");
    if cfg!(feature = "extended") {
        script("php 8.2").exits(0).says("ok: 8.2");
    }
}
