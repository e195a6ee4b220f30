//! PHP versions, extensions, settings and Xdebug.

use crate::support::*;

on_engines!(versions_and_settings: podman);
fn versions_and_settings(home: &Home) {
    let site = home.folder("code/shop");
    site.write("index.php", "<?php echo PHP_VERSION, ' ', ini_get('memory_limit');");
    site.sh("lerd use php8.4; lerd link");
    site.lerd("use 8.2").exits(0);
    assert_has(&get("http://shop.localhost"), "8.2.");
    assert_eq!(running(), "lerd-nginx lerd-nginx-relay lerd-php82-fpm");

    site.lerd("isolate 8.6").exits(1).says("use one of");
    site.write(".lerd.yaml", "php_version: 8.2 # pinned\n");
    site.lerd("isolate 84").exits(0);
    assert_eq!([site.read(".php-version"), site.read(".lerd.yaml")], ["8.4\n", "php_version: \"8.4\" # pinned\n"]);
    let listed = site.lerd("php list --json").exits(0).json()["versions"].to_string();
    assert_has(&listed, r#"{"version":"8.2","default":true,"state":"stopped","sites":[]"#);
    assert_has(&listed, r#"{"version":"8.4","default":false,"state":"running","sites":["shop"]"#);
    site.lerd("fetch --local").exits(0).says("No changes.");

    site.sh("EDITOR='sed -i s/^..memory/memory/' lerd php:ini");
    assert_has(&get("http://shop.localhost"), " 1G");
    site.sh("echo memory_limit=77M >>~/.local/share/lerd/php/8.4/98-lerd-user.ini");
    assert_eq!(site.plan().changes(), ["replace container.lerd-php84-fpm declared"]);
    site.apply();
    assert_has(&get("http://shop.localhost"), " 77M");

    // Every extension that counts as bundled is one that the image loads, and the other way round.
    let modules =
        site.sh("lerd php -r 'echo implode(\"\\n\", get_loaded_extensions());'").to_lowercase().replace(' ', "-");
    let requires: Vec<String> = modules.lines().chain(["swoole"]).map(|name| format!(r#""ext-{name}": "*""#)).collect();
    site.write("composer.json", &format!(r#"{{"require": {{{}}}}}"#, requires.join(",")));
    site.lerd("plan").exits(0).says("add swoole to lerd-php84-fpm:local");
    site.sh("rm composer.json");
    site.assert_clean();
}

on_engines!(xdebug_reaches_a_listener_on_the_host: rootless, docker; podman);
pub fn xdebug_reaches_a_listener_on_the_host(home: &Home) {
    let site = home.page("code/shop", "", "echo 'modes [', implode(',', xdebug_info('mode')), ']';");
    site.apply();
    site.lerd("xdebug on --mode debg").exits(1).says("did you mean `debug`?");
    site.lerd("xdebug on --mode debug,coverage").exits(0);
    site.lerd("xdebug status").says("on (debug,coverage)");
    let (page, greeting) = debug("http://shop.localhost", "127.0.0.1");
    assert_has(&page, "modes [coverage,debug]");
    assert_has(&greeting, "<init xmlns=\"urn:debugger_protocol_v1\"");
    // With no editor, pages and commands go on.
    assert_has(&get("http://shop.localhost"), "status 200");
    assert_eq!(site.sh("lerd php -r 'echo 1;'"), "1");

    site.lerd("daemon stop").exits(0);
    assert_has(&site.plan().changes().join("\n"), "start process.lerd-xdebug.bridge");
    site.lerd("doctor").exits(1).says("Xdebug does not reach the daemon");
    site.apply();
    site.lerd("doctor").exits(0).says("Xdebug reaches this machine");
    // nginx has just looked FPM up, and Podman gives the next one another address.
    site.lerd("xdebug:off").exits(0).says("process.lerd-xdebug.bridge");
    assert_has(&get("http://shop.localhost"), "modes []");
    site.assert_clean();
}

#[cfg(feature = "extended")]
on_engines!(serves_php_8_5_and_rebuilds: podman["--extended"]);
#[cfg(feature = "extended")]
fn serves_php_8_5_and_rebuilds(home: &Home) {
    let site = home.folder("code/shop");
    site.write("index.php", "<?php echo PHP_VERSION, ' ', 'piped' |> strtoupper(...);");
    site.apply();
    let page = get("http://shop.localhost");
    assert!(page.starts_with("8.5.") && page.contains("PIPED"), "{page}");
    assert_eq!(
        site.sh("DOCKER_HOST=unix:///nowhere lerd php index.php"),
        site.sh("curl -s --noproxy '*' http://shop.localhost")
    );

    site.lerd("isolate 8.4").exits(0);
    let before = incarnation("lerd-php84-fpm");
    site.lerd("php:rebuild 8.4").exits(0);
    assert_ne!(incarnation("lerd-php84-fpm"), before);
    site.assert_clean();
}
