//! Edits to `.env`, checked with the parser that Laravel uses.

use serde_json::{Value, json};

use crate::support::*;

fn as_phpdotenv_reads_it(site: &Site) -> Value {
    let script =
        "<?php require 'dotenv/Dotenv/autoload.php'; echo json_encode(Dotenv\\Dotenv::createArrayBacked('.')->load());";
    site.write("read.php", script);
    serde_json::from_str(&site.sh(r#"docker exec -w "$PWD" lerd-php84-fpm php read.php"#)).unwrap()
}

on_engines!(only_managed_values_change: podman);
fn only_managed_values_change(home: &Home) {
    let site = home.hello("code/shop");
    site.sh(r#"cp -R "$LERD_SANDBOX_CACHE/laravel-framework/lib" dotenv"#);
    let before = "# ours\r\nexport DB_HOST='db.example.com' # remote\r\nDYNAMODB_CONNECTION=aws\r\n\
        NOTE=\"costs $X\r\nDB_HOST=x\r\nend\"\r\nDB_PASSWORD=\"remote secret\"\r\n# DB_PORT=3306\r\n\
        DB_USERNAME=first\r\n\r\nDB_USERNAME=second\r\nLAST=no-newline";
    site.write("real.env", before);
    site.sh("chmod 640 real.env; ln -s real.env .env");
    let awkward = ["a b # c", "${LAST} $5 \\ \"q\" 's'", "two\nlines", "x=\"y", "é", "ends in \\", ""];
    let env: serde_json::Map<_, _> =
        awkward.iter().enumerate().map(|(n, text)| (format!("V{n}"), json!(text))).collect();
    site.manifest(&format!("services: [postgres]\nenv: {}", json!(env)));
    site.write(".lerd.local.yaml", "env: {WHO: local, HOME_PAGE: '{{scheme}}://{{domain}}/'}");
    site.write(".env.lerd_override", "WHO=\"override of ${DYNAMODB_CONNECTION}\"\n");

    let notice = site.plan().notice("env_backup").to_owned();
    let backup = notice.rsplit(" ~/").next().unwrap();
    site.apply().says(&format!("kept as ~/{backup}"));
    assert_eq!(home.folder("").read(backup), before);
    assert_eq!(site.sh(&format!("stat -c %a ~/{backup} real.env; readlink .env")), "600\n640\nreal.env");

    let kept = "# ours\r\nexport DB_HOST='lerd-postgres' # remote\r\nDYNAMODB_CONNECTION=aws\r\n\
        NOTE=\"costs $X\r\nDB_HOST=x\r\nend\"\r\nDB_PASSWORD=\"lerd\"\r\n# DB_PORT=3306\r\nDB_PORT=5432\r\n\
        DB_USERNAME=postgres\r\n\r\nDB_USERNAME=postgres\r\nLAST=no-newline\r\nAPP_URL=";
    let after = site.read(".env");
    assert!(after.starts_with(kept) && !after.ends_with('\n'), "{after:?}");
    let read = as_phpdotenv_reads_it(&site);
    env.iter().for_each(|(key, value)| assert_eq!(&read[key], value));
    assert_eq!(read["NOTE"], "costs $X\nDB_HOST=x\nend");
    assert_eq!([&read["DB_HOST"], &read["DB_USERNAME"]], ["lerd-postgres", "postgres"]);
    assert_eq!([&read["WHO"], &read["HOME_PAGE"]], ["override of aws", "http://shop.test/"]);

    // Replacing what lerd itself wrote needs no copy.
    site.write(".env.lerd_override", "");
    site.apply();
    assert_eq!(home.data().sh("ls backups/env/shop | wc -l"), "1");
}
