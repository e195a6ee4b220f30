//! `lerd db`.

use crate::support::*;

/// In a project that is not PHP. The array holds the dialect's spellings.
fn round_trips(home: &Home, env: &str, [table, blob_type, blob, read_back]: [&str; 4]) {
    let site = home.folder("code/react-spa");
    site.write(".env", env);
    site.sh("git init -q");
    site.lerd("db:create").exits(0);
    site.lerd("db create").exits(0).says("exists already");
    site.sql(
        "",
        &format!(
            "CREATE TABLE {table} (words TEXT, bytes {blob_type}); INSERT INTO {table} VALUES ('😀 it''s', {blob});"
        ),
    );
    let row = |flags: &str| site.sql(flags, &format!("SELECT {read_back} FROM {table};")).to_lowercase();
    let expected = "😀 it's00ff0a0d5c27";
    assert_eq!(row(""), expected);
    let empty = || site.sql("", &format!("DELETE FROM {table};"));

    for (export, import) in [
        ("lerd db export", "lerd db import *.sql"),
        ("lerd db export -o out.gz", "gzip -t out.gz; lerd db import out.gz"),
        ("lerd db export -o - | gzip >piped", "lerd db import <piped"),
    ] {
        site.sh(&format!("rm -f statements.sql; {export}"));
        empty();
        site.sh(&format!("rm -f statements.sql; {import}"));
        assert_eq!(row(""), expected, "{import}");
    }
    site.script("echo 'SELECT * FROM no_such_table;' | lerd db import -").exits(1).says("no_such_table");
    site.sh("printf 'CREATE TABLE unended (id INT)' | lerd db import; echo 'SELECT * FROM unended;' | lerd db shell");
    site.script("echo \"INSERT INTO unended VALUES ('cut\" | lerd db import").exits(1);
    site.script("head -c -8 out.gz | lerd db import").exits(1);
    assert_eq!(row(""), expected);

    site.lerd("db snapshot first").exits(0);
    empty();
    site.sql("", "CREATE TABLE later (id INT);");
    site.lerd("db restore first").exits(1).says("--allow-destroy");
    site.lerd("db restore first --allow-destroy").exits(0).says("what it held is the snapshot");
    assert_eq!(row(""), expected);
    site.script("echo 'SELECT * FROM later;' | lerd db shell").exits(1);
    let listed = site.lerd("db snapshots --json").exits(0).json();
    assert_eq!([&listed["snapshots"][0]["cause"], &listed["snapshots"][1]["name"]], ["restore", "first"]);
    assert_ne!(listed["snapshots"][1]["version"], "");

    if !env.contains("sqlite") {
        for name in ["select", &"long-".repeat(20)] {
            site.lerd(&format!("db create {name}")).exits(0);
            site.lerd(&format!("db import -d {name} out.gz")).exits(0);
            assert_eq!(row(&format!("-d {name}")), expected);
        }
        site.lerd("db export -d absent -o absent.sql").exits(1).says("does not exist");

        let other = table.replace("order", "select");
        let switch = if table.starts_with('`') { format!("USE {other};") } else { r"\connect select".into() };
        site.write("stray", &format!("DROP DATABASE {other};\nINSERT INTO {table} SELECT * FROM {table} WHERE false;\n{switch}\nDELETE FROM {table};\n"));
        site.lerd("db import stray").exits(0).says("left out the other databases: select");
        site.script("gzip -dc out.gz | grep -av -e 'dump complete' -e 'Dump completed' | lerd db import")
            .exits(1)
            .says("its closing line is missing");
        assert_eq!([row(""), row("-d select")], [expected; 2]);
    }
    site.lerd("plan --all --check").exits(0);
}

const MYSQL: [&str; 4] = ["`order`", "BLOB", "X'00ff0a0d5c27'", "CONCAT(words, HEX(bytes))"];

