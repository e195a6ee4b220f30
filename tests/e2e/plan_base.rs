//! `plan --base`, as on a CI runner: no engine and no state.

use crate::support::*;

/// A Laravel project in a folder of its repository, on a branch off `main`.
fn on_a_branch(home: &Home) -> Site {
    let site = home.laravel("repo/apps/shop");
    home.folder("repo").sh("git init -q -b main; git add .; git commit -qm first; git switch -qc topic");
    site
}

#[test]
fn shows_what_a_branch_changes() {
    let home = Home::without_engine();
    let site = on_a_branch(&home);
    site.write(".env", "DB_HOST=lerd-postgres\nDB_DATABASE=mine\n");
    site.write(".lerd.local.yaml", "php_version: 8.3");
    home.config().write("config.yaml", "not: [valid");
    site.lerd("plan --base main --check").exits(0).says("No changes.");

    site.write(".lerd.yaml", "php_version: 8.2\nservices: [postgres]\nenv: {FEATURE: 'on'}");
    site.lerd("plan --base main --fail-on destructive,migrate").exits(0);
    site.migration("2027_01_add_tags", "");
    site.lerd("plan --base main --fail-on destructive,migrate").exits(2);
    insta::assert_snapshot!(site.lerd("plan --base main --check"));
    assert_eq!(
        site.plan_with("--base main --target env.shop").changes(),
        ["update site.shop declared", "update env.shop declared"]
    );
    assert!(!home.path.join(".local").exists());
}

#[test]
fn a_new_server_version_is_a_migration() {
    let home = Home::without_engine();
    let site = on_a_branch(&home);
    let changes = |service: &str| {
        site.manifest(&format!("services: [{service}, redis]"));
        site.lerd("plan --base main --fail-on destructive,migrate").exits(2);
        site.plan_with("--base main").changes()
    };
    let side_by_side = changes("postgres-17");
    assert!(side_by_side.contains(&"migrate database.postgres-17.shop declared".into()), "{side_by_side:?}");
    assert!(side_by_side.ends_with(&["stop container.lerd-postgres orphaned?".into()]), "{side_by_side:?}");
    assert!(changes("{postgres: {image: 'postgres:17'}}").contains(&"migrate container.lerd-postgres declared".into()));
    changes("{postgres: {image: 'postgres:15'}}");
    assert_eq!(site.plan_with("--base main").change("container.lerd-postgres")["destructive"], true);
}

#[test]
fn markdown_keeps_a_projects_text_inert() {
    let home = Home::without_engine();
    let site = on_a_branch(&home);
    site.manifest(
        "services: [postgres, redis]\ndb: {database: 'a|b`<i>'}\nenv: {A: \"```\\n@team <b>\"}\n\"@team `x`\": 1",
    );
    insta::assert_snapshot!(site.lerd("plan --base main --format markdown").exits(0).stdout);
}

#[test]
fn says_why_a_revision_cannot_be_read() {
    let home = Home::without_engine();
    let site = on_a_branch(&home);
    site.lerd("plan --base mian --check").exits(1).says("git knows no revision `mian`");
    home.folder("").sh("git clone -q --depth 1 \"file://$PWD/repo\" shallow");
    home.folder("shallow/apps/shop").lerd("plan --base origin/main").exits(1).says("this is a shallow clone");
    home.hello("no-git").lerd("plan --base main").exits(1).says("--base needs a git checkout");

    assert_eq!(home.hello("repo/apps/new").plan_with("--base main").changes()[0], "create site.new declared");
    site.sh("echo 'services: [' >.lerd.yaml; git commit -qam broken; git checkout -q main -- .lerd.yaml");
    assert_has(site.plan_with("--base HEAD").notice("base_invalid"), ".lerd.yaml:");
}

#[test]
fn the_example_pipelines_gate_a_pull_request() {
    let example = |name: &str| -> serde_yaml::Value {
        serde_yaml::from_slice(&std::fs::read(format!("{REPOSITORY}/examples/ci/{name}")).unwrap()).unwrap()
    };
    let (github, gitlab) = (example("github-review.yml"), example("gitlab-ci.yml"));
    let steps = github["jobs"]["review"]["steps"].as_sequence().unwrap();
    let github = steps.iter().filter(|step| step["name"] != "Install lerd").filter_map(|step| step["run"].as_str());
    let gitlab = gitlab["lerd-review"]["script"].as_sequence().unwrap().iter().filter_map(|line| line.as_str());
    for script in [github.collect::<Vec<_>>().join("\n"), gitlab.collect::<Vec<_>>().join("\n")] {
        let home = Home::without_engine();
        home.laravel("origin").sh("git init -q -b main; git add .; git commit -qm first; git switch -qc topic");
        home.folder("").sh("git clone -q origin shop");
        let site = home.folder("shop");
        let job = format!(
            "export GITHUB_BASE_REF=main GITHUB_STEP_SUMMARY=plan.md CI_MERGE_REQUEST_TARGET_BRANCH_NAME=main\n{script}"
        );
        site.manifest("services: [postgres, redis, mailpit]");
        site.script(&job).exits(0);
        assert_has(&site.read("plan.md"), "`container.lerd-mailpit`");
        site.migration("2027_01_add_tags", "");
        site.script(&job).exits(2);
    }
}
