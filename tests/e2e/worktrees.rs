//! Git worktrees.

use crate::support::*;

const COMMIT: &str = "git init -q -b main; git add -A; git commit -qm first";

fn database(site: &Site) -> String {
    site.sh("sed -n s/^DB_DATABASE=//p .env")
}

on_engines!(slow ten_at_once_keep_their_rows_apart: docker; rootless);
fn ten_at_once_keep_their_rows_apart(home: &Home) {
    let main = home.laravel("code/shop");
    main.write("routes/web.php", "<?php use Illuminate\\Support\\Facades\\{DB, Route}; Route::get('/{body}', fn ($body) => [DB::table('notes')->insert(['body' => $body]), DB::table('notes')->orderBy('id')->pluck('body')->skip(1)->join(' ')][1]);");
    main.sh(COMMIT);
    main.apply();
    assert_has(&get("http://shop.localhost/main"), "main\n");
    let fpm = incarnation("lerd-php84-fpm");

    main.sh("for n in 0 1 2 3 4 5 6 7 8 9; do git worktree add -q ../shop-$n -b feat/$n; done");
    let worktrees: Vec<Site> = (0..10).map(|number| home.folder(&format!("code/shop-{number}"))).collect();
    let applies: Vec<_> = worktrees.iter().map(|site| site.spawn("worktree db main")).collect();
    applies.into_iter().for_each(|apply| drop(Output::from(apply.wait_with_output().unwrap()).exits(0)));
    for (number, site) in worktrees.iter().enumerate() {
        assert_eq!(
            get(&format!("http://feat-{number}.shop.localhost/n{number}")),
            format!("main n{number}\nstatus 200")
        );
        assert_eq!((database(site), site.sh("git status --porcelain")), (format!("shop_feat_{number}"), String::new()));
    }
    assert_eq!(get("http://shop.localhost/again"), "main again\nstatus 200");
    assert_eq!((main.sh("git status --porcelain"), incarnation("lerd-php84-fpm")), (String::new(), fpm));
    assert_eq!(worktrees[0].sh("grep APP_KEY .env"), main.sh("grep APP_KEY .env"));
    let sites = main.lerd("sites --json").json()["sites"].clone();
    assert_eq!((sites.as_array().unwrap().len(), sites[0]["worktrees"].as_array().unwrap().len()), (1, 10));
    main.assert_clean();

    // A branch's migrations run on its own database, and never on the shared one.
    let (own, shared) = (&worktrees[0], &worktrees[1]);
    shared.lerd("worktree db shared").exits(0);
    for site in [own, shared] {
        site.migration("2027_01_branch", "DB::statement('CREATE TABLE branch (id int)');");
        site.apply();
    }
    assert_eq!(
        ["shop_feat_0", "shop"].map(|name| psql(name, "SELECT count(*) FROM pg_tables WHERE tablename = 'branch'")),
        ["1", "0"]
    );
    assert_eq!(database(shared), "shop");
    shared.lerd("worktree db feat/0").exits(1).says("--allow-destroy");
    shared.lerd("worktree db feat/0 --allow-destroy").exits(0).says("what it held is saved");
    assert_eq!(get("http://feat-1.shop.localhost/x"), "main n0 x\nstatus 200");
    main.assert_clean();
}

on_engines!(slow come_and_go: podman; docker);
fn come_and_go(home: &Home) {
    let main = home.hello("code/shop");
    main.manifest("services: [mariadb]\ndb: {database: shop}\nenv_overrides: {SESSION_DOMAIN: '{{scheme}} {{domain}} {{parent}}'}");
    main.write("package.json", r#"{"scripts": {"build": "grep APP_URL .env >built"}}"#);
    main.write("package-lock.json", r#"{"lockfileVersion": 3, "packages": {}}"#);
    main.write(".gitignore", ".env\nnode_modules\nbuilt\n");
    main.write("node_modules/.package-lock.json", r#"{"lockfileVersion": 3, "packages": {}}"#);
    main.write("node_modules/seeded", "");
    main.sh(COMMIT);
    main.apply();
    assert_has(&get("http://shop.localhost"), "Visit 1");

    let long = "x".repeat(100);
    let branches = ["feat/a", "feat_a", "testing", "größe/日本", &long, &format!("{long}y")];
    for (number, branch) in branches.iter().enumerate() {
        main.sh(&format!(
            "git worktree add -q ../w{number} -b {branch}; echo 'db_isolated: true' >../w{number}/.lerd.local.yaml"
        ));
    }
    main.sh("git worktree add -q --detach '../Loose Head'");
    main.apply();
    let worktrees = || main.lerd("sites --json").json()["sites"][0]["worktrees"].as_array().unwrap().clone();
    let mut pages: Vec<String> = worktrees().iter().map(|row| get(row["local_url"].as_str().unwrap())).collect();
    assert!(pages.iter().all(|page| page.ends_with("status 200")), "{pages:?}");
    pages.sort();
    pages.dedup();
    assert_eq!(pages.len(), 7);
    assert_has(&get("http://loose-head.shop.localhost"), "Visit 3 on PHP 8.4, database shop<");
    let first = home.folder("code/w0");
    assert_eq!(first.sh("grep SESSION .env; ls node_modules"), "SESSION_DOMAIN=\"http feat-a.shop.test shop\"\nseeded");
    assert_eq!(first.sql("", "SELECT DATABASE();"), "shop_feat_a");
    first.lerd("secure").exits(1).says("a worktree has HTTPS from its site");

    // A rebase's detached head changes nothing, and a renamed branch keeps its database.
    first.sh("git checkout -q --detach; lerd plan --check; git checkout -q feat/a; git branch -m renamed; lerd isolate 8.2 --local");
    assert_has(&get("http://renamed.shop.localhost"), "Visit 2 on PHP 8.2, database shop_feat_a<");
    main.sh("rm -rf ../w? '../Loose Head'; git worktree prune");
    main.apply();
    assert_eq!(home.data().sh("ls nginx/conf.d | xargs"), "_default.conf shop.test.conf");
    assert!(worktrees().len() == 6 && worktrees().iter().all(|row| row["state"] == "removed"));

    main.lerd("secure").exits(0);
    let dialogue = [("Skip", "j\r"), ("Reuse shop_feat_a", "\r")];
    main.on_terminal("lerd worktree add renamed", &dialogue).exits(0);
    assert_has(&get_securely("renamed.shop.test", "/"), "Visit 3 on PHP 8.4, database shop_feat_a<");
    assert_eq!(home.folder("code/shop-renamed").read("built"), "APP_URL=https://renamed.shop.test\n");
    main.sh("touch ../shop-renamed/unsaved");
    main.lerd("worktree remove renamed").exits(1).says("--force");
    main.lerd("worktree remove --force renamed --drop-db").exits(0).says("saved as");
    main.lerd("worktree add -b cloned --db main").exits(0);
    assert_has(&get_securely("cloned.shop.test", "/"), "Visit 4 on PHP 8.4, database shop_cloned<");

    // With the watcher, git alone is enough.
    main.sh("lerd daemon start; git worktree add -q ../watched");
    wait_until("it is served", || {
        home.data().has("nginx/conf.d/watched.shop.test.conf") && main.lerd("daemon start").code == 0
    });
    assert_has(&get_securely("watched.shop.test", "/"), "Visit 4 on PHP 8.4, database shop<");
    main.sh("git worktree remove ../watched");
    wait_until("it is gone", || !home.data().read("sites.yaml").contains("watched"));
    main.assert_clean();
}
