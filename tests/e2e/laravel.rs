//! The Laravel example, from a fresh clone to a page.

use crate::support::*;

const NOTE: &str = "Hello from a migrated table";

on_engines!(slow from_nothing_to_a_page: docker["--no-images"], rootless["--no-images", "--privileged-ports"]; podman["--no-images"]);
fn from_nothing_to_a_page(home: &Home) {
    let site = home.laravel("my code/Shop Front");
    let before = home.folder("").sh("find . | sort");
    let plan = site.plan();
    assert_eq!(home.folder("").sh("find . | sort"), before, "planning wrote something");
    let moved_port = (engine() == "rootless").then_some("create file.config.yaml missing");
    let rest = [
        "create file.nginx.conf missing",
        "create file.php/8.4/loopback.php missing",
        "create file.php/8.4/prepend.php missing",
        "create file.php/8.4/recorder.php missing",
        "create file.php/8.4/sendmail.php missing",
        "create file.php/8.4/10-lerd-mail.ini missing",
        "create file.php/8.4/10-lerd-scripts.ini missing",
        "create network.lerd missing",
        "create image.docker.io/library/nginx:alpine missing",
        "create image.docker.io/library/redis:7-alpine missing",
        "create image.docker.io/postgis/postgis:16-3.5-alpine missing",
        "create image.lerd-php84-fpm:local missing",
        "create container.lerd-nginx missing",
        "create container.lerd-nginx-relay missing",
        "create container.lerd-php84-fpm missing",
        "create container.lerd-postgres missing",
        "create container.lerd-redis missing",
        "create database.postgres.shop_front missing",
        "create database.postgres.shop_front_testing missing",
        "create env.shop-front missing",
        "run task.shop-front.composer missing",
        "run task.shop-front.migrate missing?",
        "run task.shop-front.setup-storage-link missing",
        "create vhost._default missing",
        "create vhost.shop-front.test missing",
    ];
    let expected: Vec<&str> = ["create site.shop-front missing"].into_iter().chain(moved_port).chain(rest).collect();
    assert_eq!(plan.changes(), expected);
    assert!(plan.paths("task.shop-front.migrate").contains(&"migrations.2026_01_02_000000_add_welcome_note.php"));

    let url = format!("http://shop-front.localhost{}", moved_port.map_or("", |_| ":8080"));
    let summary = format!("{} done, 0 failed, 0 skipped", expected.len());
    site.lerd("apply --yes").exits(0).says(&summary).says(&format!("is at {url} ")).says("building, step");
    let page = get(&url);
    // The first hit is the apply's own look at the front page.
    for part in [NOTE, "Redis hits: 2", "PHP 8.4", "Database pgsql:shop_front", "status 200"] {
        assert_has(&page, part);
    }
    assert_has(&site.read(".env"), &format!("APP_URL={}\n", url.replace(".localhost", ".test")));
    assert_eq!(psql("shop_front_testing", "SELECT 1"), "1");
    assert_ne!(site.sh("ls storage/framework/sessions"), "");
    assert_eq!(site.sh(r#"find . ! -user "$(id -u)" -o ! -group "$(id -g)""#), "", "files of another user");

    let modules = docker("exec lerd-php84-fpm php -m").to_lowercase();
    let promised = "bcmath bz2 calendar curl dba exif gd gmp igbinary imagick intl ldap mbstring mongodb mysqli opcache \
        pcntl pdo_mysql pdo_pgsql pdo_sqlite redis soap shmop sockets sqlite3 sysvmsg sysvsem sysvshm xdebug xsl zip";
    promised.split(' ').for_each(|extension| assert_has(&modules, &format!("{extension}\n")));
    assert_has(&docker("exec lerd-php84-fpm git --version"), "git version");
    site.assert_clean();
    // Here, where the engine has the recipe's layers, as a build from nothing takes a minute.
    if engine() == "docker" || cfg!(feature = "extended") {
        a_failed_build_leaves_the_old_image_serving(home, &site, &url);
    }
}

fn a_failed_build_leaves_the_old_image_serving(home: &Home, site: &Site, url: &str) {
    site.write("public/apcu.php", "<?php echo 'apcu ', (int) extension_loaded('apcu');");
    let moved_ports = if home.config().has("config.yaml") { home.config().read("config.yaml") } else { String::new() };
    let config = format!("{moved_ports}# Mine.\nphp:\n  mirrors: {{pecl: 'http://127.0.0.1:15001/pecl'}}\n");
    home.config().write("config.yaml", &config);
    let before = incarnation("lerd-php84-fpm");
    site.lerd("php:ext add nosuch").exits(1).says("Cannot add the extension nosuch");
    assert_eq!((home.config().read("config.yaml"), incarnation("lerd-php84-fpm")), (config, before));
    site.assert_clean();

    site.lerd("php:ext add apcu").exits(0);
    assert_eq!(site.sh("lerd php:ext list"), "apcu");
    assert_has(&get(&format!("{url}/apcu.php")), "apcu 1");
    site.assert_clean();
    site.lerd("php:ext remove apcu 8.4").exits(0);
    assert_has(&get(&format!("{url}/apcu.php")), "apcu 0");
    site.lerd("php:rebuild --local --dry-run")
        .exits(0)
        .says("-/+ image.lerd-php84-fpm:local")
        .says("-/+ container.lerd-php84-fpm");

    // A command that needs a missing image builds it first.
    docker("tag lerd-php84-fpm:local keeps-the-layers");
    docker("rm -f lerd-php84-fpm && docker rmi lerd-php84-fpm:local");
    let first = site.lerd("php -r 'echo PHP_MAJOR_VERSION;'").exits(0).says("PHP 8.4 is not installed yet");
    assert_eq!(first.stdout, "8");
    site.apply();
}

on_engines!(changing_php_touches_only_php: docker; rootless);
fn changing_php_touches_only_php(home: &Home) {
    let site = home.laravel("code/shop");
    site.apply();
    psql("shop", "INSERT INTO notes (body) VALUES ('written under 8.4')");
    let others = || ["lerd-postgres", "lerd-redis", "lerd-nginx"].map(incarnation);
    let (before, env) = (others(), site.read(".env"));

    site.write(".lerd.yaml", "php_version: 8.2\nservices: [postgres, redis]\n");
    let expected = [
        "update site.shop declared",
        "create file.php/8.2/loopback.php missing",
        "create file.php/8.2/prepend.php missing",
        "create file.php/8.2/recorder.php missing",
        "create file.php/8.2/sendmail.php missing",
        "create file.php/8.2/10-lerd-mail.ini missing",
        "create file.php/8.2/10-lerd-scripts.ini missing",
        "create container.lerd-php82-fpm missing",
        "update vhost.shop.test declared",
        "stop container.lerd-php84-fpm orphaned",
    ];
    assert_eq!(site.plan().changes(), expected);
    site.lerd("apply --yes").exits(0);
    let page = get("http://shop.localhost");
    assert_has(&page, "PHP 8.2");
    assert_has(&page, "written under 8.4");
    assert_eq!((others(), site.read(".env")), (before, env));
    site.assert_clean();
}

/// Migrates, serves, and then purges, which must leave a dump with the rows.
fn runs_on(home: &Home, service: &str, database: &str) {
    let site = home.laravel("code/shop");
    site.manifest(&format!("services: [{service}, redis]"));
    site.apply();
    let page = get("http://shop.localhost");
    assert_has(&page, NOTE);
    assert_has(&page, &format!("Database {database}"));

    site.artisan("migrate:rollback --step=1");
    assert_eq!(site.plan().changes(), ["run task.shop.migrate drift"]);
    site.apply();
    site.lerd("destroy --purge --yes --allow-destroy").exits(0);
    assert_ne!(home.data().sh(&format!("grep -l '{NOTE}' backups/*.shop.*")), "");
    site.apply();
    assert_eq!(get("http://shop.localhost").matches(NOTE).count(), 1);
}

on_engines!(on_mariadb: podman);
pub fn on_mariadb(home: &Home) {
    runs_on(home, "mariadb", "mysql:shop");
}

on_engines!(on_sqlite: docker);
fn on_sqlite(home: &Home) {
    runs_on(home, "sqlite", "sqlite:database/database.sqlite");
}

#[cfg(feature = "extended")]
on_engines!(on_mysql: podman["--extended"]);
#[cfg(feature = "extended")]
fn on_mysql(home: &Home) {
    runs_on(home, "mysql", "mysql:shop");
}

on_engines!(slow tasks_run_when_they_should: podman);
fn tasks_run_when_they_should(home: &Home) {
    let site = home.laravel("code/shop");
    site.apply();

    site.sh(r#"sed -i 's/"content-hash": "./"content-hash": "x/' composer.lock"#);
    assert_eq!(site.plan().changes(), ["run task.shop.composer declared"]);
    site.apply();
    site.sh("rm -r vendor");
    assert_eq!(site.plan().changes(), ["run task.shop.composer drift"]);
    site.apply();

    // This leaves no row, as one whose `shouldRun()` is false does from Laravel 12 on.
    let declines =
        "app()->terminating(fn () => DB::table('migrations')->where('migration', '2027_01_declines')->delete());";
    site.migration("2027_01_declines", declines);
    assert_eq!(site.plan().paths("task.shop.migrate"), ["command", "migrations.2027_01_declines.php"]);
    site.apply().says("declined to run: 2027_01_declines");
    // Version 1 of the note also listed migrations that had run against another database.
    home.data().sh(r#"sed -i 's/"format_version":2/"format_version":1/' data/postgres.tasks/*"#);
    site.apply().says("declined to run: 2027_01_declines");
    std::fs::remove_dir_all(home.data().path.join("state")).unwrap();
    site.assert_clean();
    site.migration("2027_01_declines", "");
    assert_eq!(site.plan().changes(), ["run task.shop.migrate missing"]);

    site.write(".lerd.local.yaml", "migrations: manual");
    site.assert_clean();
    site.write(".lerd.local.yaml", "env: {DB_URL: 'pgsql://elsewhere.invalid/shop'}");
    assert_eq!(site.plan().changes(), ["update env.shop declared"]);
    assert_has(site.plan().notice("unmanaged_database"), "DB_URL");

    // The cached config names the first database, and the migrations must not follow it.
    site.artisan("config:cache");
    site.write(".lerd.local.yaml", "db: {database: react-spa}");
    assert_has(site.plan().notice("config_cached"), "bootstrap/cache/config.php");
    site.apply();
    // Neither a host set by hand nor a lost env file sends the site to another database.
    site.sh("rm .lerd.local.yaml; sed -i s/lerd-postgres/127.0.0.1/ .env");
    assert_eq!(site.plan().paths("env.shop"), ["DB_HOST"]);
    site.sh("rm .env");
    assert_has(&site.apply().stdout, "DB_DATABASE=react-spa");
    assert_eq!(
        [psql("react-spa", "SELECT count(*) FROM migrations"), psql("shop", "SELECT count(*) FROM migrations")],
        ["3", "2"]
    );
}
