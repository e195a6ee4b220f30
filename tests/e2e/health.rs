//! What apply says about the app that it brought up.

use crate::support::*;

on_engines!(apply_tells_how_the_app_answers: docker; rootless);
fn apply_tells_how_the_app_answers(home: &Home) {
    let site = home.laravel("code/shop");
    let manifest = |rest: &str| site.manifest(&format!("secured: true\nservices: [sqlite]\n{rest}"));
    manifest("env: {PAY_SECRET: hush-hush-1234}");
    site.write(
        "routes/web.php",
        "<?php use Illuminate\\Support\\Facades\\Route;
        Route::get('/', function () { file_put_contents(base_path('asked'), 'x', FILE_APPEND); return redirect('/pay'); });
        Route::get('/pay', fn () => throw new RuntimeException('refused ' . env('PAY_SECRET')));
        Route::get('/up', fn () => response('', 204));",
    );
    // Its migrations are held back, so an error would say nothing about the app.
    site.lerd("link").exits(0);
    assert!(!site.has("asked"));
    let applied =
        site.apply().says("shop answers /pay with 500\nrefused (sensitive)").says("but answers with an error");
    assert!(!applied.to_string().contains("hush-hush"));
    site.apply();
    assert_eq!(site.read("asked"), "x", "a plan, or an apply that changed nothing, ran the app");

    manifest("env: {A: 1}");
    let summary = site.sh("lerd apply --yes --json | tail -n 1");
    let summary: serde_json::Value = serde_json::from_str(&summary).unwrap();
    assert_matches_schema("event", &summary);
    assert_eq!([&summary["outcome"], &summary["warnings"][0]["code"]], ["succeeded", "lerd::unhealthy"]);
    manifest("env: {A: 2}\nhealth: false");
    site.apply();
    assert_eq!(site.read("asked"), "xx");
    manifest("health: {path: /up, status: 200}");
    site.lerd("apply --yes").exits(1).says("shop answers /up with 204, not 200");
    manifest("health: {path: /up}");
    site.apply();

    // This one has no log of its own.
    let plain = home.page("code/plain", "", "missing_function();");
    assert!(!plain.apply().to_string().contains("answers"));
    plain.manifest("health: true");
    plain.lerd("apply --yes").exits(1).says("Call to undefined function missing_function()");
}

on_engines!(sites_and_status_tell_how_a_site_runs_whatever_is_pending: docker; podman);
fn sites_and_status_tell_how_a_site_runs_whatever_is_pending(home: &Home) {
    let (site, outside) = (home.page("code/shop", "", ""), home.folder("notes"));
    let applied =
        "services: [redis]\nworkers: [dev]\ncustom_workers: {dev: {command: sleep 600, health: {url_file: hot}}}";
    site.manifest(applied);
    site.apply();
    let both_say = |state: &str| {
        for command in ["sites", "status --all"] {
            let row = outside.sh(&format!("lerd {command} | grep '^shop '"));
            assert_eq!(row.split_whitespace().nth(1), Some(state), "{command}");
            assert_has(&row, "http://shop.localhost");
        }
    };
    both_say("running");
    site.write("hot", "http://localhost:1");
    both_say("degraded");
    site.sh("rm hot");

    // Neither of these manifests leads to the site's vhost or to Redis.
    for pending in
        ["domains: [store]\nservices: []\nworkers: [new]\ncustom_workers: {new: {command: sleep 600}}", "services: ["]
    {
        site.manifest(pending);
        both_say("running");
        // The engine still calls it running, so only a probe tells.
        docker("exec lerd-redis redis-cli config set requirepass unknown");
        both_say("degraded");
        docker("exec lerd-redis redis-cli -a unknown config set requirepass ''");
    }

    site.manifest(applied);
    docker("stop lerd-php84-fpm");
    both_say("degraded");
    let listed = site.lerd("sites --json").json()["sites"][0].clone();
    assert_eq!([&listed["state"], &listed["status"]], ["active", "degraded"]);
    outside.sh("mv ../code/shop ../gone");
    both_say("missing");
}

on_engines!(a_first_apply_offers_the_rest_and_init_keeps_its_answers: podman);
fn a_first_apply_offers_the_rest_and_init_keeps_its_answers(home: &Home) {
    let site = home.page("code/shop", "", "");
    let dialogue = [
        ("Apply this plan?", "y\r"),
        ("`lerd install`?", "n\r"),
        ("`lerd trust`?", "y\r"),
        ("Apply this plan?", "n\r"),
    ];
    site.on_terminal("lerd apply", &dialogue).exits(0).says("are dead until it does").says("cert.ca");
    let second = home.page("code/second", "", "");
    second.on_terminal("lerd apply", &[("Apply this plan?", "y\r")]).exits(0);

    let own = home.folder("code/own");
    own.write(
        "Containerfile.lerd",
        "FROM lerd-php84-fpm:local\nRUN for c in n o p e; do printf $c; sleep 0.1; done; exit 1\n",
    );
    own.lerd("init --yes --port 3000 --services redis").exits(1).says("│ nope");
    assert_has(&own.read(".lerd.yaml"), "port: 3000");

    site.write("vendor/bin/phpunit", "#!/usr/bin/env php\r\n<?php echo 'tested ', $argv[1];");
    assert_eq!([site.sh("lerd test a"), site.sh("lerd phpunit b")], ["tested a", "tested b"]);
    site.write(".lerd.local.yaml", "setup: [{command: 'true'}]\ncustom_workers: {queue: {command: sleep 600}}");
    site.lerd("queue:start").exits(1).says("the worker queue is listed, but was not started");
    site.lerd("queue:start --yes").exits(0);
    site.assert_clean();
}
