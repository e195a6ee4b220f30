//! Reading files and reporting on them, with no engine.

use crate::support::*;

#[test]
fn check_shows_every_problem_with_its_span() {
    let home = Home::without_engine();
    let site = home.folder("shop");
    site.write(".lerd.yaml", "php_version: 8.10\nservics: [redis]\nservices: [postgress]\n");
    insta::assert_snapshot!(site.lerd("check"));
}

#[test]
fn strict_fails_on_keys_without_effect() {
    let home = Home::without_engine();
    let site = home.folder("shop");
    site.write("index.php", "");
    site.manifest("secured: false\nworkers: []");
    site.lerd("check --strict").exits(0);
    for (rest, notice) in [
        ("workers: [queue]", "has no worker `queue`"),
        ("runtime_worker: true", "does not act on `runtime_worker`"),
        ("services: [clickhouse]", "lerd service search"),
        ("domians: [a]", "`domains`?"),
    ] {
        site.manifest(rest);
        site.lerd("check").exits(0).says(notice);
        site.lerd("check --strict").exits(1).says(notice);
    }
}

#[test]
fn every_key_of_the_older_tool_is_recognised() {
    let home = Home::without_engine();
    let site = home.laravel("shop");
    site.sh(&format!("cp '{REPOSITORY}/tests/fixtures/every-key.lerd.yaml' .lerd.yaml"));
    home.config().sh(&format!("cp '{REPOSITORY}/tests/fixtures/every-key.config.yaml' config.yaml"));
    home.data().sh(&format!("cp '{REPOSITORY}/tests/fixtures/every-key.sites.yaml' sites.yaml"));
    site.write("Containerfile", "FROM scratch");
    let checked = site.lerd("check --json").exits(0);
    assert!(!checked.stdout.contains("unknown_key"), "{checked}");
    for (schema, text) in [
        ("manifest", site.read(".lerd.yaml")),
        ("config", home.config().read("config.yaml")),
        ("sites", home.data().read("sites.yaml")),
    ] {
        assert_matches_schema(
            schema,
            &serde_json::to_value(serde_yaml::from_str::<serde_yaml::Value>(&text).unwrap()).unwrap(),
        );
    }
}

#[test]
fn without_an_engine_a_plan_says_so_and_gates_fail() {
    let home = Home::without_engine();
    let site = home.laravel("code/shop");
    insta::assert_snapshot!(site.lerd("plan"));
    for arguments in ["plan --check", "plan --offline --fail-on drift", "plan --out p.json", "apply --yes"] {
        site.lerd(arguments).exits(1).says("lerd::no_engine");
    }
    assert_eq!(site.plan_with("--offline").changes(), site.plan().changes());
    assert!(!site.has(".env"));
}

#[test]
fn usage_errors_exit_with_1_and_a_closed_pipe_is_no_error() {
    let home = Home::without_engine();
    let site = home.hello("shop");
    site.lerd("plan --chekc").exits(1);
    site.lerd("plan --fail-on dirft").exits(1).says("did you mean `drift`?");
    site.lerd("--help").exits(0);
    home.folder("").lerd("plan").exits(1).says("this folder cannot be a project");
    assert_eq!(site.sh("{ sleep 0.2; lerd schema manifest; echo $? >code; } | true; cat code"), "0");
}

#[test]
fn php_follows_its_precedence() {
    let home = Home::without_engine();
    let site = home.folder("shop");
    let chosen = || site.plan().after("site.shop", "php_version").to_owned();
    assert_eq!(chosen(), "8.5");
    home.config().write("config.yaml", "php: {default_version: 7.4}");
    assert_eq!(chosen(), "7.4");
    site.write("composer.json", r#"{"require": {"laravel/framework": "^12.0"}}"#);
    assert_eq!(chosen(), "8.2", "clamped to the framework's range");
    site.write("composer.json", r#"{"require": {"php": "^8.4.1"}}"#);
    assert_eq!(chosen(), "8.4");
    site.write(".php-version", "8.3.1\r\n");
    assert_eq!(chosen(), "8.3");
    site.write(".lerd.yaml", "php_version: 8.0");
    assert_eq!(chosen(), "8.0");
    site.write(".lerd.local.yaml", "php_version: 8.1");
    assert_eq!(chosen(), "8.1");
}

#[test]
fn without_a_manifest_services_come_from_the_env_file() {
    let home = Home::without_engine();
    let site = home.laravel("shop");
    site.sh("rm .lerd.yaml");
    assert_eq!(site.plan().after("site.shop", "services"), "redis");
    assert_eq!(site.plan().after("env.shop", "DB_DATABASE"), "~/shop/database/database.sqlite");

    site.write(
        ".env",
        "DB_CONNECTION=mysql\nDB_HOST=lerd-mariadb-10-11\nDB_DATABASE=kept\nMAIL_HOST=x\nREDIS_HOST=x\n",
    );
    site.write(".env.lerd_override", "LERD_EXTERNAL_SERVICES=redis");
    let plan = site.plan();
    assert_eq!(
        [plan.after("site.shop", "services"), plan.after("site.shop", "databases")],
        ["mailpit, mariadb-10-11", "mariadb-10-11.kept"]
    );
    assert!(!plan.paths("env.shop").iter().any(|key| key.starts_with("REDIS") || key.starts_with("LERD")));
}