fn dumps_around_a_broken_view(home: &Home) {
    let site = home.folder("code/react-spa");
    site.sql("", "CREATE TABLE gone (id INT); CREATE VIEW `st ale` AS SELECT id FROM gone; DROP TABLE gone; CREATE VIEW sound AS SELECT 7 AS id;");
    site.lerd("db export -o views.sql").exits(0).says("only as comments: react_spa.st ale");
    assert_has(&site.sh("grep '^-- The view react_spa.st ale ' views.sql"), "`gone`");
    site.lerd("db import -d select views.sql").exits(0);
    assert_eq!(site.sql("-d select", "SELECT id FROM sound;"), "7");
    site.script("echo 'SELECT * FROM `st ale`;' | lerd db import")
        .exits(1)
        .says("first took the snapshot")
        .says("mend it with CREATE OR REPLACE VIEW");
}

on_engines!(postgres: podman);
pub fn postgres(home: &Home) {
    let env = "DATABASE_URL=\"postgresql://app@localhost:5432/react-spa?schema=public\"\n";
    round_trips(home, env, ["\"order\"", "BYTEA", r"'\x00ff0a0d5c27'", "words || encode(bytes, 'hex')"]);

    // An export that fails midway leaves neither a new file nor a damaged old one.
    let site = home.folder("code/react-spa");
    let (before, names) = (site.sh("cksum out.gz"), site.sh("ls -A"));
    docker(
        "exec -u root lerd-postgres sh -c 'tool=$(command -v pg_dump); rm $tool; printf \"#!/bin/sh\\necho CREATE\" >$tool; chmod +x $tool'",
    );
    site.lerd("db export -o out.gz").exits(1).says("cut short");
    assert_eq!((site.sh("cksum out.gz"), site.sh("ls -A")), (before, names));

    // Each line is typed only once the one before it has been answered.
    let typed = r"seen() { timeout 60 sh -c 'until grep -qs $0 screen; do sleep 0.2; done' $1; }
        (seen =#; printf '%s\n' 'SELECT 6 * 7 AS answer \gset'; printf '%s\n' '\echo is:answer'; seen is42; printf '%s\n' '\q') |
            timeout 90 script -qefc 'lerd db shell' screen";
    site.script(typed).exits(0).says("react-spa=#").says("is42");
    site.lerd("plan --all --check").exits(0);
}

on_engines!(slow mariadb: docker);
fn mariadb(home: &Home) {
    round_trips(home, "DB_TYPE=mysql\nDB_HOST=lerd-mariadb-11-8\n", MYSQL);
    dumps_around_a_broken_view(home);

    // The image alone says that this is an SQL server, which must not start on newer data.
    let site = home.folder("code/react-spa");
    site.lerd("service remove mariadb-11-8").exits(0);
    home.data().sh("mv data/mariadb-11-8 data/ledger");
    let definition = "image: docker.io/library/mariadb:10.11\nports: [3310:3306]\ndata_dir: /var/lib/mysql\nenvironment: {MARIADB_ROOT_PASSWORD: lerd}";
    home.config().write("services/ledger.yaml", definition);
    site.lerd("service start ledger").exits(1).says("was written by MariaDB 11.8");
    assert_eq!(docker("ps -aq --filter name=ledger"), "");
    site.lerd("plan --all --check").exits(0);
}

#[cfg(feature = "extended")]
on_engines!(mysql: podman["--extended"]);
#[cfg(feature = "extended")]
fn mysql(home: &Home) {
    round_trips(home, "DB_PORT=3306\n", MYSQL);
    dumps_around_a_broken_view(home);
    home.folder("code/react-spa").lerd("plan --all --check").exits(0);
}

on_engines!(sqlite: docker);
fn sqlite(home: &Home) {
    // The shell is the host's `sqlite3`, or the one in a site's PHP container.
    let site = home.page("code/react-spa", "sqlite", "");
    site.apply();
    round_trips(home, &site.read(".env"), ["\"order\"", "BLOB", "X'00ff0a0d5c27'", "words || hex(bytes)"]);
}

on_engines!(slow migrations_are_preceded_by_a_snapshot: podman);
fn migrations_are_preceded_by_a_snapshot(home: &Home) {
    let site = home.laravel("code/shop");
    let count = || site.lerd("db snapshots --json").exits(0).json()["snapshots"].as_array().unwrap().len();
    home.config().write("config.yaml", "snapshots: {keep: 1}");
    site.apply();
    assert_eq!(count(), 0, "an empty database needs none");
    for (number, body) in ["", "DB::table('notes')->delete();"].iter().enumerate() {
        site.migration(&format!("2027_0{number}_step"), body);
        site.apply().says("after a snapshot").says("first took the snapshot");
    }
    assert_eq!(count(), 1);
    site.lerd("db restore --allow-destroy").exits(0);
    assert_eq!(psql("shop", "SELECT count(*) FROM notes"), "1");

    home.config().write("config.yaml", "snapshots: {max_size_mb: 1}");
    site.apply().says("took no snapshot");

    // A purge of the whole server dumps first, and stops if it cannot.
    docker("exec -u root lerd-postgres sh -c 'ln -sf /bin/false \"$(command -v pg_dumpall)\"'");
    site.lerd("service remove postgres --purge --allow-destroy").exits(1).says("the data was left as it is");
    site.lerd("service start postgres").exits(0);
    site.lerd("service reinstall postgres").exits(0);
    site.lerd("service reinstall postgres --reset-data --allow-destroy")
        .exits(0)
        .says("the dump is ~/.local/share/lerd/backups/postgres-");
    assert_eq!(psql("shop_testing", "SELECT 1"), "1");
    assert_has(&home.data().sh("cat backups/postgres-*.sql"), "2027_01_step");
    site.apply().says("task.shop.migrate");
}

#[test]
fn sqlite_is_created_and_restored_without_an_engine() {
    let home = Home::without_engine();
    let site = home.folder("code/shop");
    site.write(".env", "DB_CONNECTION=sqlite\n");
    site.sh(
        "lerd db create; echo 'CREATE TABLE t (n); INSERT INTO t VALUES (7);' | lerd db import; lerd db snapshot kept",
    );
    site.sh("echo 'DELETE FROM t;' | lerd db import; lerd db restore kept --allow-destroy");
    site.lerd("db export -o -").exits(0).says("VALUES(7)");
}

on_engines!(a_plan_logs_in_to_postgres_by_each_of_its_methods: docker);
fn a_plan_logs_in_to_postgres_by_each_of_its_methods(home: &Home) {
    let site = home.page("code/shop", "postgres", "");
    site.apply();
    let set_login = |method: &str, stored_as: &str, password: &str| {
        site.write("rules", &format!("local all all trust\nhost all all all {method}\n"));
        site.sh("docker exec -i lerd-postgres sh -c 'cat >$PGDATA/pg_hba.conf' <rules");
        let alter = format!("SET password_encryption = '{stored_as}'; ALTER ROLE postgres PASSWORD '{password}'");
        docker(&format!("exec lerd-postgres psql -U postgres -c 'SELECT pg_reload_conf()' -c \"{alter}\""));
    };
    let scram = "scram-sha-256";
    for (method, stored_as) in [("trust", scram), ("password", scram), ("md5", "md5"), (scram, scram)] {
        set_login(method, stored_as, "lerd");
        site.assert_clean();
    }
    // Both sides must read the ligature as two letters.
    let password = "a,ﬁ=ü";
    set_login(scram, scram, password);
    site.lerd("plan").exits(0).says("password authentication failed");
    site.manifest(&format!("services: [{{postgres: {{environment: {{POSTGRES_PASSWORD: '{password}'}}}}}}]"));
    site.apply();
    site.assert_clean();
}
