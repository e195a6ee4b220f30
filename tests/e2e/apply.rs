//! Applies that fail, wait, or are cut short.

use std::io::{BufRead, BufReader};

use serde_json::Value;

use crate::support::*;

/// A migration that announces itself, waits for a file, and adds a row.
const WAITS: &str = "touch('begun'); while (!file_exists('go')) { usleep(20000); clearstatcache(); } DB::table('notes')->insert(['body' => 'waited']);";

on_engines!(a_failure_skips_only_its_dependents: docker; podman);
fn a_failure_skips_only_its_dependents(home: &Home) {
    let site = home.hello("code/shop");
    site.manifest("services: [postgres, redis]");
    site.lerd("apply").exits(1).says("pass --yes");
    assert_eq!(docker("ps -aq"), "");

    docker("create --name lerd-redis docker.io/library/redis:7-alpine");
    site.lerd("apply --yes").exits(1).says("the container lerd-redis is in the way");
    docker("rm lerd-redis");

    // This server runs and logs, but never on PostgreSQL's port.
    docker("tag docker.io/library/redis:7-alpine docker.io/library/not-postgres:latest");
    home.config().write(
        "config.yaml",
        "services: {postgres: {image: 'docker.io/library/not-postgres:latest', ready_timeout: 2}}",
    );
    let failed = site.lerd("apply --yes").exits(1).says("15 done, 1 failed, 3 skipped");
    failed
        .says("lerd-postgres was not ready after 2 s")
        .says("Ready to accept connections")
        .says("skipped env.shop: needs database");
    assert_has(&site.plan().changes()[0], "start container.lerd-postgres");

    home.config().write("config.yaml", "");
    let output = site.lerd("apply --yes --json").exits(0);
    let events: Vec<Value> = output.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    events.iter().for_each(|event| assert_matches_schema("event", event));
    assert_eq!(events[0]["plan"]["summary"]["replace"], 1);
    assert_eq!(events.iter().filter(|event| event["event"] == "done").count(), 4);
    assert_eq!(events.last().unwrap()["sites"][0]["local_url"], "http://shop.localhost");
    assert_has(&get("http://shop.localhost"), "Visit 1");

    let history = site.lerd("history --json").exits(0).json();
    assert_eq!([&history["applies"][0]["outcome"], &history["applies"][1]["outcome"]], ["succeeded", "failed"]);
    site.lerd("history").exits(0).says("create container.lerd-postgres (missing)");
    site.assert_clean();
}

on_engines!(an_interrupted_or_killed_apply_is_finished_by_the_next: docker; podman);
fn an_interrupted_or_killed_apply_is_finished_by_the_next(home: &Home) {
    let site = home.laravel("code/shop");
    // With no step after the migrations, an interrupted apply leaves nothing to do.
    site.sh("rm -r storage/app/public");
    let interrupt = |child: &std::process::Child| sh(&format!("kill -INT {}", child.id()));

    // Composer is stopped, and what depends on it never starts.
    site.sh(r#"cp composer.json good.json; sed -i 's/"scripts": {/&"pre-install-cmd": "touch installing; sleep 600",/' composer.json"#);
    let first = site.spawn("apply --yes");
    wait_until("Composer runs", || site.has("installing"));
    interrupt(&first);
    Output::from(first.wait_with_output().unwrap()).exits(1).says("skipped task.shop.migrate");
    site.sh("mv good.json composer.json");

    // A migration is left to finish, and a second apply waits for the first.
    site.migration("2027_01_waits", WAITS);
    let first = site.spawn("apply --yes");
    wait_until("the migration runs", || site.has("begun"));
    let mut second = site.spawn("apply --yes");
    let mut complaints = BufReader::new(second.stderr.take().unwrap()).lines();
    assert_has(&complaints.next().unwrap().unwrap(), "Waiting for another lerd");
    interrupt(&first);
    site.write("go", "");
    Output::from(first.wait_with_output().unwrap()).says("done task.shop.migrate");
    Output::from(second.wait_with_output().unwrap()).exits(0).says("No changes.");

    // The migration outlives a killed lerd, and the next apply must not run it a second time.
    site.sh("rm begun go");
    site.migration("2027_02_waits", WAITS);
    let mut killed = site.spawn("apply --yes");
    wait_until("the migration runs", || site.has("begun"));
    killed.kill().unwrap();
    killed.wait().unwrap();
    let next = site.spawn("apply --yes");
    wait_until("the next run queues", || sh("pgrep -c -x flock || true") == "2");
    site.write("go", "");
    Output::from(next.wait_with_output().unwrap()).exits(0);
    assert_eq!(psql("shop", "SELECT count(*) FROM notes WHERE body = 'waited'"), "2");
    site.lerd("history").says("unfinished").says("interrupted");

    site.migration("2027_03_throws", "throw new Exception('no such luck');");
    site.lerd("apply --yes").exits(1).says("no such luck").says("0 done, 1 failed");
    site.migration("2027_03_throws", "");
    site.apply();
}
