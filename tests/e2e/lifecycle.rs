//! Several sites on one machine: status, stop, start and destroy.

use crate::support::*;

on_engines!(sites_share_servers_but_not_data: podman; docker);
fn sites_share_servers_but_not_data(home: &Home) {
    let (first, second) = (home.hello("code/my-app"), home.hello("code/my_app"));
    for site in [&first, &second] {
        site.write(".env.example", "DB_HOST=lerd-postgres\nDB_DATABASE=laravel\n");
    }
    first.apply();
    let shared = || ["lerd-postgres", "lerd-php84-fpm", "lerd-nginx"].map(incarnation);
    let before = shared();
    second.apply();
    assert_eq!(shared(), before);
    assert_has(&get("http://my-app.localhost"), "Visit 1 on PHP 8.4, database my_app<");
    assert_has(&get("http://my_app.localhost"), "Visit 1 on PHP 8.4, database my_app_2<");

    // A copy inherits the name, and may use the database but not purge it.
    first.sh("mkdir ../../elsewhere; cp -R . ../../elsewhere/my-app");
    let copy = home.folder("elsewhere/my-app");
    let plan = copy.plan();
    assert_has(plan.notice("shared_database"), "my-app-2 shares the database my_app with the site my-app");
    assert_eq!(plan.change("container.lerd-nginx")["affects"], serde_json::json!(["my-app", "my_app"]));
    copy.apply();
    first.assert_clean();
    copy.lerd("destroy --purge --yes").exits(0);
    assert_has(&get("http://my-app.localhost"), "Visit 2");

    // Neither a broken manifest nor an unapplied edit reaches another site's plan.
    second.write(".lerd.yaml", "services: [");
    assert_has(first.plan_with("--all").notice("site_skipped"), "my_app keeps what it has");
    first.manifest("services: []");
    first.apply();
    assert_has(&get("http://my_app.localhost"), "Visit 2");
    second.sh("rm -r \"$PWD\"");
    first.lerd("plan --all --check").exits(1).says("the check is incomplete");
    assert_has(first.plan().notice("folder_missing"), "my_app");
    first.lerd("destroy my_app --yes").exits(0);
    assert_eq!(running(), "lerd-nginx lerd-nginx-relay lerd-php84-fpm");
    first.lerd("plan --all --check").exits(0);
}

on_engines!(slow data_outlives_everything_but_a_purge: rootless; docker);
pub fn data_outlives_everything_but_a_purge(home: &Home) {
    let (site, other) = (home.hello("code/shop"), home.page("code/other", "", "echo 'other';"));
    site.apply();
    other.apply();
    let visit = |number: u32| assert_has(&get("http://shop.localhost"), &format!("Visit {number} "));
    visit(1);
    let status = site.lerd("status --json").exits(0).json();
    assert_matches_schema("status", &status);
    assert_eq!([&status["sites"][0]["state"], &status["sites"][0]["url"]], ["running", "http://shop.test"]);

    site.lerd("stop --dry-run").exits(0).says("container.lerd-postgres");
    visit(2);
    site.lerd("stop").exits(0).says("still running: other");
    assert_eq!(running(), "lerd-nginx lerd-nginx-relay lerd-php84-fpm");
    assert_has(&get("http://other.localhost"), "status 200");
    site.assert_clean();
    site.lerd("stop --all").exits(0);
    assert_eq!(running(), "");
    site.lerd("status").exits(0).says("shop  stopped");
    home.folder("").lerd("start").exits(0).says("other is at").says("shop is at");
    visit(3);

    site.manifest("services: []");
    assert_eq!(site.plan().changes(), ["update site.shop declared", "stop container.lerd-postgres orphaned"]);
    site.apply().says("DB_HOST points at lerd-postgres");
    site.manifest("services: [postgres]");
    site.apply();
    visit(4);

    other.lerd("destroy --yes").exits(0);
    site.lerd("destroy").exits(1).says("pass --yes");
    site.lerd("destroy --yes").exits(0);
    assert_eq!(docker("ps -aq") + &docker("network ls -q --filter name=lerd"), "");
    site.apply();
    visit(5);

    site.lerd("stop").exits(0);
    site.lerd("destroy --purge --yes").exits(1).says("Destructive").says("pass --allow-destroy");
    site.lerd("destroy --purge --yes --allow-destroy")
        .exits(0)
        .says("saved as ~/.local/share/lerd/backups/postgres.shop.");
    assert_eq!(docker("ps -aq"), "");
    site.apply();
    assert_eq!(psql("shop", "SELECT to_regclass('visits') IS NULL"), "t");
    home.data()
        .sh("cat backups/postgres.shop.*.sql | docker exec -i lerd-postgres psql -U postgres -v ON_ERROR_STOP=1 shop");
    visit(6);

    // With no dump, nothing is dropped.
    docker("exec -u root lerd-postgres sh -c 'ln -sf /bin/false \"$(command -v pg_dump)\"'");
    site.lerd("destroy --purge --yes --allow-destroy").exits(1).says("the dump failed").says("shop was kept");
    site.apply();
    visit(7);
}
