//! The ways in which rows could be lost, or a plan could do harm.

use serde_json::Value;

use crate::support::*;

fn snapshots(site: &Site) -> Vec<Value> {
    site.lerd("db snapshots --json").exits(0).json()["snapshots"].as_array().unwrap().clone()
}

on_engines!(slow through_a_failure_a_branch_and_the_tests: docker);
fn through_a_failure_a_branch_and_the_tests(home: &Home) {
    let site = home.laravel("code/shop");
    home.config().write("config.yaml", "snapshots: {keep: 1}");
    site.sh("echo statements.sql >>.gitignore; git init -q -b main; git add -A; git commit -qm first");
    site.apply();
    let notes = || psql("shop", "SELECT count(*) FROM notes");

    // The tests refresh whatever database they get, and the config is cached.
    site.write(
        "vendor/bin/phpunit",
        "<?php $_SERVER['argv'] = ['artisan', 'migrate:fresh', '--force']; require 'artisan';",
    );
    site.sh("echo \"INSERT INTO notes (body) VALUES ('mine')\" | lerd db shell; lerd artisan config:cache");
    for command in ["test", "phpunit", "php vendor/bin/phpunit"] {
        site.lerd(command).exits(0).says("so they get shop_testing");
    }
    site.artisan("config:clear");
    assert_eq!([notes(), psql("shop_testing", "SELECT count(*) FROM notes")], ["2", "1"]);

    site.sh("git switch -qc topic; echo 'setup: [{name: seed, command: \"true\"}]' >>.lerd.yaml");
    site.migration(
        "2027_01_01_000000_tidy",
        "DB::commit(); DB::table('notes')->delete(); throw new Exception('broken');",
    );
    for _ in 0..3 {
        site.lerd("apply --yes").exits(1).says("is from before the first try");
    }
    let taken = snapshots(&site);
    let first = taken[1]["name"].as_str().unwrap();
    assert_eq!((taken.len(), notes(), taken[1]["kept_for"].as_object().unwrap().len()), (2, "0".into(), 1));
    site.lerd(&format!("db restore -f {first}")).exits(0);
    assert_eq!(notes(), "2");

    site.migration("2027_01_01_000000_tidy", "");
    assert_eq!(site.apply().stderr.matches("first took the snapshot").count(), 1);
    let before = snapshots(&site)[0]["name"].as_str().unwrap().to_owned();
    site.sh("git add -A; git commit -qm tidy; lerd db snapshot after; git switch -q main");
    site.migration("2027_02_01_000000_other", "");
    assert_has(
        site.plan().notice("database_ahead"),
        &format!("lacks: 2027_01_01_000000_tidy; the snapshot {before} is from before"),
    );
    site.apply();
    site.plan().notice("database_ahead");
    site.sh("git merge -q topic; git rm -q database/migrations/2027_01*; git commit -qm squashed");
    assert!(!site.apply().to_string().contains("this branch lacks"));
}

on_engines!(slow data_that_is_gone_or_of_no_known_release: rootless; docker);
fn data_that_is_gone_or_of_no_known_release(home: &Home) {
    let site = home.page("code/shop", "postgres", "");
    let in_data = |script: &str| {
        home.data().sh(&format!(
            "docker run --rm --user 0 -v $PWD/data:/data -w /data --entrypoint sh redis:7-alpine -c '{script}'"
        ))
    };
    site.apply();
    site.sql("", "CREATE TABLE orders AS SELECT 7 AS id;");
    site.lerd("db snapshot kept").exits(0);

    psql("postgres", "DROP DATABASE shop");
    assert_has(site.plan().notice("data_gone"), "its newest snapshot is kept");
    docker("stop lerd-postgres");
    site.apply().says("its newest snapshot is kept");
    site.lerd("db restore -f kept").exits(0);

    docker("rm -f lerd-postgres");
    in_data("mv postgres/PG_VERSION .");
    site.lerd("apply --yes").exits(1).says("cannot tell which release wrote the data");
    assert_eq!(docker("ps -aq --filter name=lerd-postgres"), "");
    home.config().write("config.yaml", "services: {postgres: {data_version: '15'}}");
    let failed = site.lerd("apply --yes").exits(1).says("exists but is not empty");
    assert!(!failed.stderr.contains("remove"), "{failed}");
    in_data("mv PG_VERSION postgres");
    site.apply();
    assert_eq!(psql("shop", "TABLE orders"), "7");

    docker("rm -f lerd-postgres");
    in_data("rm -r postgres");
    site.lerd("plan").exits(0).says("the data of lerd-postgres in").says("its newest snapshot is kept");
    site.apply();
}

