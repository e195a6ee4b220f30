//! Each kind of drift is found, named and repaired, and nothing else is disturbed.

use crate::support::*;

const CONTAINERS: [&str; 5] = ["lerd-nginx", "lerd-nginx-relay", "lerd-php84-fpm", "lerd-postgres", "lerd-redis"];
const REPEATED_PLANS: usize = if cfg!(feature = "extended") { 50 } else { 5 };
const REDIS: &str = "docker.io/library/redis:7-alpine";

/// Breaks something with `script`. The first of `changes` must name `field`.
#[track_caller]
fn repairs(site: &Site, script: &str, changes: &[&str], field: &str) {
    let touched = |name: &&str| changes.iter().any(|change| change.contains(&format!("container.{name} ")));
    let names = CONTAINERS.into_iter().filter(|name| !touched(name)).collect::<Vec<_>>().join(" ");
    let untouched = || (!names.is_empty()).then(|| incarnation(&names));
    let before = untouched();
    site.sh(script);
    let plan = site.plan();
    assert_eq!(plan.changes(), changes, "after: {script}");
    let paths = plan.paths(changes[0].split(' ').nth(1).unwrap());
    assert!(paths.iter().any(|path| path.starts_with(field)), "{paths:?} after: {script}");
    site.apply();
    assert_eq!(untouched(), before, "after: {script}");
}

/// A script that recreates Redis as lerd made it, labels included, but for one edit.
fn recreate_redis(from: &str, to: &str) -> String {
    let labels =
        "$(docker inspect --format '{{range $k, $v := .Config.Labels}}--label {{$k}}={{$v}} {{end}}' lerd-redis)";
    let options =
        format!("--restart unless-stopped -p 127.0.0.1:6379:6379 -v $HOME/.local/share/lerd/data/redis:/data {REDIS}");
    format!(
        "labels={labels}; docker rm -f lerd-redis; docker run -d --name lerd-redis --network lerd $labels {}",
        options.replace(from, to)
    )
}

