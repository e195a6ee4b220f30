//! The lock file, against real registries on loopback.

use crate::support::*;

on_engines!(slow pins_images_and_does_not_flip: docker["--no-images"]; podman["--no-images"]);
fn pins_images_and_does_not_flip(home: &Home) {
    let registry = Registry::start(home);
    let php = "docker.io/sandbox/prebuilt:library-lerd-php84-fpm-local";
    docker(&format!("pull -q {php} && docker tag {php} lerd-php84-fpm:local"));

    home.config().write("config.yaml", &format!("services: {{redis: {{image: '{REGISTRY}/redis:7'}}}}"));
    let [first, second] = ["code/first", "code/second"].map(|path| home.page(path, "redis", "echo 'up';"));
    let running_build = || docker("exec lerd-redis sh -c 'echo $BUILD'");

    first.lerd("apply --yes --locked").exits(1).says("has no .lerd.lock");
    first.lerd("lock").exits(1).says("cannot look up 127.0.0.1:5111/redis:7");
    assert!(!first.has(".lerd.lock"));
    let old = registry.publish("7", 1);
    first.lerd("lock").exits(0);
    let locked = first.read(".lerd.lock");
    assert_has(&locked, &format!("  redis:\n    image: {REGISTRY}/redis:7\n    digest: {old}\n"));
    assert_has(&locked, "format_version: 1\nimages:\n  nginx:\n    image: docker.io/library/nginx:alpine\n");

    let new = registry.publish("7", 2);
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
    drop(registry);
    first.lerd("plan --all --check --locked").exits(0);
}
