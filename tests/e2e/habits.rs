//! The everyday commands that users of the Go tool know.

use crate::support::*;

on_engines!(pgvector_and_its_clients: podman; docker, rootless);
fn pgvector_and_its_clients(home: &Home) {
    let site = home.hello("code/shop");
    site.manifest("services: [{postgres-pgvector: {preset: postgres-pgvector, version: 17}}, redis]");
    site.apply();
    assert_eq!(
        site.sh(r#"lerd client-exec psql -Atc "SELECT current_database(), '[0,3]'::vector <-> '[4,0]'""#),
        "shop|5"
    );
    site.lerd("db:extension add pg_trgm").exits(0);
    site.lerd("db:extension add nothing").exits(1);
    site.sh("lerd shims add pg_dump; ~/.local/share/lerd/bin/pg_dump -f dump.sql; test -O dump.sql");
    assert_has(&site.read("dump.sql"), "CREATE EXTENSION IF NOT EXISTS pg_trgm");
    site.lerd("client-exec mongosh").exits(1).says("no running service has `mongosh`");

    site.sh("printf '#!/bin/sh\\necho maxclients 77 >>$1' >~/edit; chmod +x ~/edit; EDITOR=~/edit lerd service config redis");
    site.sh("lerd service port redis 16380; lerd service expose redis 17000:7000");
    assert_eq!(site.sh("lerd client-exec redis-cli config get maxclients"), "maxclients\n77");
    assert_eq!(docker("port lerd-redis | sort"), "6379/tcp -> 127.0.0.1:16380\n7000/tcp -> 127.0.0.1:17000");
    site.assert_clean();
    site.sh("lerd service port redis --reset; lerd service expose redis 17000:7000 --remove");
    assert_eq!(docker("port lerd-redis"), "6379/tcp -> 127.0.0.1:6379");
}

on_engines!(slow a_database_moves_to_another_server: docker);
fn a_database_moves_to_another_server(home: &Home) {
    let site = home.hello("code/shop");
    site.manifest("services: [redis, postgres]");
    site.apply();
    site.sql("", "CREATE TABLE kept (id int); INSERT INTO kept VALUES (7)");
    site.lerd("db:move --from postgres --to mariadb --all --force").exits(1).says("cannot copy the rows");
    site.lerd("db:move --from postgres --to postgres-17 --site shop --force").exits(0);
    assert_has(&site.read(".env"), "DB_HOST=lerd-postgres-17");
    assert_eq!(site.sql("", "SELECT id FROM kept"), "7");
    site.assert_clean();
}

on_engines!(workers_take_flags_and_stripe_forwards: docker; rootless);
fn workers_take_flags_and_stripe_forwards(home: &Home) {
    let site = home.page("code/shop", "", "echo $_SERVER['REQUEST_URI'], ' ', file_get_contents('php://input');");
    site.write("artisan", "<?php sleep(600);");
    site.sh("echo APP_KEY=x >.env; lerd secure --yes; lerd queue:start --queue 'high,a b' --tries 5");
    assert_has(&docker("top lerd-queue-shop"), "--queue=high,a b --tries=5 --timeout=60");
    site.sh("lerd worker reload queue on; lerd worker add tick --command 'sleep 500'; lerd worker start tick");
    assert_has(&docker("exec lerd-queue-shop printenv LERD_RELOAD"), "routes");
    assert_has(&running(), "lerd-tick-shop");
    site.lerd("worker remove tick").exits(0);
    assert!(!running().contains("tick") && !site.read(".lerd.yaml").contains("tick"));

    site.lerd("stripe:listen").exits(1).says("does not set STRIPE_SECRET");
    site.sh("echo STRIPE_SECRET=sk_test_abc123 >>.env");
    let started = site.lerd("stripe:listen --path /hooks --verbose").exits(0);
    assert!(!started.stdout.contains("abc123") && !started.stderr.contains("abc123"));
    wait_until("it listens", || site.sh("lerd worker logs stripe").contains("whsec_"));
    let send = r#"php -r 'echo file_get_contents("http://lerd-stripe-shop:4242", false, stream_context_create(["http" => ["content" => "paid", "header" => "Content-Type: text/plain"]]));'"#;
    assert_eq!(site.sh(&format!("lerd {send}")), "/hooks paid");
    site.assert_clean();
    site.lerd("stripe:listen stop").exits(0);
    assert!(!running().contains("stripe"));
}

on_engines!(php_is_restarted_published_and_quit: podman);
fn php_is_restarted_published_and_quit(home: &Home) {
    let site = home.page("code/shop", "", "echo 'up';");
    site.sh("lerd link --domain till --yes; lerd secure");
    let (fpm, certificate) = (|| incarnation("lerd-php84-fpm"), || home.data().sh("cat certs/sites/till.test.crt"));
    let before = (fpm(), certificate());
    site.sh("lerd restart; lerd secure --renew");
    assert!(fpm() != before.0 && certificate() != before.1);
    site.lerd("rebuild").exits(1).says("lerd php:rebuild");
    site.lerd("logs 8.4").exits(0).says("ready to handle connections");
    site.sh(r#"test -f "$(lerd which | sed -n 's/^Vhost *//p')""#);

    site.sh("lerd php:ports add 18000:8000; lerd xdebug on --on-demand");
    assert_eq!(docker("port lerd-php84-fpm"), "8000/tcp -> 127.0.0.1:18000");
    assert_eq!(site.sh(r#"lerd php -r 'echo ini_get("xdebug.start_with_request");'"#), "trigger");
    site.assert_clean();
    site.lerd("quit").exits(0);
    assert_eq!(running(), "");
    site.lerd("daemon status").says("not running");
}

on_engines!(cleanup_takes_only_what_lerd_built: docker, podman);
fn cleanup_takes_only_what_lerd_built(home: &Home) {
    let site = home.folder("code/api");
    site.write("Containerfile.lerd", "FROM docker.io/library/nginx:alpine\nRUN date +%N >/built");
    site.write(".lerd.yaml", "container: {port: 80}");
    site.sh("lerd apply --yes; lerd rebuild");
    let planned = |flags: &str| site.sh(&format!("lerd cleanup --dry-run {flags} | grep -o ' - image[^ ]*' || true"));
    assert_eq!(planned("--safe").lines().count(), 1);
    site.lerd("cleanup --safe --yes").exits(0);
    assert_eq!(planned("--safe"), "");

    // The user's own image has lerd's labels, and the one on which it is built is in use.
    site.sh("echo FROM lerd-php82-fpm:local >Own; echo RUN touch /own >>Own; DOCKER_BUILDKIT=0 docker build -q -f Own .; docker create lerd-php82-fpm:local");
    site.sh("lerd use 8.4; lerd destroy --yes");
    assert_eq!(planned("").trim(), "- image.lerd-custom-api:local");
    site.lerd("cleanup --yes").exits(0);
    assert_eq!(docker("images -q lerd-custom-api"), "");
}

on_engines!(a_stores_preset_is_fetched_and_a_family_meets_its_need: docker);
fn a_stores_preset_is_fetched_and_a_family_meets_its_need(home: &Home) {
    let preset = "name: viewer\nimage: docker.io/library/nginx:alpine\ndepends_on: [mysql]\n\
                  expand_env: {HOST: 'mysql,mariadb={host}'}\nfiles: [{target: /etc/viewer.ini, content: mine}]";
    let address = store(&[("index.json", r#"{"services": [{"name": "viewer"}]}"#), ("viewer.yaml", preset)]);
    let site = home.page("code/shop", "mariadb, viewer", "");
    site.apply().says("lerd service search");
    let with_store =
        |command: &str| site.script(&format!("LERD_SERVICES_BASE_URL={address}/store lerd service {command}"));
    with_store("search view").exits(0).says("in the store");
    with_store("preset viewer").exits(0);
    site.apply();
    assert_eq!(docker("exec lerd-viewer sh -c 'echo $HOST_1 $HOST_2; cat /etc/viewer.ini'"), "lerd-mariadb-11-8\nmine");
    assert!(!running().contains("lerd-mysql"));
}

#[test]
fn a_missing_command_names_our_way() {
    let home = Home::without_engine();
    let site = home.page("code/shop", "", "");
    for typed in ["tray", "auth ssh", "lan:expose", "share:tool ngrok", "profile on"] {
        site.lerd(typed).exits(1).says("does not have the Go tool's");
    }
    site.lerd("new app --framework-version 11 --dry-run").exits(0).says("app '11.*'");
    site.sh("echo Rules >AGENTS.md; lerd -C .. mcp:inject --path shop; grep lerd .mcp.json; lerd mcp:eject");
    assert_eq!([site.read("AGENTS.md"), site.sh("grep -c lerd .mcp.json || true")], ["Rules\n", "0"]);
    site.manifest("setup: [{label: Warm up, command: date}]");
    site.lerd("setup --list-steps --skip-open").exits(0).says("warm-up: Warm up");
}