on_engines!(slow in_containers: podman);
fn in_containers(home: &Home) {
    let site = home.hello("code/shop");
    site.manifest("services: [postgres, redis]");
    site.apply();
    assert_has(&get("http://shop.localhost"), "Visit 1");
    let (start, replace) = (["start container.lerd-redis drift"], ["replace container.lerd-redis drift"]);

    repairs(&site, "docker stop -t 5 lerd-redis", &start, "state");
    repairs(&site, "docker rm -f lerd-redis", &["create container.lerd-redis drift"], "image");
    repairs(&site, &recreate_redis(REDIS, &format!("-e EXTRA=1 {REDIS}")), &replace, "env.EXTRA");
    // Rootless Podman can pause only under cgroup v2, and shares the code for the rest.
    if engine() != "rootless" {
        repairs(&site, "docker pause lerd-redis", &start, "state");
        repairs(&site, &recreate_redis(REDIS, "docker.io/library/nginx:alpine"), &replace, "image");
        repairs(&site, &recreate_redis(":6379:", ":6390:"), &replace, "ports");
        repairs(
            &site,
            &format!("mkdir ~/other; {}", recreate_redis(".local/share/lerd/data/redis", "other")),
            &replace,
            "mounts./data",
        );
        repairs(&site, &recreate_redis(REDIS, &format!("{REDIS} redis-server --maxmemory 9mb")), &replace, "command");
        let on_docker = (engine() == "docker").then(|| "docker update --restart no lerd-redis".to_owned());
        repairs(
            &site,
            &on_docker.unwrap_or_else(|| recreate_redis("unless-stopped", "no")),
            &replace,
            "restart_policy",
        );
        repairs(&site, "docker network disconnect lerd lerd-redis", &replace, "network");
        repairs(&site, &commit("lerd-redis", "LABEL newer=1", REDIS), &replace, "image_id");
    }

    let crash =
        "docker exec -u root lerd-redis sh -c 'ln -sf /bin/false \"$(command -v redis-server)\"; kill 1' || true
        until [ \"$(docker inspect --format '{{.RestartCount}}' lerd-redis)\" -gt 1 ]; do sleep 0.1; done";
    repairs(&site, crash, &replace, "state");

    let unknown_databases =
        ["create database.postgres.shop unobserved?", "create database.postgres.shop_testing unobserved?"];
    repairs(
        &site,
        "docker stop -t 30 lerd-postgres",
        &[&["start container.lerd-postgres drift"], &unknown_databases[..]].concat(),
        "state",
    );

    let all = CONTAINERS.join(" ");
    let no_network =
        format!("for name in {all}; do docker network disconnect lerd $name; done; docker network rm lerd");
    let replaced = CONTAINERS.map(|name| format!("replace container.{name} drift"));
    let expected: Vec<&str> = ["create network.lerd drift"]
        .into_iter()
        .chain(replaced.iter().map(String::as_str))
        .chain(unknown_databases)
        .collect();
    repairs(&site, &no_network, &expected, "driver");

    let stray = format!(
        "docker run -d --name lerd-old --network lerd --label sh.lerd.managed=true --label sh.lerd.spec=0 {REDIS}"
    );
    repairs(&site, &stray, &["stop container.lerd-old orphaned"], "state");
    assert_has(&get("http://shop.localhost"), "Visit 2");
}

on_engines!(slow in_files_and_data: docker);
fn in_files_and_data(home: &Home) {
    let site = home.laravel("code/shop");
    site.apply();
    let (main, vhost) = ("~/.local/share/lerd/nginx/nginx.conf", "~/.local/share/lerd/nginx/conf.d/shop.test.conf");
    let update = ["update vhost.shop.test drift"];

    repairs(&site, &format!("sed -i s/60s/5s/ {vhost}"), &update, "content");
    repairs(&site, &format!("echo broken >{vhost}"), &update, "content");
    repairs(&site, &format!("rm {vhost}"), &["create vhost.shop.test drift"], "hosts");
    let unloaded = format!(
        "mv {vhost} ~/kept; docker exec lerd-nginx nginx -c /etc/lerd/nginx.conf -s reload
         until curl -s http://shop.localhost | grep -q 'Site not found'; do sleep 0.1; done; sleep 0.5; mv ~/kept {vhost}"
    );
    repairs(&site, &unloaded, &update, "loaded");
    repairs(
        &site,
        &format!("echo '# mine' >>{main}"),
        &["update file.nginx.conf drift", "update vhost._default dependency"],
        "content",
    );
    let cannot_start = format!("docker stop -t 5 lerd-nginx; echo broken >>{vhost}");
    repairs(&site, &cannot_start, &["start container.lerd-nginx drift", update[0]], "state");

    let sql = "docker exec lerd-postgres psql -U postgres -c";
    let dropped = ["create database.postgres.shop drift", "run task.shop.migrate drift"];
    repairs(&site, &format!("{sql} 'DROP DATABASE shop'"), &dropped, "name");
    let rollback = r#"docker exec -w "$PWD" lerd-php84-fpm php artisan migrate:rollback --step=1"#;
    repairs(&site, rollback, &["run task.shop.migrate drift"], "migrations.2026_01_02_000000_add_welcome_note.php");
    let key = site.sh("grep APP_KEY=base64: .env");
    repairs(&site, "sed -i s/lerd-redis/127.0.0.1/ .env", &["update env.shop drift"], "REDIS_HOST");
    assert_eq!(site.sh("grep APP_KEY .env"), key);

    repairs(&site, "rm -r vendor/laravel", &["run task.shop.composer drift"], "command");
    let restarted = ["update container.lerd-nginx drift", "update container.lerd-php84-fpm drift"];
    repairs(&site, "cd; mv code old; cp -a old code; rm -r old", &restarted, "mounts.");
    site.sh("rm -r ~/.local/share/lerd/nginx");
    site.apply();

    site.sh(&format!(
        "sed 's/site \"shop\"/site \"gone\"/; s/shop\\./gone./g' {vhost} >$(dirname {vhost})/gone.test.conf"
    ));
    home.data().write("nginx/conf.d/mine.conf", "# not lerd's\n");
    assert_eq!(site.plan().changes(), ["delete vhost.gone.test orphaned"]);
    site.lerd("plan --fail-on drift").exits(0);
    site.lerd("plan --fail-on drift,orphaned").exits(2);
    site.apply();
    assert_has(&get("http://shop.localhost"), "Hello from a migrated table");
}

on_engines!(is_not_found_where_nothing_changed: podman);
fn is_not_found_where_nothing_changed(home: &Home) {
    let site = home.laravel("code/shop");
    site.apply();
    site.write(".lerd.yaml", "# reordered\nservices:\n  - redis # cache\n  - postgres\nphp_version: 8.4\n");
    site.sh("find . ~/.local/share/lerd/nginx -type f -exec touch {} +; echo 'MINE=1' >>.env; ln -s \"$PWD\" ~/link");
    let first = site.lerd("plan --check --json").exits(0).stdout;
    for _ in 0..REPEATED_PLANS {
        assert_eq!(site.lerd("plan --check --json").exits(0).stdout, first);
    }
    for folder in ["code/shop/app/Http", "code/shop/vendor/laravel/framework", "link", "link/public"] {
        home.folder("").lerd(&format!("-C {folder} plan --check")).exits(0);
    }
    std::fs::remove_dir_all(home.data().path.join("state")).unwrap();
    site.assert_clean();
    site.apply();

    docker(&format!("run --name theirs --network lerd {REDIS} true"));
    docker("stop -t 5 lerd-redis");
    let mut proxied = site.clone();
    proxied.engine = rewriting_proxy(&site.engine, &std::env::temp_dir().join("p.sock"), |reply| {
        let reply =
            reply.replace("\"exited\"", "\"stopped\"").replace("\"Env\":[", "\"Novel\":{},\"Env\":[\"container=oci\",");
        reply
            .replace("\"Running\":true", "\"Running\":true,\"Health\":{\"Status\":\"reset\"}")
            .replace(",\"Health\":{\"Status\":\"\",", ",\"Unused\":{\"Status\":\"\",")
    });
    assert_eq!(proxied.plan().changes(), ["start container.lerd-redis drift"]);
    site.apply();
    proxied.assert_clean();
}

/// The same scenarios on more engines.
#[cfg(feature = "extended")]
mod extended {
    use super::*;

    on_engines!(in_containers: docker, rootless);
    on_engines!(in_files_and_data: podman);
    on_engines!(is_not_found_where_nothing_changed: docker);
}
