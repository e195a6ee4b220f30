//! Updates and rollbacks.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use serde_json::json;

use crate::support::*;

on_engines!(slow follow_the_strategy_and_roll_back: podman);
fn follow_the_strategy_and_roll_back(home: &Home) {
    let (registry, config) = (Registry::start(home), home.config());
    let lerd = |arguments: &str| config.lerd(arguments).exits(0);
    let build = |service: &str| docker(&format!("exec lerd-{service} sh -c 'echo $BUILD'"));
    let offers = |service: &str| {
        let offer = &lerd(&format!("service check-updates {service} --json")).json()["services"][0];
        ["update", "upgrade"].map(|tier| offer[tier].as_str().unwrap_or("-").replace(&format!("{REGISTRY}/redis:"), ""))
    };
    registry.publish("7.0.1-alpine", 1);
    registry.alias("latest");
    config.write("config.yaml", &format!("services:\n  redis: # mine\n    image: {REGISTRY}/redis:7.0.1-alpine\n"));
    config.write("services/edge.yaml", &format!("name: edge # mine\nimage: {REGISTRY}/redis:latest\n"));
    lerd("service start redis");
    lerd("service start edge");
    registry.alias("7.0.2-alpine");
    assert_eq!([offers("redis"), offers("edge")], [["-", "-"]; 2], "another name for the same bytes is no update");

    let newer = registry.publish("7.2.0-alpine", 2);
    ["7.4.0", "7.4.0-rc1-alpine", "8.0.0-alpine", "latest"].iter().for_each(|tag| registry.alias(tag));
    assert_eq!([offers("redis"), offers("edge")], [["7.2.0-alpine", "-"], [&format!("latest@{newer}"), "-"]]);
    let before = config.read("config.yaml");
    config.lerd("service update redis 7.9.9").exits(1);
    assert_eq!(config.read("config.yaml"), before);

    for service in ["redis", "edge"] {
        for (command, expected) in [("update", "2"), ("rollback", "1"), ("rollback", "2")] {
            lerd(&format!("service {command} {service}"));
            assert_eq!(build(service), expected, "{command} {service}");
        }
        lerd(&format!("service update {service}")).says("already");
    }
    assert_has(&(config.read("config.yaml") + &config.read("services/edge.yaml")), "name: edge # mine");
    config.lerd("service migrate redis 8.0.0-alpine").exits(1).says("can migrate only");
    lerd("service update redis 8.0.0-alpine").says("which lerd does not convert");
    lerd("plan --all --check");
}

/// What the loopback registry will not do: ask for a token, cut tag lists into pages, and refuse.
fn picky_registry(tags: &'static [&'static str]) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let challenge = format!("WWW-Authenticate: Bearer realm=\"http://{address}/token\",service=\"test\"\r\n");
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let head: Vec<String> =
                BufReader::new(&client).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
            let path = head.first().and_then(|line| line.split(' ').nth(1)).unwrap_or_default();
            let after = path
                .split_once("last=")
                .and_then(|(_, last)| tags.iter().position(|tag| *tag == last))
                .map_or(0, |index| index + 1);
            let (status, body) = match path {
                _ if path.starts_with("/token") => (200, json!({"token": "anonymous"})),
                _ if !head.iter().any(|line| line.ends_with("Bearer anonymous")) => (401, json!({"errors": []})),
                _ if path.contains("/busy/") => {
                    (429, json!({"errors": [{"code": "TOOMANYREQUESTS", "message": "slow down"}]}))
                }
                _ => (200, json!({"name": "x", "tags": tags.iter().skip(after).take(2).collect::<Vec<_>>()})),
            };
            let body = body.to_string();
            let _ = write!(
                client,
                "HTTP/1.1 {status} -\r\n{challenge}Content-Length: {}\r\nConnection: close\r\n\r\n{body}",
                body.len()
            );
        }
    });
    address
}

#[test]
fn tag_lists_may_need_a_token_be_paged_or_be_refused() {
    let home = Home::without_engine();
    let registry = picky_registry(&[
        "16-3.5",
        "16-3.5-alpine",
        "16-3.6-alpine",
        "16-3.7",
        "17-3.6-alpine",
        "latest",
        "v1.42",
        "v1.42.2",
        "v1.43.0",
    ]);
    let config = home.config();
    let offer = |service: &str, definition: &str| {
        config.write(&format!("services/{service}.yaml"), &definition.replace("REGISTRY", &registry));
        let offer = &config.lerd(&format!("service check-updates {service} --json")).exits(0).json()["services"][0];
        ["update", "upgrade", "migrate"]
            .map(|tier| offer[tier].as_str().map_or("-", |image| image.rsplit(':').next().unwrap()).to_owned())
    };
    assert_eq!(offer("postgres", "image: REGISTRY/pg:16-3.5-alpine"), ["16-3.6-alpine", "-", "-"]);
    assert_eq!(
        offer("postgres", "image: REGISTRY/pg:16-3.5-alpine\nallow_major_upgrade: true"),
        ["16-3.6-alpine", "-", "17-3.6-alpine"]
    );
    assert_eq!(offer("meilisearch", "image: REGISTRY/search:v1.42"), ["v1.42.2", "v1.43.0", "-"]);
    assert_eq!(offer("own", "image: REGISTRY/busy/x:1\nupdate_strategy: none"), ["-"; 3]);
    config.write("services/own.yaml", &format!("image: {registry}/busy/x:1"));
    config.lerd("service check-updates own").exits(1).says("limits how often it may be asked");

    // A file that changes an add-on goes on doing so once it has an image.
    config.write("services/mongo.yaml", "ports: [27018:27017]\n");
    config.lerd("service update mongo 8 --dry-run -v").exits(0).says("+preset: mongo");

    // `track_latest`: a fresh install takes the newest tag of its line, or else the preset's own.
    config.sh("rm -r services");
    let route = |location: &str| {
        home.folder(".config/containers")
            .write("registries.conf", &format!("[[registry]]\nprefix = 'docker.io'\nlocation = '{location}'"))
    };
    route(&registry);
    config.lerd("service preset install postgres --dry-run").exits(0).says("file.config.yaml");
    config.lerd("service preset postgres --dry-run -v").says("postgis:16-3.6-alpine");
    route(&format!("{registry}/busy"));
    config.lerd("service preset postgres --dry-run").exits(0).says("using docker.io/postgis/postgis:16-3.5-alpine");
    config.lerd("service preset mariadb --version 11.4 --dry-run").exits(0).says("file.services/mariadb-11-4.yaml");
}

/// The same scenarios on more engines.
#[cfg(feature = "extended")]
mod extended {
    use super::*;

    on_engines!(follow_the_strategy_and_roll_back: docker);
}
