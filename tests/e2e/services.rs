//! Custom services, and `lerd service`.

use crate::support::*;

const REDIS: &str = "docker.io/library/redis:7-alpine";

fn services_running() -> String {
    docker("ps --format '{{.Names}}' | grep -v -e nginx -e fpm | sort | xargs")
}

on_engines!(every_key_of_a_definition_acts: podman);
fn every_key_of_a_definition_acts(home: &Home) {
    let definition = format!(
        r#"# mine
name: cache
image: {REDIS}
ports:
  - 7001:7000
exec: redis-server --port 7000 --protected-mode no
data_dir: /data
environment: {{GREETING: 1.10}}
dynamic_env:
  PEERS: discover_family:redis,mailpit
depends_on: [redis]
ready: {{exec: redis-cli -p 7000 ping}}
env_detect: {{key: CACHE_URL, value_prefix: "redis://"}}
env_vars:
  - CACHE_URL=redis://lerd-cache:7000/{{{{site}}}}?v={{{{redis_version}}}}
  - CACHE_COPY="${{CACHE_URL}}"
site_init:
  exec: >
    redis-cli -p 7000
    incr "{{{{site}}}}:{{{{site_testing}}}}"
"#
    );
    let site = home.page("code/my-shop", "", "");
    site.write("../cache.yaml", &definition);
    site.manifest("");
    site.write(".env", "CACHE_URL=redis://elsewhere\n");
    site.lerd("service add ../cache.yaml --dry-run").exits(0);
    assert!(!home.config().has("services/cache.yaml"));
    site.lerd("service add ../cache.yaml").exits(0);
    assert_eq!(home.config().read("services/cache.yaml"), definition);

    site.lerd("plan").says("$ redis-cli -p 7000 incr \"my_shop:my_shop_testing\"");
    site.apply();
    assert_eq!(
        site.read(".env"),
        "CACHE_URL=\"redis://lerd-cache:7000/my_shop?v=7\"\nAPP_URL=http://my-shop.test\nCACHE_COPY=\"${CACHE_URL}\"\n"
    );
    assert_eq!(services_running(), "lerd-cache lerd-redis");
    assert_eq!(docker("exec lerd-cache sh -c 'echo $GREETING $PEERS'"), "1.10 lerd-redis");
    site.lerd("why container.lerd-cache").says("services/cache.yaml:6");

    // Once for the site, through a reinstall and the loss of lerd's records; again after a reset.
    let runs = || docker("exec lerd-cache redis-cli -p 7000 get my_shop:my_shop_testing");
    docker("exec lerd-cache redis-cli -p 7000 mset kept yes && docker exec lerd-cache redis-cli -p 7000 save");
    site.lerd("service reinstall cache").exits(0);
    home.data().sh("rm -r state");
    site.apply();
    assert_eq!([runs(), docker("exec lerd-cache redis-cli -p 7000 get kept")], ["1", "yes"]);
    site.lerd("service reinstall cache --reset-data").exits(1).says("--allow-destroy");
    site.lerd("service reinstall cache --reset-data --allow-destroy").exits(0).says("data/cache.pre-remove-");
    assert_eq!([runs(), docker("exec lerd-cache redis-cli -p 7000 get kept")], ["1", ""]);
    site.assert_clean();
}

