//! Coming from the Go tool or an earlier release, and what helps a new user.

use crate::support::*;

on_engines!(slow takes_over_from_the_go_tool_and_goes_back: podman; docker);
fn takes_over_from_the_go_tool_and_goes_back(home: &Home) {
    let (site, data) = (home.hello("code/shop"), home.data());
    site.manifest("services: [postgres]");
    site.write(".env", "DB_CONNECTION=pgsql\nDB_HOST=lerd-postgres\nDB_PORT=5432\nDB_DATABASE=older\nDB_USERNAME=postgres\nDB_PASSWORD=lerd\n");
    let registry = format!(
        "sites:\n  - name: shop\n    domains: [shop.test]\n    path: {}\n    php_version: \"8.4\"\n",
        site.path.display()
    );
    data.write("sites.yaml", &registry);
    data.write("nginx/nginx.conf", "events {}");
    data.write("nginx/conf.d/shop.test.conf", "server {}");
    home.folder(".config").sh("mkdir -p containers/systemd systemd/user; touch containers/systemd/lerd-postgres.container systemd/user/lerd-ui.service systemd/user/other.service");
    // On a newer release than the preset's, as after an upgrade by hand.
    let run_older = |mount: &str| {
        let flags = "-d --name lerd-postgres --network lerd --label PODMAN_SYSTEMD_UNIT=lerd-postgres.service -p 127.0.0.1:5432:5432 -e POSTGRES_PASSWORD=lerd -e POSTGRES_DB=older";
        data.sh(&format!("mkdir -p data/postgres; docker run {flags} -e PGDATA=/var/lib/postgresql/data {mount} docker.io/postgis/postgis:17-3.6-alpine"))
    };
    docker("network create lerd");
    run_older("");
    site.lerd("adopt --yes").exits(1).says("does not keep its data in");
    docker("rm -f lerd-postgres");
    let mount = "-v $PWD/data/postgres:/var/lib/postgresql/data";
    let is_up = || site.script("docker exec lerd-postgres pg_isready -h 127.0.0.1").code == 0;
    run_older(mount);
    wait_until("it is up", is_up);
    psql(
        "older",
        "CREATE TABLE visits (id SERIAL PRIMARY KEY, visited_at TIMESTAMP); INSERT INTO visits (visited_at) VALUES (now())",
    );
    docker("tag docker.io/library/redis:7-alpine lerd-php83-fpm:local");

    site.lerd("plan").exits(1).says("`lerd adopt` takes over");
    // No user manager runs here, so a program that notes its arguments stands in for systemctl.
    site.sh("mkdir -p ~/run/systemd ~/bin; touch ~/run/systemd/private; printf '#!/bin/sh\\necho \"$*\" >>~/calls' >~/bin/systemctl; chmod +x ~/bin/systemctl");
    let with_systemd = |command: &str| site.script(&format!("XDG_RUNTIME_DIR=~/run PATH=~/bin:$PATH {command}"));
    with_systemd("lerd adopt --dry-run").exits(0).says("systemctl --user disable --now lerd-ui.service");
    with_systemd("lerd adopt --yes").exits(0).says("lerd adopt --undo");
    assert_eq!(
        site.sh("cat ~/calls"),
        "--user is-enabled lerd-ui.service\n--user is-enabled lerd-ui.service\n--user disable --now lerd-ui.service\n--user stop lerd-postgres.service\n--user daemon-reload"
    );
    // The second visit was the adoption's own look at the front page.
    assert_has(&get("http://shop.localhost"), "Visit 3 on PHP 8.4, database older");
    assert_eq!(site.sh("cd ~/.config; find containers systemd -type f"), "systemd/user/other.service");
    docker("image inspect lerd-php83-fpm:before-adopt");
    site.assert_clean();
    let checks = site.lerd("doctor --json").exits(0).json()["checks"].as_array().unwrap().clone();
    let verdicts: Vec<String> =
        checks.iter().map(|check| format!("{} {}", check["name"], check["status"]).replace('"', "")).collect();
    assert_eq!(
        verdicts[..9].join(", "),
        "socket ok, engine ok, ports ok, mounts ok, host skipped, services ok, daemon skipped, dns warning, trust skipped"
    );
    docker("stop lerd-postgres");
    site.lerd("doctor").exits(1).says("fix: lerd service restart postgres");

    data.sh("echo '# since adopting' >>nginx/nginx.conf");
    with_systemd("sh ~/.local/share/lerd/backups/before-adopt/go-back.sh").exits(0);
    assert_eq!(
        [data.read("sites.yaml"), data.read("nginx/conf.d/shop.test.conf"), docker("ps -aq")],
        [&*registry, "server {}", ""]
    );
    site.sh("test -e ~/.config/containers/systemd/lerd-postgres.container; docker image inspect lerd-php83-fpm:local");
    run_older(mount);
    wait_until("it is up", is_up);
    assert_eq!(psql("older", "SELECT count(*) FROM visits"), "3");

    data.write("nginx/conf.d/shop.test.conf", "server {} # since going back");
    with_systemd("lerd adopt --yes").exits(0);
    assert_eq!(data.sh("grep -rho '# since.*' backups | sort -u"), "# since adopting\n# since going back");
    with_systemd("lerd adopt --undo --yes").exits(0);
    assert_eq!(data.read("nginx/conf.d/shop.test.conf"), "server {} # since going back");
    site.lerd("adopt --undo --yes").exits(1).says("no adoption to undo");
}

