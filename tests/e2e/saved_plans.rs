//! Saved plans, targets, and what must never be shown.

use crate::support::*;

on_engines!(a_saved_plan_applies_exactly_or_not_at_all: docker; podman);
fn a_saved_plan_applies_exactly_or_not_at_all(home: &Home) {
    let site = home.laravel("code/shop");
    site.manifest("services: [sqlite, redis]");
    let refuses = |meddling: &str, finding: &str| {
        site.lerd("plan --out ../plan.json").exits(0);
        site.sh(meddling);
        let before = site.lerd("plan --json").stdout;
        site.lerd("apply ../plan.json").exits(1).says("lerd::stale_plan").says(finding);
        assert_eq!(site.lerd("plan --json").stdout, before);
    };
    refuses("echo 'env: {API_TOKEN: a}' >.lerd.local.yaml", "env.shop: its declaration changed");
    refuses("echo 'env: {API_TOKEN: b}' >.lerd.local.yaml", "env.shop: its declaration changed");
    refuses(
        "echo '// edited' >>database/migrations/2026_01_02_000000_add_welcome_note.php",
        "add_welcome_note.php: the file changed",
    );
    refuses("docker network create lerd", "network.lerd: it no longer needs to create");
    refuses("sed -i s/lerd-redis/harmless/ ../plan.json", "container.lerd-redis");
    site.lerd("plan --out .env.example").exits(1).says("is not a saved plan");
    site.lerd("plan --out ../plan.json").exits(0);
    home.hello("code/other").lerd("apply ../plan.json").exits(1).says("was made for ~/code/shop");
    site.sh("echo '# a comment' >>.lerd.yaml");
    site.lerd("apply ../plan.json").exits(0).says("http://shop.localhost");
    site.assert_clean();
    site.lerd("apply ../plan.json").exits(1).says("no longer needs to");

    site.sh("sed -i s/API_TOKEN=b/API_TOKEN=c/ .env");
    refuses("sed -i s/API_TOKEN=c/API_TOKEN=d/ .env", "env.shop: it changed on the machine");
    site.lerd("plan --out ../plan.json").exits(0);
    docker("stop -t 5 lerd-redis");
    site.lerd("apply ../plan.json").exits(0).says("the saved plan leaves out 1 change");
    assert_eq!(site.plan().changes(), ["start container.lerd-redis drift"]);
    refuses("docker rm lerd-redis", "container.lerd-redis: it now needs to create, not start");
    site.apply();
}

on_engines!(a_target_brings_only_what_it_needs: podman);
fn a_target_brings_only_what_it_needs(home: &Home) {
    let site = home.hello("code/shop");
    let expected = [
        "create site.shop missing",
        "create network.lerd missing",
        "create container.lerd-postgres missing",
        "create database.postgres.shop missing",
    ];
    assert_eq!(site.plan_with("--target database.postgres.shop").changes(), expected);
    site.lerd("apply --yes --target postgres").exits(1).says("did you mean `container.lerd-postgres`?");
    site.lerd("apply --yes --target database.postgres.shop").exits(0).says("4 done");
    assert_eq!(docker("ps --format '{{.Names}}'"), "lerd-postgres");
    site.lerd("plan --check --target database.postgres.shop").exits(0);
    site.apply();

    let job = format!("sh -ec \"$(sed -n 's/^ *- run: //p' '{REPOSITORY}/examples/ci/github-drift.yml')\"");
    let gitlab_job = format!(
        "sh -ec \"$(sed -n '/^lerd-drift:/,$ s/^    - lerd/lerd/p' '{REPOSITORY}/examples/ci/gitlab-ci.yml')\""
    );
    for job in [job, gitlab_job] {
        site.script(&job).exits(0);
        docker("stop -t 5 lerd-nginx");
        site.script(&job).exits(2).says("container.lerd-nginx");
        site.apply();
    }
}

on_engines!(secrets_and_unmanaged_lines_are_never_shown: docker);
fn secrets_and_unmanaged_lines_are_never_shown(home: &Home) {
    let site = home.laravel("code/shop");
    let manifest = "services: [sqlite, redis]\nenv:\n  STRIPE_SECRET: planted1\n  QUEUE_URL: amqp://app:planted2@queue/\n  RUN: tool --api-token planted3";
    site.sh("git init -q; git commit -q --allow-empty -m first");
    site.manifest(manifest);
    site.write(
        ".env",
        "UNMANAGED=planted4\nSTRIPE_SECRET=planted5\nQUEUE_URL=amqp://app:planted6@old/\nREDIS_PASSWORD=planted7\n",
    );
    let shown = std::cell::RefCell::new(String::new());
    let look = |arguments: &str, code: i32| *shown.borrow_mut() += &site.lerd(arguments).exits(code).to_string();
    let look_at_plans = || {
        for flags in
            ["", "-v", "--json", "--format markdown", "--base HEAD -v", "--base HEAD --json", "--out saved.json"]
        {
            look(&format!("plan {flags}"), 0);
        }
        *shown.borrow_mut() += &site.read("saved.json");
    };
    look_at_plans();
    ["why env.shop", "why env.shop --json", "graph --json", "apply --yes --json"]
        .iter()
        .for_each(|arguments| look(arguments, 0));

    site.sh(&format!("docker rm -f lerd-redis; docker run -d --name lerd-redis --network lerd --label sh.lerd.spec=0 -e API_KEY=planted8 {}", "docker.io/library/redis:7-alpine"));
    home.data().sh("sed -i 's/^    index .*/&\\n    fastcgi_param APP_SECRET planted9;\\n    auth_request http:\\/\\/u:planted10@h;/' nginx/conf.d/shop.test.conf");
    site.migration(
        "2027_01_leaks",
        "echo 'mysql://root:planted11@db '; throw new Exception('bare: ' . env('STRIPE_SECRET'));",
    );
    look_at_plans();
    look("apply --yes", 1);
    look("apply --yes --json", 1);
    look("history --json", 0);
    site.manifest(&format!("{manifest}\n  BAD KEY: 1"));
    look("check", 1);

    let shown = shown.into_inner();
    let leaks: Vec<&str> = shown.lines().filter(|line| line.contains("planted")).collect();
    assert!(leaks.is_empty(), "{leaks:#?}");
    ["amqp://app:(sensitive)@queue/", "env.API_KEY", "APP_SECRET", "bare: ", "BAD KEY"]
        .iter()
        .for_each(|part| assert_has(&shown, part));
    site.manifest(manifest);
    site.migration("2027_01_leaks", "");
    site.apply();
}
