//! A migration is done when the database says so, wherever its file is.

use crate::support::*;

const SCHEMA: &str = "CREATE TABLE public.migrations (id serial, migration text, batch int);
CREATE TABLE public.notes (id serial, body text);
INSERT INTO public.migrations (migration, batch) VALUES ('2020_01_01_000000_squashed', 1);";

/// A provider that loads the migrations in `folder`.
fn provider(namespace: &str, folder: &str) -> String {
    format!(
        "<?php namespace {namespace}; class MoreProvider extends \\Illuminate\\Support\\ServiceProvider {{
            function boot() {{ $this->loadMigrationsFrom(base_path('{folder}')); }} }}"
    )
}

on_engines!(slow schemas_modules_and_packages_are_applied: podman; docker);
fn schemas_modules_and_packages_are_applied(home: &Home) {
    let site = home.laravel("code/shop");
    let add = |folder: &str, name: &str| {
        site.migration(name, &format!("DB::table('notes')->insert(['body' => '{name}']);"));
        site.sh(&format!("mkdir -p {folder}; mv database/migrations/{name}.php {folder}"));
    };
    let rows = || psql("shop", "SELECT count(*) FROM notes");
    site.sh("rm database/migrations/*");
    site.write("database/schema/mysql-schema.sql", "");
    assert_has(site.plan().notice("schema_not_loaded"), "looks for database/schema/pgsql-schema.sql");
    site.write("database/schema/pgsql-schema.sql", SCHEMA);
    site.apply().says("the squashed schema");
    assert_eq!(rows(), "0");

    // No provider loads it yet. It is tried once, and again when one does.
    add("modules/blog/db", "2027_01_01_000000_of_a_module");
    assert_eq!(site.plan().changes(), ["run task.shop.migrate declared?"]);
    site.apply();
    assert_eq!(rows(), "0");
    site.write("app/Providers/MoreProvider.php", &provider("App\\Providers", "modules/blog/db"));
    site.sh(r"sed -i 's/RouteServiceProvider::class/&, App\\Providers\\MoreProvider::class/' config/app.php");
    site.apply();
    assert_eq!(rows(), "1");

    // Composer copies the package into vendor/, where no plan looks.
    let package = home.folder("code/package");
    package.write("MoreProvider.php", &provider("Acme", "vendor/acme/more/db"));
    package.write(
        "composer.json",
        r#"{"name": "acme/more", "version": "1.0.0", "autoload": {"psr-4": {"Acme\\": ""}},
            "extra": {"laravel": {"providers": ["Acme\\MoreProvider"]}}}"#,
    );
    add("../package/db", "2027_01_02_000000_of_a_package");
    site.sh(
        r#"lerd composer config repositories.more '{"type": "path", "url": "../package", "options": {"symlink": false}}'
        lerd composer require acme/more; rm -r ../package"#,
    );
    site.apply();
    assert_eq!(rows(), "2");
    psql("shop", "DELETE FROM migrations WHERE migration LIKE '%package'");
    site.apply();
    assert_eq!(rows(), "3");

    // The app now ignores its env file, and migrates another database.
    site.sh(r#"touch other.sqlite; sed -i "s/env('DB_CONNECTION', 'sqlite')/'sqlite'/; s/env('DB_DATABASE', database_path.*/base_path('other.sqlite'),/" config/database.php
        rm -r modules vendor/acme/more/db"#);
    site.migration("2027_01_03_000000_astray", "");
    site.lerd("apply --yes").exits(1).says("database.postgres.shop does not list 2027_01_03_000000_astray");
    assert_eq!(site.plan().paths("task.shop.migrate"), ["command", "migrations.2027_01_03_000000_astray.php"]);
    site.write(".lerd.local.yaml", "migrations: manual");
    site.assert_clean();
}

/// As CodeIgniter's: it lists versions under the app's table prefix, runs a module's only with `--all`, and exits with 0.
const SPARK: &str = r#"<?php
$db = new PDO('mysql:host=lerd-mariadb-11-8;dbname=shop', 'root', 'lerd');
$db->exec('CREATE TABLE IF NOT EXISTS ci_migrations (version varchar(255))');
$db->exec('CREATE TABLE IF NOT EXISTS emigrations (country text)');
$done = $db->query('SELECT version FROM ci_migrations')->fetchAll(PDO::FETCH_COLUMN);
try {
    foreach (glob(in_array('--all', $argv) ? '*/Database/Migrations/*' : 'app/Database/Migrations/*') as $file) {
        if (in_array($version = strtok(basename($file), '_'), $done)) continue;
        $db->exec(file_get_contents($file));
        $db->exec("INSERT INTO ci_migrations VALUES ('$version')");
    }
} catch (Throwable $e) {
    echo '[', $e::class, "]\n", $e->getMessage(), "\n  Backtrace:\n", str_repeat("frame\n", 40);
}"#;

on_engines!(a_command_that_hides_its_failure_is_not_believed: rootless);
fn a_command_that_hides_its_failure_is_not_believed(home: &Home) {
    let site = home.page("code/shop", "mariadb", "");
    site.write("spark", SPARK);
    site.write("app/Database/Migrations/2026-01-01-000000_First.php", "CREATE TABLE a (n int)");
    site.write("app/Database/Migrations/2026-01-02-000000_Second.php", "nonsense");
    site.lerd("apply --yes").exits(1).says("does not list 2026-01-02-000000_Second").says("[PDOException]");
    assert_eq!(site.plan().paths("task.shop.migrate"), ["command", "migrations.2026-01-02-000000_Second.php"]);
    site.write("app/Database/Migrations/2026-01-02-000000_Second.php", "CREATE TABLE b (n int)");
    site.write("blog/Database/Migrations/2026-01-03-000000_Third.php", "nonsense");
    site.lerd("apply --yes").exits(1).says("the migrations failed, though their command exited with 0");
    site.write("blog/Database/Migrations/2026-01-03-000000_Third.php", "CREATE TABLE c (n int)");
    site.apply();
    assert_eq!(site.sql("", "SELECT count(*) FROM a, b, c"), "0");
}

#[cfg(feature = "extended")]
on_engines!(laravel_13_with_its_own_defaults: podman["--extended"]);
#[cfg(feature = "extended")]
fn laravel_13_with_its_own_defaults(home: &Home) {
    let [shop, blog] = ["code/shop", "code/blog"].map(|path| {
        let site = home.folder(path);
        site.sh(&format!(r#"cp -R '{REPOSITORY}/tests/fixtures/laravel-13/.' .; cp -R "$LERD_SANDBOX_CACHE/laravel-13-framework/." framework"#));
                site.sh(&format!("mkdir -p database; cp -R '{REPOSITORY}/examples/laravel/database/migrations' database"));
site.lerd("init --yes").exits(0);
        site.assert_clean();
        site
    });
    assert_has(&shop.read(".lerd.yaml"), "php_version: \"8.4\"\nservices: [sqlite, redis]");
    // Apply was the first visitor of each.
    for name in ["shop", "blog"] {
        assert_has(&get(&format!("http://{name}.localhost")), "Laravel 13 has 1 notes, visit 2\n");
    }
    blog.migration("2027_01_01_000000_declines", "} function shouldRun(): bool { return false;");
    blog.apply().says("declined to run: 2027_01_01_000000_declines");
    blog.write(".lerd.local.yaml", "services: [mysql, redis]\nhealth: {path: /up, status: 200}");
    blog.apply();
    assert_has(&get("http://blog.localhost"), "has 1 notes");
}
