//! `lerd php` and its kin behave like local programs.

use crate::support::*;

on_engines!(commands_behave_like_local_programs: rootless; docker);
pub fn commands_behave_like_local_programs(home: &Home) {
    let site = home.page("code/shop", "", "");
    home.config().write("config.yaml", "php: {default_version: 8.2}");
    site.apply();
    streams_and_signals_pass_through(&site);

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
    site.sh("rm ~/.local/share/lerd/run/launchers/*/*.sock");
    streams_and_signals_pass_through(&site);
    wait_until("their containers are gone", || docker("ps -aq --filter name=lerd-run").is_empty());
    site.assert_clean();
}

fn streams_and_signals_pass_through(site: &Site) {
    let echo = r#"-r 'echo json_encode([array_slice($argv, 1), basename(getcwd()), getenv("MINE")]); fwrite(STDERR, "apart"); exit(42);'"#;
    let ran = site.script(&format!("cd public; MINE=passed lerd php {echo} -- -C 'a b' '' --help")).exits(42);
    assert_eq!([ran.stdout, ran.stderr], [r#"[["-C","a b","","--help"],"public","passed"]"#, "apart"]);

    site.sh("head -c 3000000 /dev/urandom >blob; lerd php -r 'fpassthru(STDIN);' <blob | cmp - blob");
    // Output flows while the input is still open, and a reader that leaves ends the writer.
    site.sh("rm -f loop waiting; mkfifo loop; lerd php -r 'echo \"ping\\n\"; exit(fgets(STDIN) === \"pong\\n\" ? 0 : 1);' <>loop | { read -r _; echo pong >loop; }");
    let endless = r#"{ lerd php -r 'while (true) @fwrite(STDOUT, "endless\n");' || echo $? >&2; } | head -n 1"#;
    assert_eq!(site.script(endless).exits(0).stderr, "141\n");
    let waits = r#"php -r 'pcntl_async_signals(true); pcntl_signal(SIGINT, fn () => exit(7)); touch("waiting"); echo "ready\n"; sleep(60);'"#;
    site.write("wait.sh", &format!("exec lerd {waits}"));
    let mut child = site.spawn_script("exec sh wait.sh");
    wait_until("PHP runs", || site.has("waiting"));
    sh(&format!("kill -INT {}", child.id()));
    assert_eq!(child.wait().unwrap().code(), Some(7));
    site.on_terminal("sh wait.sh", &[("ready", "\x03")]).exits(7);
    site.script("lerd php -r 'posix_kill(getmypid(), SIGKILL);'").exits(137);
    site.sh("lerd php -r 'echo str_repeat(\"x\", 300000); fwrite(STDERR, \"y\");' >out 2>err; test $(wc -c <out)$(cat err) = 300000y");
    let resized = r#"(sleep 1; stty rows 20 </dev/tty) & lerd php -r 'echo "ready\n"; $key = fgets(fopen("/dev/tty", "r")); while (shell_exec("stty size") !== "20 100\n") usleep(9000); echo "got $key";'"#;
    site.on_terminal(resized, &[("ready", "a key\r")]).exits(0).says("got a key\r\n");
    site.on_terminal("cd public; lerd shell", &[("shop", "stty size; basename $PWD; exit 3\r")])
        .exits(3)
        .says("30 100\r\nshop");
}

on_engines!(the_launcher_needs_no_engine_and_serves_its_owner_alone: docker; rootless, podman);
pub fn the_launcher_needs_no_engine_and_serves_its_owner_alone(home: &Home) {
    let site = home.page("code/shop", "", "");
    site.manifest("services: []\ncustom_workers: {idle: {command: sleep 999}}\nworkers: [idle]");
    site.apply();
    let without_engine = |command: &str| site.script(&format!("export DOCKER_HOST=unix:///nowhere; {command}"));
    assert_eq!(
        without_engine("lerd php -r 'echo gethostname();'").exits(0).stdout,
        docker("exec lerd-php84-fpm uname -n")
    );
    // The container has a /tmp of its own, which must not pass for the host's.
    without_engine("cd /tmp; lerd php -v").exits(1).says("cannot reach a container engine");

    let folder = home.data().sh("realpath run/launchers/lerd-php84-fpm");
    assert_eq!(sh(&format!("stat -c %a {folder}")), "700");
    for other in ["lerd-nginx", "lerd-idle-shop"] {
        let mounts = docker(&format!("inspect --format '{{{{range .Mounts}}}}{{{{.Source}}}} {{{{end}}}}' {other}"));
        assert!(
            mounts.contains("/lerd/") && !mounts.split(' ').any(|mount| !mount.is_empty() && folder.starts_with(mount))
        );
    }
    let kinds = r#"lerd php -r 'foreach (glob("/proc/self/fd/*") as $fd) echo substr((string) @readlink($fd), 0, 5);' <.lerd.yaml >kinds; cat kinds"#;
    assert_eq!(without_engine(kinds).exits(0).stdout, "pipe:pipe:pipe:");
    assert_eq!(without_engine("lerd shell -c '{ yes; echo $? >&2; } | head -n 1'").exits(0).stderr, "141\n");

    let mut killed = site.spawn_script("exec lerd php -r 'pcntl_async_signals(true); pcntl_signal(SIGTERM, fn () => touch(\"ended\")); touch(\"began\"); sleep(60);'");
    wait_until("PHP runs", || site.has("began"));
    killed.kill().and_then(|()| killed.wait()).unwrap();
    wait_until("PHP has been told to end", || site.has("ended"));

    // A site's code could leave a link to any socket of the user's.
    sh(&format!("cd {folder}; mv 1.sock real.sock; ln -s real.sock 1.sock"));
    without_engine("lerd php -v").exits(1).says("cannot reach a container engine");
    site.lerd("php -v").exits(0).says("PHP 8.4");
    site.lerd("restart").exits(0);
    without_engine("lerd php -v").exits(0);
    site.assert_clean();
}

on_engines!(a_launched_php_is_like_one_that_starts_afresh: docker; rootless, podman);
pub fn a_launched_php_is_like_one_that_starts_afresh(home: &Home) {
    let site = home.page("code/shop", "", "");
    site.manifest("services: []");
    site.apply();
    let is_forked = "echo (int) str_contains(file_get_contents('/proc/self/maps'), 'lerd-launcher.so');";
    site.write("forked", &format!("#!/usr/bin/env php\n<?php {is_forked} echo ' ', implode(' ', $argv);"));
    site.sh("mkdir -p vendor/bin; chmod +x forked; cp forked vendor/bin");
    assert_eq!(site.sh("lerd php forked a"), "1 forked a");
    assert_eq!(site.sh("lerd forked a"), site.sh("echo 1 $PWD/vendor/bin/forked a"));
    assert_eq!(site.sh("OMP_NUM_THREADS=1 lerd php forked"), "0 forked");
    assert_eq!(site.sh("lerd php -r 'passthru(\"php forked\");'"), "0 forked");

    site.write(
        "report.php",
        r#"<?php
        $show = fn (string $file) => print(trim(strtr(file_get_contents("/proc/self/$file"), "\0", ' ')) . "\n");
        array_map($show, ['cmdline', 'comm']);
        cli_set_process_title('worker');
        $show('cmdline');
        echo json_encode([PHP_BINARY, $argv, get_included_files(), get_loaded_extensions(), ini_get_all(null, false)]);
        echo json_encode([getenv('LD_PRELOAD'), array_values(preg_grep('/^Sig(Blk|Ign)/', file('/proc/self/status')))]);
        if (extension_loaded('imagick')) {
            ob_start();
            imagepng(imagecreatetruecolor(8, 4));
            $image = new Imagick();
            $image->readImageBlob(ob_get_clean());
            $image->resizeImage(4, 2, Imagick::FILTER_LANCZOS, 1);
            echo $image->getImageWidth(), (new NumberFormatter('de', NumberFormatter::SPELLOUT))->format(21);
        }"#,
    );
    for arguments in ["report.php a", "-n -d precision=5 report.php"] {
        let fresh = site.sh(&format!("docker exec --workdir $PWD lerd-php84-fpm php {arguments}"));
        assert!(fresh.starts_with(&format!("php {arguments}\nphp\nworker\n")), "{fresh}");
        assert_eq!(site.sh(&format!("lerd php {arguments}")), fresh);
    }

    // Forks of one process must not share a seed, also when they run at once.
    let chance = "[mt_rand(), random_int(0, 1 << 60), bin2hex(openssl_random_pseudo_bytes(8)), \
        substr(new MongoDB\\BSON\\ObjectId(), 8, 10), gmp_random_bits(60)]";
    site.write("chance.php", &format!("<?php echo implode(\"\\n\", {chance}) . \"\\n\";"));
    assert_eq!(site.sh("seq 20 | xargs -P 10 -n 1 lerd php chance.php | sort -u | wc -l"), "100");

    home.data().write("php/8.4/99-mine.ini", "precision = 7");
    assert_eq!(site.sh("lerd php -r 'echo ini_get(\"precision\");'"), "7");
}

on_engines!(the_console_keeps_compiled_packages_and_sees_every_edit: docker);
fn the_console_keeps_compiled_packages_and_sees_every_edit(home: &Home) {
    home.config().write("frameworks/mini.yaml", "console: run.php\npublic_dir: public");
    let site = home.page("code/shop", "", "");
    site.manifest("services: []\nframework: mini");
    site.write("run.php", "<?php require 'vendor/package.php'; require 'own.php';");
    site.apply();
    let edit = |file: &str, word: &str, time: &str| {
        site.write(file, &format!("<?php echo '{word} ';"));
        site.sh(&format!("touch -d '{time}' {file}"));
    };
    edit("vendor/package.php", "one", "2020-01-01");
    edit("own.php", "first", "2020-01-01");
    assert_eq!(site.sh("lerd artisan"), "one first");
    assert_eq!(docker("exec lerd-php84-fpm find /tmp/lerd-code-cache -name '*.bin' -printf %f"), "package.php.bin");

    edit("own.php", "other", "2020-01-01");
    for word in ["two", "six", "ten"] {
        edit("vendor/package.php", word, "now");
        assert_eq!(site.sh("lerd artisan"), format!("{word} other"));
    }
    docker("exec lerd-php84-fpm rm -r /tmp/lerd-code-cache");
    assert_eq!(site.sh("lerd artisan"), "ten other");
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