on_engines!(starts_and_stops_cascade_and_are_remembered: docker);
fn starts_and_stops_cascade_and_are_remembered(home: &Home) {
    let site = home.page("code/shop", "mailpit", "");
    let lerd = |arguments: &str| site.lerd(arguments).exits(0);
    let add = format!(
        "service add --name admin --image {REDIS} --port 7002:6379 --depends-on redis --description 'A page' --dashboard http://localhost:7002"
    );
    let is_stopped_by_hand = || lerd("service status admin --json").json()["service"]["stopped_by_hand"].clone();
    lerd(&add);
    lerd("service stop admin");
    assert_eq!(is_stopped_by_hand(), true);
    lerd(&add);
    assert_eq!(is_stopped_by_hand(), false);
    assert_eq!(services_running(), "");
    lerd("service start redis");
    assert_eq!(services_running(), "lerd-admin lerd-redis");
    site.apply();
    lerd("service status admin").says("[custom] A page; depends on redis").says("http://localhost:7002");
    let stopped = lerd("service stop redis --json").stdout;
    assert!(
        stopped.find(r#""done","address":"container.lerd-admin""#)
            < stopped.find(r#""started","address":"container.lerd-redis""#),
        "{stopped}"
    );
    lerd("service:start admin");
    assert_eq!(services_running(), "lerd-admin lerd-mailpit lerd-redis");

    // A stop by hand outlasts an apply, and `stop` and `start`.
    lerd("service stop mailpit");
    site.apply().says("stopped by hand");
    lerd("stop --all");
    assert_eq!(services_running(), "");
    lerd("plan --all --check");
    lerd("start --all");
    assert_eq!(services_running(), "lerd-admin lerd-redis");

    lerd("service pin mailpit");
    site.manifest("services: []");
    site.apply();
    lerd("service list").says("[pinned]");
    let before = incarnation("lerd-mailpit");
    lerd("service restart mailpit");
    assert_ne!(incarnation("lerd-mailpit"), before);
    lerd("service logs redis").says("Ready to accept connections");
    lerd("service unpin mailpit");
    lerd("service stop mailpit");
    lerd("service remove admin");
    assert_eq!(services_running(), "");
    assert!(!home.config().has("services/admin.yaml"));
    lerd("plan --all --check");
}

on_engines!(an_inline_service_keeps_its_volume_and_its_definition: docker);
fn an_inline_service_keeps_its_volume_and_its_definition(home: &Home) {
    // The image declares /data as a volume, and the definition does not mount it.
    let inline = |setting: &str| format!("{{queue: {{image: '{REDIS}', environment: {{SETTING: {setting}}}}}}}");
    let (first, second) = (home.page("code/first", &inline("a"), ""), home.page("code/second", &inline("other"), ""));
    first.apply();
    docker("exec lerd-queue sh -c 'echo row >/data/kept'");
    assert_has(second.plan().notice("service_conflict"), "differently from the site first");
    second.apply();
    let state = || docker("exec lerd-queue sh -c 'echo $SETTING $(cat /data/kept 2>/dev/null)'");
    assert_eq!(state(), "a row");

    first.manifest(&format!("services: [{}]", inline("b")));
    assert_eq!(
        first.plan().changes(),
        ["update file.services/queue.yaml declared", "replace container.lerd-queue declared"]
    );
    first.apply();
    assert_eq!(state(), "b row");
    docker("rm -f lerd-queue");
    second.apply();
    assert_eq!(state(), "b row");
    first.lerd("service reinstall queue --reset-data --allow-destroy").exits(0).says("is kept");
    assert_eq!(state(), "b");
    first.assert_clean();
}

on_engines!(s3_gets_a_bucket_and_a_writable_folder: rootless);
pub fn s3_gets_a_bucket_and_a_writable_folder(home: &Home) {
    let site = home.page("code/My_Shop", "rustfs", "");
    assert!(site.plan().changes().contains(&"create bucket.rustfs.my-shop missing".into()));
    site.apply();
    assert_has(&site.read(".env"), "AWS_BUCKET=my-shop\nAWS_URL=http://rustfs.lerd.localhost/my-shop\n");
    let signed = |request: &str| {
        let signing = "--aws-sigv4 aws:amz:us-east-1:s3 -u lerd:lerdpassword -H 'X-Amz-Content-SHA256: UNSIGNED-PAYLOAD' -H Content-Type:text/plain";
        sh(&format!("curl -fsS {signing} {request}"))
    };
    signed("-X PUT -d stored http://127.0.0.1:9000/my-shop/file");
    assert_has(&get("http://localhost:9000/my-shop/file"), "stored");
    signed("-X DELETE http://127.0.0.1:9000/my-shop/file");
    signed("-X DELETE http://127.0.0.1:9000/my-shop");
    assert_eq!(site.plan().changes(), ["create bucket.rustfs.my-shop drift"]);
    site.apply();
}

#[test]
fn bad_definitions_are_errors_that_show_where() {
    let home = Home::without_engine();
    let site = home.page("shop", "a", "");
    let define = |name: &str, rest: &str| {
        home.config().write(&format!("services/{name}.yaml"), &format!("name: {name}\nimage: x:1\n{rest}"))
    };
    define("a", "depends_on: [b]");
    define("b", "depends_on: [a]");
    site.lerd("check").exits(1).says("depend on each other: a -> b -> a");
    define("b", "depends_on: [mysqll]");
    site.lerd("check").exits(1).says("a -> b -> mysqll").says("did you mean `mysql`?");
    define("b", "ports: ['0.0.0.0:1:1']");
    site.lerd("check").exits(1).says("services/b.yaml:3");
    site.manifest("services: [redis]");
    site.lerd("check").exits(0);

    home.config().sh("rm -r services");
    site.manifest("services:\n  - own:\n      image: x:1\n      env_vars: ['URL=db/{{stie}}/x']");
    insta::assert_snapshot!(site.lerd("check").exits(1).stderr);
}

#[test]
fn two_sql_services_are_told_apart_by_the_env_file() {
    let home = Home::without_engine();
    let site = home.laravel("shop");
    site.manifest("services:\n  - mariadb\n  - postgresql-18: {preset: postgres, version: 18}\n  - valkey");
    site.write(".env", "DB_CONNECTION=pgsql\n");
    let plan = site.plan();
    assert_has(plan.notice("database_choice"), "the site's database is on postgres-18");
    assert_eq!(
        [plan.after("env.shop", "DB_HOST"), plan.after("env.shop", "REDIS_HOST")],
        ["lerd-postgres-18", "lerd-valkey"]
    );
    site.write(".env", "DB_CONNECTION=mariadb\n");
    assert_eq!(site.plan().after("env.shop", "DB_HOST"), "lerd-mariadb-11-8");
    site.write(".lerd.local.yaml", "db: {service: postgresql-18}");
    assert_eq!(site.plan().after("env.shop", "DB_HOST"), "lerd-postgres-18");
}

/// The same scenarios on more engines.
#[cfg(feature = "extended")]
mod extended {
    use super::*;

    on_engines!(every_key_of_a_definition_acts: docker);
    on_engines!(an_inline_service_keeps_its_volume_and_its_definition: podman);
    on_engines!(s3_gets_a_bucket_and_a_writable_folder: podman, docker);
}
