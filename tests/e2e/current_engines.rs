//! The main scenarios on Debian unstable's Podman and Docker, under systemd.

use crate::databases::postgres;
use crate::laravel::on_mariadb;
use crate::lifecycle::data_outlives_everything_but_a_purge;
use crate::own_container::is_rebuilt_when_its_inputs_change;
use crate::php::xdebug_reaches_a_listener_on_the_host;
use crate::services::s3_gets_a_bucket_and_a_writable_folder;
use crate::support::*;
use crate::toolchain::{
    a_launched_php_is_like_one_that_starts_afresh, commands_behave_like_local_programs,
    the_launcher_needs_no_engine_and_serves_its_owner_alone,
};

macro_rules! on_current_engines {
    ($($name:ident),+) => {$(
        on_engines!($name: podman["--booted", "sid"], rootless["--booted", "sid"], docker["--booted", "sid"], rootless_docker["--booted", "sid"]);
    )+};
}

on_current_engines!(
    on_mariadb,
    postgres,
    commands_behave_like_local_programs,
    the_launcher_needs_no_engine_and_serves_its_owner_alone,
    a_launched_php_is_like_one_that_starts_afresh,
    data_outlives_everything_but_a_purge,
    is_rebuilt_when_its_inputs_change,
    s3_gets_a_bucket_and_a_writable_folder,
    xdebug_reaches_a_listener_on_the_host,
    a_containerfile_builds_as_with_docker_build
);

/// What only BuildKit, and Podman from 4.8 on, can build.
const TODAYS_SYNTAX: &str = r#"FROM lerd-php84-fpm:local
COPY --chmod=750 app /app
RUN --mount=type=bind,source=note,target=/note <<END
echo "it's $(cat /note), by $HTTPS_PROXY" >/app/index.html
stat -c '%a %U' /app/kept >>/app/index.html
ls /app >>/app/index.html
END
STOPSIGNAL SIGKILL
CMD ["php", "-S", "0.0.0.0:3000", "-t", "/app"]
"#;

fn a_containerfile_builds_as_with_docker_build(home: &Home) {
    let site = home.folder("code/app");
    site.write(".lerd.yaml", "container: {port: 3000}");
    site.write("Containerfile.lerd", TODAYS_SYNTAX);
    site.write(".containerignore", "**/*.log");
    site.sh("mkdir app; touch app/kept app/left.log; echo built >note");
    site.sh("HTTPS_PROXY=http://proxy.invalid:3128 lerd apply --yes");
    assert_eq!(
        get("http://app.localhost"),
        "it's built, by http://proxy.invalid:3128\n750 root\nindex.html\nkept\n\nstatus 200"
    );
    site.assert_clean();
    site.write("Containerfile.lerd", &TODAYS_SYNTAX.replace("ls /app", "echo no such luck; exit 3; ls /app"));
    site.lerd("apply --yes").exits(1).says("cannot build").says("no such luck");
}

on_engines!(builds_php_from_nothing: docker["--booted", "sid", "--no-images"], rootless["--booted", "sid", "--no-images"]);
fn builds_php_from_nothing(home: &Home) {
    home.config().write("config.yaml", "php: {mirrors: {postgresql: 'http://127.0.0.1:15001/postgresql'}}");
    home.page("code/shop", "", "echo 'PHP ', PHP_VERSION;").apply();
    assert_has(&get("http://shop.localhost"), "PHP 8.4");
}

on_engines!(rootless_docker_comes_back_after_a_reboot: rootless_docker["--booted", "sid", "--privileged-ports"]);
fn rootless_docker_comes_back_after_a_reboot(home: &Home) {
    // Only the Docker context names the engine. NetworkManager is the resolver, and resolved has left its folder behind.
    let site = Site { engine: String::new(), ..home.page("code/shop", "", "echo 'up';") };
    if boots() == 1 {
        site.sh("sudo systemctl mask --quiet --now systemd-resolved.service $(systemctl list-unit-files 'systemd-resolved*.socket' --no-legend | cut -d ' ' -f 1)
            sudo rm /etc/resolv.conf; sudo systemctl enable --quiet --now NetworkManager; test -d /run/systemd/resolve");
        site.lerd("install --yes").exits(0).says("system.dns-route");
        site.apply();
        // A container that was stopped does not come back by the engine's own doing.
        site.sh(
            "docker stop lerd-php84-fpm; systemctl --user stop docker; mkdir -p ~/.config/systemd/user/docker.service.d
            printf '[Service]\nExecStartPre=sleep 5\n' >~/.config/systemd/user/docker.service.d/slow.conf",
        );
        reboot();
    }
    site.sh("systemctl --user is-system-running --wait");
    wait_until("NetworkManager has connected", || site.script("getent hosts shop.test").code == 0);
    assert_has(&get("http://shop.test"), "up\nstatus 200");
    site.assert_clean();
    site.lerd("uninstall --yes").exits(0);
    site.script("getent hosts other.test").exits(2);
}
