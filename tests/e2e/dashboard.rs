//! The dashboard: in a browser, its Tinker routes, and who it lets in.

use std::time::Instant;

use serde_json::{Value, json};

use crate::support::*;

const DIRECT: &str = "http://127.0.0.1:7073";
const TOKEN_FILE: &str = "~/.local/share/lerd/state/dashboard-token";
const AUTHORIZED: &str = r#"-H "Authorization: Bearer $(cat ~/.local/share/lerd/state/dashboard-token)""#;
const CURL: &str = "curl -sS --noproxy '*' --max-time 60 -H Content-Type:application/json";
/// Debian has no laravel/tinker. This takes the same flag, runs the code in the booted app, and exits with 0 after an error.
const TINKER_COMMAND: &str = r#"
Illuminate\Console\Application::starting(fn ($console) => $console->add(new Illuminate\Foundation\Console\ClosureCommand(
    'tinker {--execute=}', function () { try { eval($this->option('execute')); } catch (Error $e) { echo $e->getMessage(); } })));
"#;

on_engines!(slow serves_its_owner_alone: docker; rootless);
fn serves_its_owner_alone(home: &Home) {
    let (shop, plain) = (home.laravel("code/shop"), home.page("code/plain", "", "echo 'plain';"));
    let boot = shop.read("bootstrap/app.php").replace("return $app;", &format!("{TINKER_COMMAND}return $app;"));
    shop.write("bootstrap/app.php", &boot);
    shop.write(
        "app/Models/Note.php",
        r"<?php namespace App\Models; class Note extends \Illuminate\Database\Eloquent\Model {}",
    );
    shop.apply();
    plain.apply();
    assert_has(&get("http://lerd.localhost"), "The dashboard is not running");

    shop.write("../browser", "#!/bin/sh\necho \"$1\" >../link\n");
    shop.script("chmod +x ../browser; BROWSER=../browser lerd dashboard").exits(0).says(DIRECT);
    assert_eq!(shop.sh(&format!("stat -c %a {TOKEN_FILE}")), "600");
    assert!(!shop.read("../link").contains(&shop.sh(&format!("cat {TOKEN_FILE}"))), "others can read a command line");

    // It takes its 30 seconds beside the rest.
    plain.write(
        "endless.json",
        &json!({"code": "echo 'began'; $_ = exec('setsid sleep 777 >/dev/null &'); $_ = exec('sleep 777');"})
            .to_string(),
    );
    let endless =
        plain.spawn_script(&format!("{CURL} {AUTHORIZED} -d @endless.json {DIRECT}/api/sites/plain.test/tinker"));
    guard(&plain);
    tinker(&plain);
    tinker_in_laravel(&shop);
    shop.script(&format!("timeout 300 node {REPOSITORY}/tests/clients/dashboard.js \"$(cat ../link)\"")).exits(0);

    let ended = Output::from(endless.wait_with_output().unwrap()).json();
    assert_eq!((&ended["ok"], &ended["stdout"]), (&json!(false), &json!("began\u{1e}\u{1e}")));
    assert_has(ended["error"].as_str().unwrap(), "after 30 seconds");
    assert!(!docker("top lerd-php84-fpm").contains("sleep 777"), "the run lives on");
    shop.lerd("plan --all --check").exits(0);

    shop.lerd("daemon stop").exits(0);
    wait_until("the server has left with the daemon", || shop.script(&format!("{CURL} {DIRECT}")).code != 0);
}

#[cfg(feature = "extended")]
on_engines!(changes_every_setting: docker);
#[cfg(feature = "extended")]
fn changes_every_setting(home: &Home) {
    let (shop, registry) = (home.laravel("code/shop"), Registry::start(home));
    for (tag, build) in [("7.0.1-alpine", 1), ("7.2.0-alpine", 2), ("8.0.0-alpine", 3)] {
        registry.publish(tag, build);
    }
    let redis = format!("preset: redis\nimage: {REGISTRY}/redis:7.0.1-alpine\nallow_major_upgrade: true\n");
    home.config().write("services/redis.yaml", &redis);
    shop.manifest(
        "services: [postgres, redis]\ncustom_workers:\n  ticker: {command: 'echo \"<i>tick</i>\"; exec sleep 600'}",
    );
    shop.sh("git init -qb main && git add -A && git commit -qm start");
    shop.apply();
    shop.script(&format!("timeout 500 node {REPOSITORY}/tests/clients/dashboard-settings.js")).exits(0);
    shop.lerd("plan --all --check").exits(0);
}

