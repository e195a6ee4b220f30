//! Coming from the Go tool or an earlier release, and what helps a new user.

use crate::support::*;

on_engines!(takes_over_from_the_go_tool_and_goes_back: podman; docker);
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
    let with_systemd =
        |command: &str| site.script(&format!("XDG_RUNTIME_DIR=~/run PATH=~/bin:$PATH ENGINE=docker {command}"));
    with_systemd("lerd adopt --dry-run").exits(0).says("systemctl --user disable --now lerd-ui.service");
    with_systemd("lerd adopt --yes").exits(0).says("go-back.sh");
    assert_eq!(
        site.sh("cat ~/calls"),
        "--user disable --now lerd-ui.service\n--user stop lerd-postgres.service\n--user daemon-reload"
    );
    assert_has(&get("http://shop.localhost"), "Visit 2 on PHP 8.4, database older");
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
    assert_eq!(psql("older", "SELECT count(*) FROM visits"), "2");

    data.write("nginx/conf.d/shop.test.conf", "server {} # since going back");
    with_systemd("lerd adopt --yes").exits(0).says("kept what has changed since the first adoption");
    assert_eq!(data.sh("grep -rho '# since.*' backups/files | sort -u"), "# since adopting\n# since going back");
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
        "create file.php/8.4/10-lerd-mail.ini missing",
        "create file.php/8.4/loopback.php missing",
        "create file.php/8.4/sendmail.php missing",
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