on_engines!(a_server_that_never_started_has_lost_nothing: docker; podman);
fn a_server_that_never_started_has_lost_nothing(home: &Home) {
    let site = home.page("code/shop", "postgres", "");
    let engine = dying_proxy(&site.engine, &home.path.join("dying.sock"), "create?name=lerd-postgres");
    Site { engine, ..site.clone() }.lerd("service start postgres").exits(1);
    assert_ne!(docker("ps -aq --filter name=lerd-postgres"), "");
    let started = site.lerd("service start postgres").exits(0);
    assert!(!started.to_string().contains("is gone"), "{started}");

    // The record is on the same disk as the data, so the container may be the only witness.
    docker("stop lerd-postgres");
    home.data().sh("mv data/postgres data/moved; rm state/applied.json");
    assert_has(site.plan().notice("data_gone"), "the data of lerd-postgres in");
}

on_engines!(a_removed_worktree_leaves_its_files: podman);
fn a_removed_worktree_leaves_its_files(home: &Home) {
    let main = home.page("code/notes", "sqlite", "");
    main.write(".gitignore", ".env\n*.sqlite\n/uploads\n/vendor\nstatements.sql\n");
    main.sh("git init -q -b main; git add -A; git commit -qm first");
    main.apply();
    main.lerd("worktree add -b topic").exits(0);
    let topic = home.folder("code/notes-topic");
    topic.sh("echo 'CREATE TABLE t (n); INSERT INTO t VALUES (7);' | lerd db import; mkdir uploads vendor; touch vendor/x; echo photo >uploads/a");
    main.lerd("worktree remove topic --dry-run").exits(0).says("worktree remove ~/code/notes-topic");
    topic.sh("echo edited >public/index.php");
    main.lerd("worktree remove topic --force --keep-db").exits(0).says("its SQLite database is the snapshot");
    let kept = home.data().sh("cd backups/worktrees/*; find . -type f | sort | xargs; cat uploads/a public/index.php");
    assert_eq!(
        (kept.as_str(), topic.has("")),
        ("./.env ./database/database.sqlite ./public/index.php ./uploads/a\nphoto\nedited", false)
    );

    // The branch's install would run on the host.
    main.sh("git switch -q topic");
    main.write(
        "package.json",
        r#"{"dependencies": {"a": "file:a"}, "scripts": {"build": "true", "preinstall": "touch ~/ran"}}"#,
    );
    main.sh("git add -A; git commit -qm script; git switch -q main");
    main.lerd("worktree add topic").exits(0).says("task.topic.notes.javascript");
    assert!(!home.path.join("ran").exists());
    topic.lerd("db restore -f").exits(0);
    assert_eq!(topic.sql("", "SELECT n FROM t;"), "7");
}

on_engines!(nothing_unreviewed_is_sent_run_or_written: docker);
fn nothing_unreviewed_is_sent_run_or_written(home: &Home) {
    let site = home.page("code/cache", "redis, postgres", "");
    site.apply();
    docker("exec lerd-redis redis-cli set job 1");
    site.sql("", "CREATE TABLE t AS SELECT 1; CREATE FUNCTION f() RETURNS text AS 'DELETE FROM t RETURNING 1::text' LANGUAGE sql; CREATE VIEW v AS SELECT f() AS migration;");
    let probe = r#"{redis: {ports: ["6379:6379"], ready: {tcp: 6379, send: "DEL job\r\n", expect: ":"}}}"#;
    site.manifest(&format!("services: [postgres, {probe}]\nmigrations: {{command: x, dir: m, table: v}}"));
    site.sh("lerd plan; lerd status; lerd service list; lerd sites");
    assert_eq!([docker("exec lerd-redis redis-cli get job"), psql("cache", "TABLE t")], ["1", "1"]);

    let migrations = |word| {
        format!(
            "services: [postgres]\nmigrations: {{command: 'echo $WORD $API_TOKEN; exit 1', dir: m, environment: {{WORD: {word}, API_TOKEN: Zq7secret}}}}"
        )
    };
    site.write("m/1", "");
    site.manifest(&migrations("reviewed"));
    site.lerd("plan --out ~/plan.json").exits(0).says("WORD=reviewed");
    site.manifest(&migrations("swapped"));
    site.lerd("apply ~/plan.json").exits(1).says("task.cache.migrate: what it runs");
    assert!(!site.lerd("apply --yes --json").exits(1).says("swapped (sensitive)").stdout.contains("Zq7"));
    site.script("grep -r Zq7 ~/plan.json ~/.local/share/lerd/state").exits(1);

    home.folder("parked").sh("echo KEEP=1 >~/parked/outside; lerd park");
    let source = home.page("code/source", "", "touch(__DIR__ . '/ran');");
    source.sh("echo 'framework: laravel' >>.lerd.yaml; ln -s ../outside .env; git init -q; git add -A; git commit -qm first; git clone -q . ~/parked/clone");
    wait_until("the watcher has applied it", || home.data().read("logs/lerd-daemon.log").contains("clone is at"));
    assert_eq!(source.sh("cat ~/parked/outside; ls ~/parked/clone/public"), "KEEP=1\nindex.php");
    home.folder("parked/clone").lerd("apply --yes").says(".env is a link, so env.clone uses ~/parked/outside");
    assert_has(&source.sh("cat ~/parked/outside"), "APP_URL");
    home.folder("parked/clone").assert_clean();
}
