//! The lock file, against real registries on loopback.

use std::process::{Command, Stdio};

use serde_json::json;

use crate::support::*;

const REGISTRY: &str = "127.0.0.1:5111";
const MANIFEST: &str = "application/vnd.docker.distribution.manifest.v2+json";
const INDEX: &str = "application/vnd.docker.distribution.manifest.list.v2+json";

/// Publishes a new build of `redis:7` under a two-platform index, and returns that index's digest.
fn publish(home: &Home, build: u32) -> String {
    let image = format!("{REGISTRY}/redis:build-{build}");
    sh(&commit("template", &format!("ENV BUILD={build}"), &image));
    docker(&format!("push {image}"));
    docker(&format!("rmi {image}"));
    let (scratch, manifests) = (home.folder("scratch"), format!("http://{REGISTRY}/v2/redis/manifests"));
    let digest = |file: &str| format!("sha256:{}", &scratch.sh(&format!("sha256sum {file}"))[..64]);
    scratch.sh(&format!(
        "curl -fsS -o one -H 'Accept: {MANIFEST}, application/vnd.oci.image.manifest.v1+json' {manifests}/build-{build}"
    ));
    let one = scratch.read("one");
    let media_type = serde_json::from_str::<serde_json::Value>(&one).unwrap()["mediaType"].clone();
    let entry = |arch| json!({"mediaType": media_type, "size": one.len(), "digest": digest("one"), "platform": {"os": "linux", "architecture": arch}});
    scratch.write(
        "index",
        &json!({"schemaVersion": 2, "mediaType": INDEX, "manifests": [entry("amd64"), entry("arm64")]}).to_string(),
    );
    scratch.sh(&format!("curl -fsS -X PUT -H 'Content-Type: {INDEX}' --data-binary @index {manifests}/7"));
    digest("index")
}

on_engines!(pins_images_and_does_not_flip: podman["--no-images"], docker["--no-images"]);
fn pins_images_and_does_not_flip(home: &Home) {
    let scratch = home.folder("scratch");
    let storage = json!({"filesystem": {"rootdirectory": scratch.path.join("registry")}});
    scratch
        .write("registry.yml", &json!({"version": "0.1", "http": {"addr": REGISTRY}, "storage": storage}).to_string());
    let mut serve = Command::new("docker-registry");
    let mut registry = serve
        .arg("serve")
        .arg(scratch.path.join("registry.yml"))
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let php = "docker.io/sandbox/prebuilt:library-lerd-php84-fpm-local";
    docker(&format!("pull -q {php} && docker tag {php} lerd-php84-fpm:local"));
    docker("create --name template docker.io/library/redis:7-alpine");
    home.config().write("config.yaml", &format!("services: {{redis: {{image: '{REGISTRY}/redis:7'}}}}"));
    let [first, second] = ["code/first", "code/second"].map(|path| home.page(path, "redis", "echo 'up';"));
    let running_build = || docker("exec lerd-redis sh -c 'echo $BUILD'");

    first.lerd("apply --yes --locked").exits(1).says("has no .lerd.lock");
    first.lerd("lock").exits(1).says("cannot look up 127.0.0.1:5111/redis:7");
    assert!(!first.has(".lerd.lock"));
    let old = publish(home, 1);
    first.lerd("lock").exits(0);
    let locked = first.read(".lerd.lock");
    assert_has(&locked, &format!("  redis:\n    image: {REGISTRY}/redis:7\n    digest: {old}\n"));
    assert_has(&locked, "format_version: 1\nimages:\n  nginx:\n    image: docker.io/library/nginx:alpine\n");

    let new = publish(home, 2);
    first.lerd("lock").exits(0).says("up to date");
    first.lerd("apply --yes --locked").exits(0);
    first.assert_clean();
    assert_eq!(running_build(), "1");
    first.lerd("why container.lerd-redis").says(".lerd.lock:9");

    // Neither a site without a lock nor one with another digest moves the shared server.
    let before = incarnation("lerd-redis");
    second.apply();
    second.lerd("lock").exits(0);
    assert_has(second.plan().notice("lock_conflict"), "as the site first locks it");
    second.lerd("plan --locked").exits(1);
    [&second, &first, &second].iter().for_each(|site| drop(site.apply()));
    assert_eq!(incarnation("lerd-redis"), before);

    first.lerd("lock --update redis").exits(0);
    assert_eq!(first.read(".lerd.lock"), locked.replace(&old, &new));
    assert!(first.plan().changes().contains(&"replace container.lerd-redis declared".into()));
    first.lerd("apply --all --yes --locked").exits(0);
    assert_eq!(running_build(), "2");

    first.manifest("services: [redis, mailpit]");
    first.lerd("plan --locked").exits(1).says("out of date for mailpit");
    first.manifest("services: [redis]");
    registry.kill().unwrap();
    registry.wait().unwrap();
    first.lerd("plan --all --check --locked").exits(0);
}