const INSTALLED_PRESET: &str = "name: mariadb-11-8
image: docker.io/library/mariadb:11.8
ports: ['3306:3306']
environment: {MARIADB_DATABASE: lerd, MARIADB_ROOT_PASSWORD: lerd}
data_dir: /var/lib/mysql
env_vars: [DB_CONNECTION=mysql, DB_HOST=lerd-mariadb-11-8, DB_PORT=3306, DB_DATABASE=lerd, DB_USERNAME=root, DB_PASSWORD=lerd]
family: mariadb
env_role: mysql
preset: mariadb
preset_version: '11.8'
client_shims: [{name: mysql, binary: [mariadb, mysql]}]
";

/// A site with rows and a worktree, and around it files in the shapes that the Go tool writes.
fn as_the_go_tool_leaves_it(home: &Home) -> Site {
    let (site, data) =
        (home.page("code/ledger", "", "echo ini_get('precision'), ' ', ini_get('memory_limit');"), home.data());
    site.manifest("services: [{mariadb-11-8: {preset: mariadb, version: '11.8'}}]");
    site.write("artisan", "<?php sleep(600);");
    site.write(".env", "APP_KEY=x\nDB_CONNECTION=mysql\n");
    site.write(".gitignore", ".env\n");
    site.sh("git init -q -b main; git add -A; git -c user.name=t -c user.email=t@t commit -qm start; lerd apply --yes");
    site.sql("", "CREATE TABLE entries (id int); INSERT INTO entries VALUES (1); CREATE DATABASE ledger_older; CREATE TABLE ledger_older.own (id int)");
    let snapshot = "snapshots/mariadb-11-8/databases/ledger/before";
    data.write(&format!("{snapshot}/meta.json"), r#"{"name": "before", "created": "2026-01-02T03:04:05.6Z", "service": "mariadb-11-8", "family": "mariadb", "database": "ledger", "all_databases": false, "dump_file": "dump.sql.gz", "compressed": true}"#);
    site.sh(&format!("lerd db export -o {}/{snapshot}/dump.sql.gz", data.path.display()));
    site.sql("", "INSERT INTO entries VALUES (2)");
    site.sh("lerd destroy --yes; git worktree add -q ../ledger-tax -b tax; echo REDIS_HOST=lerd-redis >>.env");
    site.sh("sed s/DB_DATABASE=ledger/DB_DATABASE=ledger_older/ .env >../ledger-tax/.env");
    data.sh("rm -rf state nginx bin");

    let path = site.path.display();
    let unit = format!(
        "[Service]\nExecStart=/usr/bin/podman exec -w '{path}' --env=LERD_SITE=ledger lerd-php84-fpm php artisan queue:work --queue=mail --tries=3 --timeout=60\n"
    );
    let files = [
        (
            "sites.yaml",
            &*format!(
                "sites:\n    - name: ledger\n      domains: [ledger.test]\n      path: {path}\n      php_version: \"8.4\"\n      framework: laravel\n"
            ),
        ),
        (
            "worktree-dbs.yaml",
            "worktree_dbs:\n    - {site: ledger, branch: tax, service: mariadb-11-8, db_name: ledger_older}\n",
        ),
        ("nginx/nginx.conf", "events {}"),
        ("nginx/http.d/mine.conf", "client_max_body_size 1k;\n"),
        ("php/8.4/98-user.ini", "memory_limit = 321M\n"),
        ("php/shared/95-shared.ini", "precision = 9\n"),
        ("service-tuning/mariadb-11-8.conf", "[mysqld]\nmax_connections = 77\n"),
        ("bin/php", "#!/bin/sh\nexec /opt/older/lerd php \"$@\"\n"),
        ("bin/mysql", "#!/bin/sh\nexec /opt/older/lerd client-exec mysql \"$@\"\n"),
        ("../../../.config/lerd/services/mariadb-11-8.yaml", INSTALLED_PRESET),
        ("../../../.config/lerd/config.yaml", "services:\n    redis: {enabled: false, port: 6379}\n"),
        ("../../../.config/systemd/user/lerd-queue-ledger.service", &unit),
        ("../../../.config/systemd/user/lerd-tray.service", "[Service]\n"),
    ];
    files.iter().for_each(|(name, content)| data.write(name, content));
    data.sh("chmod +x bin/*");
    site
}

on_engines!(slow a_site_keeps_all_that_it_had: podman; docker, rootless);
fn a_site_keeps_all_that_it_had(home: &Home) {
    let (site, data) = (as_the_go_tool_leaves_it(home), home.data());
    let theirs =
        || site.sh("cat .env ~/.config/lerd/config.yaml ~/.local/share/lerd/bin/* ~/.config/systemd/user/*; ls -A");
    let before = theirs();
    site.lerd("doctor").says("mysql, php");
    site.lerd("adopt --dry-run").exits(0).says("lerd-tray.service, which stops").says("container.lerd-queue-ledger");
    assert_eq!(theirs(), before);

    site.lerd("adopt --yes").exits(0);
    assert_eq!(get("http://ledger.localhost"), "9 321M\nstatus 200");
    assert_has(&get(&format!("-d {} http://ledger.localhost", "x".repeat(2000))), "status 413");
    let counts = "~/.local/share/lerd/bin/mysql ledger -Ne 'SELECT count(*), @@max_connections FROM entries'";
    assert_eq!(site.sh(counts), "2\t77");
    assert_eq!(home.folder("code/ledger-tax").sql("", "SHOW TABLES"), "own");
    assert_eq!(site.sh("~/.local/share/lerd/bin/php -r 'echo 1 + 1;'"), "2");
    assert_has(&running(), "lerd-redis");
    assert_has(&docker("top lerd-queue-ledger"), "--queue=mail");
    site.lerd("db restore before --force").exits(0);
    assert_eq!(site.sql("", "SELECT count(*) FROM entries"), "1");
    assert_has(&site.read(".env"), "DB_DATABASE=ledger\n");

    site.lerd("adopt --undo --yes").exits(0);
    assert_eq!([theirs(), docker("ps -aq"), data.read("nginx/nginx.conf")], [&*before, "", "events {}"]);
}

on_engines!(a_front_page_that_got_worse_fails_the_adoption: docker);
fn a_front_page_that_got_worse_fails_the_adoption(home: &Home) {
    let (site, data) = (home.page("code/shop", "", "http_response_code(500);"), home.data());
    data.write(
        "sites.yaml",
        &format!("sites: [{{name: shop, domains: [shop.test], path: {}, php_version: '8.4'}}]", site.path.display()),
    );
    data.write("nginx/nginx.conf", "events {}");
    docker(
        "run -d --name lerd-nginx --label PODMAN_SYSTEMD_UNIT=lerd-nginx.service -p 127.0.0.1:80:80 docker.io/library/nginx:alpine",
    );
    wait_until("it answers", || site.script("curl -f http://shop.localhost").code == 0);
    site.lerd("adopt --yes").exits(1).says("with 200, and now with 500").says("lerd adopt --undo");
}

/// Makes the home and the engine as a release left them.
fn restore(home: &Home, fixture: &str) -> Site {
    // Stored digests cover paths, so the fixture has a home of its own, inside the sandbox.
    let site = Site { home: "/run/lock/home".into(), ..home.folder("") };
    let fixtures = format!("{REPOSITORY}/tests/fixtures/state");
    site.sh(&format!("sh '{fixtures}/restore.sh' '{fixtures}/{fixture}'"));
    Site { path: site.home.join("code/shop"), ..site }
}

on_engines!(stored_state_still_gives_an_empty_plan: docker);
fn stored_state_still_gives_an_empty_plan(home: &Home) {
    let site = restore(home, "0.3.0");
    site.assert_clean();
    site.lerd("apply saved.json").exits(0).says("No changes.");
    assert_has(&get("http://shop.localhost"), "Visit 1");
}

on_engines!(the_upgrade_from_0_2_restarts_php_and_discards_nothing: docker);
fn the_upgrade_from_0_2_restarts_php_and_discards_nothing(home: &Home) {
    let site = restore(home, "1");
    assert_has(&get("http://shop.localhost"), "Visit 1");
    let kept = || (["lerd-nginx", "lerd-postgres", "lerd-redis"].map(incarnation), site.read(".env"));
    let before = kept();
    site.lerd("history").exits(0).says("succeeded");
    site.lerd("-C ../locked check --locked --strict").exits(0);
    site.lerd("apply saved.json").exits(1).says("lerd::stale_plan");

    let expected = [
        "update file.nginx.conf declared",
        "create file.php/8.4/loopback.php missing",
        "create file.php/8.4/prepend.php missing",
        "create file.php/8.4/recorder.php missing",
        "create file.php/8.4/sendmail.php missing",
        "create file.php/8.4/10-lerd-mail.ini missing",
        "create file.php/8.4/10-lerd-scripts.ini missing",
        "create container.lerd-nginx-relay missing",
        "replace container.lerd-php84-fpm declared",
        "update vhost._default declared",
        "update vhost.shop.test declared",
    ];
    assert_eq!(site.plan().changes(), expected);
    site.apply();
    assert_eq!(kept(), before);
    assert_has(&get("http://shop.localhost"), "Visit 2");
}

#[test]
fn completions_and_man_pages_are_usable() {
    let home = Home::without_engine();
    let here = home.folder("");
    let complete = "COMP_WORDS=(lerd service ro); COMP_CWORD=2; _lerd lerd ro service; echo ${COMPREPLY[*]}";
    assert_eq!(here.sh(&format!("lerd completions bash >script; bash -c '. ./script; {complete}'")), "rollback");
    here.lerd("man pages").exits(0);
    assert_has(&here.read("pages/lerd-db-import.1"), "Load an SQL dump");
    here.lerd("doctor").exits(1).says("fix: systemctl --user enable --now podman.socket");
}
