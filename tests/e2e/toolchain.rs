//! `lerd php` and its kin behave like local programs.

use crate::support::*;

on_engines!(commands_behave_like_local_programs: rootless; docker);
pub fn commands_behave_like_local_programs(home: &Home) {
    let site = home.page("code/shop", "", "");
    home.config().write("config.yaml", "php: {default_version: 8.2}");
    site.apply();
    let echo = r#"-r 'echo json_encode([array_slice($argv, 1), basename(getcwd()), getenv("MINE")]); fwrite(STDERR, "apart"); exit(42);'"#;
    let ran = site.script(&format!("cd public; MINE=passed lerd php {echo} -- -C 'a b' '' --help")).exits(42);
    assert_eq!([ran.stdout, ran.stderr], [r#"[["-C","a b","","--help"],"public","passed"]"#, "apart"]);

    site.sh("head -c 3000000 /dev/urandom >blob; lerd php -r 'fpassthru(STDIN);' <blob | cmp - blob");
    // Output flows while the input is still open, and a reader that leaves ends the writer.
    site.sh("mkfifo loop; lerd php -r 'echo \"ping\\n\"; exit(fgets(STDIN) === \"pong\\n\" ? 0 : 1);' <>loop | { read -r _; echo pong >loop; }");
    site.sh("lerd php -r 'while (true) echo \"endless\\n\";' | head -n 1");
    let waits = r#"php -r 'pcntl_async_signals(true); pcntl_signal(SIGINT, fn () => exit(7)); touch("waiting"); echo "ready\n"; sleep(60);'"#;
    site.write("wait.sh", &format!("exec lerd {waits}"));
    let mut child = site.spawn_script("exec sh wait.sh");
    wait_until("PHP runs", || site.has("waiting"));
    sh(&format!("kill -INT {}", child.id()));
    assert_eq!(child.wait().unwrap().code(), Some(7));
    site.on_terminal("sh wait.sh", &[("ready", "\x03")]).exits(7);
    site.on_terminal("cd public; lerd shell", &[("shop", "stty size; basename $PWD; exit 3\r")])
        .exits(3)
        .says("30 100\r\nshop");

    site.write("vendor/bin/tool", "#!/usr/bin/env php\n<?php echo 'tool ', $argv[1], ' on ', PHP_VERSION;");
    site.sh("chmod +x vendor/bin/tool; cp vendor/bin/tool vendor/bin/phpunit; cp vendor/bin/tool vendor/bin/plan");
    site.lerd("tool --version").exits(0).says("tool --version on 8.4");
    site.lerd("test --filter").exits(0).says("tool --filter");
    site.lerd("plan --nonsense").exits(1).says("unexpected argument");
    site.lerd("pln").exits(1).says("unrecognized subcommand");
    site.lerd("artisan list").exits(1).says("PHP has no console command");

    // No container mounts these folders.
    let elsewhere = home.folder("else/where");
    elsewhere.lerd("install --only shims --yes").exits(0).says("is not on your PATH");
    elsewhere.write("../script.php", "<?php file_put_contents('made', PHP_VERSION);");
    elsewhere.sh("PATH=~/.local/share/lerd/bin:$PATH; php ~/else/script.php; test -O made; cd /usr/share; php -r 'exit(is_dir(\"git-core\") ? 0 : 1);'");
    assert!(elsewhere.read("made").starts_with("8.2."));
    wait_until("their containers are gone", || docker("ps -aq --filter name=lerd-run").is_empty());
    site.assert_clean();
}

on_engines!(composer_has_its_cache_and_the_ssh_agent: docker);
fn composer_has_its_cache_and_the_ssh_agent(home: &Home) {
    home.config().write("config.yaml", "php: {default_version: 8.4}");
    let code = home.folder("code");
    let skeleton = r#"{"name": "mini/app", "version": "1.0.0", "repositories": [{"packagist.org": false}], "scripts": {"keys": "ssh-add -l", "post-install-cmd": "ssh-add -l >keys || true"}}"#;
    code.write("skeleton/composer.json", skeleton);
    let repository = r#"--repository='{"type": "path", "url": "skeleton", "options": {"symlink": false}}'"#;
    home.config().write(
        "frameworks/mini.yaml",
        &format!("create: |\n  composer create-project --no-install {repository} mini/app"),
    );
    code.lerd("new shop --dry-run").exits(0).says("composer create-project laravel/laravel shop");
    code.lerd("new shop --framework mini").exits(0).says("Next: cd shop");
    code.lerd("new shop --framework mini").exits(1).says("is not empty");

    let site = home.folder("code/shop");
    site.sh("lerd composer update -q; ssh-keygen -q -t ed25519 -N '' -C lent-key -f ~/key");
    let with_agent = |command: &str| site.script(&format!("ssh-agent sh -c 'ssh-add -q ~/key; {command}'"));
    with_agent("lerd composer keys").exits(0).says("lent-key");
    with_agent("rm -r vendor; lerd apply --yes").exits(0);
    assert_has(&site.read("keys"), "lent-key");
    with_agent("lerd shell -c \"ssh-add -l\"").exits(2);
    site.sh("lerd shell -c 'touch $(composer config cache-dir)/kept'");
    assert_eq!(home.data().sh("find composer -name kept -o -name 'agent-*'"), "composer/cache/kept");
    site.assert_clean();
}
