//! A machine with two engines.

use crate::support::*;

const DOCKER: &str = "docker -H unix:///run/docker.sock";

on_engines!(slow the_data_changes_engines_only_when_asked: rootless["--also-docker"]);
fn the_data_changes_engines_only_when_asked(home: &Home) {
    // No engine is named, as on most machines.
    let site = Site { engine: String::new(), ..home.hello("code/shop") };
    site.manifest("services: [postgres]");
    site.apply();
    assert_has(&get("http://shop.localhost"), "Visit 1");
    site.lerd("engine status").exits(0).says("rootless Podman");
    let socket = std::env::var("XDG_RUNTIME_DIR").unwrap() + "/podman/podman.sock";
    let without_podman = |command: &str| {
        site.script(&format!("mv {socket} {socket}.off; trap 'mv {socket}.off {socket}' EXIT; {command}"))
    };

    for command in ["lerd plan", "lerd apply --yes", "lerd db export"] {
        without_podman(command).exits(1).says("belongs to rootless Podman").says("lerd engine move");
    }
    site.script("DOCKER_HOST=unix:///run/docker.sock lerd plan").exits(1).says("lerd::other_engine");
    assert_eq!(without_podman("lerd sites --json").exits(0).json()["sites"][0]["status"], "unknown");
    without_podman("lerd engine move --yes").exits(1).says("may start its servers again");
    without_podman("lerd engine move --yes --force").exits(1).says("is running on the data");
    // As release 0.2.0 left it.
    home.data().sh("rm data/_engine.json");
    without_podman("lerd apply --yes").exits(1).says("not in the engine at");
    assert_eq!(sh(&format!("{DOCKER} ps -aq")), "");

    site.lerd("engine move --dry-run").exits(0).says("container.lerd-postgres");
    site.lerd("engine move --yes").exits(0);
    assert_has(&get("http://shop.localhost"), "Visit 2");
    assert_eq!(docker("ps -aq"), "");
    site.assert_clean();
    // Podman's socket comes first, and Docker has the containers.
    home.data().sh("rm data/_engine.json");
    site.apply().says("No changes.");
    site.lerd("engine status").exits(0).says("belongs to Docker");

    // With every record lost, the folder itself shows that a server has it.
    home.data().sh("mkdir ~/records; mv data/_engine.json state ~/records");
    site.script(&format!("DOCKER_HOST=unix://{socket} lerd apply --yes")).exits(1).says("is running on the data");
    home.data()
        .sh("rm -r state; mv ~/records/state .; mv ~/records/_engine.json data; rm -f ~/.config/lerd/config.yaml");
    docker("rm -f $(docker ps -aq)");

    site.lerd("engine move --yes").exits(0);
    assert_has(&get("http://shop.localhost"), "Visit 3");
    assert_eq!(sh(&format!("{DOCKER} ps -aq")), "");
    site.assert_clean();
}

on_engines!(the_docker_context_chooses_the_engine: rootless["--also-docker"]);
fn the_docker_context_chooses_the_engine(home: &Home) {
    let site = Site { engine: String::new(), ..home.page("code/shop", "", "") };
    site.sh("docker context create system --docker host=unix:///run/docker.sock
        docker context create desktop --docker host=unix://$HOME/.docker/desktop/docker.sock");
    site.script("DOCKER_CONTEXT=typo lerd apply --yes").exits(1).says("there is no Docker context `typo`");
    site.script("docker context use desktop; lerd apply --yes").exits(1).says("your current Docker context");
    site.sh("docker context use system");
    site.apply();
    site.lerd("engine status").exits(0).says("belongs to Docker");
    // Installing Docker Desktop changes the context, and the data stays where it is.
    site.sh("docker context use desktop");
    site.assert_clean();
}

on_engines!(an_engine_in_a_virtual_machine_is_tried: rootless, docker);
fn an_engine_in_a_virtual_machine_is_tried(home: &Home) {
    let desktop = home.folder(".docker/desktop");
    let host = virtual_machine(&desktop.engine, &desktop.path.join("docker.sock"));
    let site = Site { engine: host, ..home.page("code/shop", "", "echo 'wrote ', (int) touch('by-fpm');") };
    home.config().write("config.yaml", "php: {xdebug_enabled: {'8.4': true}}");
    assert_eq!(site.plan().after("container.lerd-php84-fpm", "user"), "(known after apply)");
    site.apply();
    let (page, greeting) = debug("http://shop.localhost", "0.0.0.0");
    assert_has(&page, "wrote 1");
    assert_has(&greeting, "<init ");
    home.folder("elsewhere").sh("echo 8.4 >.php-version; lerd php -r 'touch(\"by-command\");'");
    assert_eq!(
        sh(r#"cd; find code elsewhere -name 'by-*' -user "$(id -u)" | xargs"#),
        "code/shop/public/by-fpm elsewhere/by-command"
    );
    site.lerd("doctor").exits(0).says("the engine is in a virtual machine");
    assert_eq!(home.data().sh("ls state | grep trial"), "vm-trial.json");
}