fn guard(site: &Site) {
    let status = |arguments: &str| site.sh(&format!("{CURL} -o /dev/null -w '%{{http_code}}' {arguments}"));
    let touch = r#"-d '{"code": "touch(\"touched\");"}'"#;
    for base in [DIRECT, "http://lerd.localhost"] {
        let (sites, tinker) = (format!("{base}/api/sites"), format!("{touch} {base}/api/sites/plain/tinker"));
        assert_eq!([status(base), status(&format!("{AUTHORIZED} {sites}"))], ["200"; 2]);
        for request in [&sites, &tinker] {
            assert_eq!([status(request), status(&format!("-H 'Authorization: Bearer lerd1_' {request}"))], ["401"; 2]);
            assert_eq!(status(&format!("{AUTHORIZED} -H Origin:http://plain.localhost {request}")), "403");
        }
    }
    assert_eq!(status(&format!("{AUTHORIZED} -H Host:rebound.example:7073 {DIRECT}/api/sites")), "403");

    // A site's own container, and then another user, who has read the link from the list of processes.
    let link = site.read("../link");
    let ticket = format!(r#"-d '{{"ticket": "{}"}}'"#, link.trim().rsplit('=').next().unwrap());
    let curl = format!("{CURL} -o /dev/null -w '%{{http_code}}'");
    for request in ["http://lerd-nginx/api/sites".into(), format!("{ticket} http://lerd-nginx/session")] {
        assert_eq!(docker(&format!("exec lerd-php84-fpm {curl} -H Host:lerd.localhost {request}")), "401");
    }
    let as_other = format!("run --rm --network host --user 4242 lerd-php84-fpm:local {curl} {ticket} {DIRECT}/session");
    assert_eq!([docker(&as_other), status(&format!("{ticket} {DIRECT}/session"))], ["401", "200"]);
    assert!(!site.has("touched"));
    site.lerd("domain add lerd --dry-run").says("the dashboard has it");
}

fn post_code(site: &Site, path: &str, code: &str) -> Value {
    site.write("body.json", &json!({"code": code}).to_string());
    site.script(&format!("{CURL} {AUTHORIZED} -d @body.json {DIRECT}/api/sites/{path}")).json()
}

/// First without laravel/tinker, and then with it.
fn tinker_in_laravel(site: &Site) {
    for _ in 0..2 {
        let counted = post_code(site, "shop/tinker", r"echo 'rows ', App\Models\Note::count();");
        assert_has(counted["stdout"].as_str().unwrap(), "rows 1");
        assert_eq!((&counted["ok"], &counted["mode"]), (&json!(true), &json!("laravel")));
        assert_eq!(post_code(site, "shop/tinker", "missing_function();")["ok"], false);
        site.write("vendor/laravel/tinker/composer.json", "{}");
    }
}

fn tinker(site: &Site) {
    let post = |route: &str, code: &str| post_code(site, &format!("plain.test/{route}"), code);
    let code = r#"<?php declare(strict_types=1);
        use ArrayObject as Bag;
        $a = ['x;' => function () { return "}"; }]; // 1;
        "{$a['x;']()};"; if (false) { echo 1; } else { echo 2; }
        foreach ([3, 4] as $n): echo $n; endforeach;
        do { echo 5; } while (false); print 6; function seven() { return 7; }
        echo <<<TEXT
          a; b
          TEXT;
        seven() + count(new Bag) # no semicolon"#;
    let run = post("tinker", code);
    let blocks: Vec<&str> = run["stdout"].as_str().unwrap().split('\u{1e}').map(str::trim).collect();
    assert_eq!(blocks, ["", "string(2) \"};\"", "2", "34", "5", "6", "", "a; b", "int(7)", ""], "{run}");
    assert_eq!((&run["mode"], &run["lines"]), (&json!("php"), &json!([3, 4, 4, 5, 6, 6, 6, 7, 10])));

    let thrown = post("tinker", "1;\nthrow new Exception('no');\n2;");
    assert_eq!((&thrown["ok"], &thrown["exit_code"]), (&json!(false), &json!(255)));
    assert_has(thrown["stdout"].as_str().unwrap(), "Uncaught Exception: no");
    let flood = post("tinker", "echo str_repeat('x', 3 << 20);");
    assert!(flood["stdout"].as_str().unwrap().len() < 1_100_000 && flood["ok"] == true);
    assert_has(post("tinker", &"#".repeat(70_000))["error"].as_str().unwrap(), "64 KB");

    site.write("body.json", &json!({"code": "exec('sleep 776');"}).to_string());
    let mut impatient =
        site.spawn_script(&format!("exec {CURL} {AUTHORIZED} -d @body.json {DIRECT}/api/sites/plain/tinker"));
    let (started, is_running) = (Instant::now(), || docker("top lerd-php84-fpm").contains("sleep 776"));
    wait_until("the run has begun", is_running);
    impatient.kill().and_then(|()| impatient.wait()).unwrap();
    wait_until("the run has ended", || !is_running());
    assert!(started.elapsed().as_secs() < 30, "hanging up did not end it");

    let problem = &post("tinker:lint", "1;\n  foo(;\n3;")["diagnostics"][0];
    assert_eq!([&problem["line"], &problem["column"], &problem["severity"]], [&json!(2), &json!(3), &json!("error")]);
    let warned = post("tinker:lint", "function f($a = 1, $b) {}\n$f = function () {}");
    assert_eq!((&warned["ok"], &warned["diagnostics"][0]["severity"]), (&json!(true), &json!("warning")));
}
