//! Certificates, and what a bad one can and cannot do.

use crate::support::*;

const CALLER: &str = r#"if (isset($_GET['call'])) { $call = curl_init($_GET['call']); curl_exec($call) or print curl_error($call);
    echo file_get_contents($_GET['call']); } else echo 'scheme ', $_SERVER['HTTPS'] ?? 'off', ' port ', $_SERVER['SERVER_PORT'], ';';"#;

on_engines!(secured_sites_have_a_verified_chain_and_reach_each_other: rootless["--privileged-ports"]; docker);
fn secured_sites_have_a_verified_chain_and_reach_each_other(home: &Home) {
    let (shop, api) = (home.page("code/shop", "", CALLER), home.page("code/api", "", CALLER));
    let (plain, port, number) = if engine() == "rootless" { (":8080", ":8443", 8443) } else { ("", "", 443) };
    shop.write(".env", "");
    shop.apply();
    let shared = || ["lerd-nginx", "lerd-nginx-relay", "lerd-php84-fpm"].map(incarnation);
    let before = shared();
    api.apply();
    api.lerd("secure shop").exits(0).says("run `lerd trust`").says(&format!("is at https://shop.localhost{port}"));
    assert_eq!(shop.read(".env"), format!("APP_URL=https://shop.test{port}\n"));
    assert_has(&shop.read(".lerd.yaml"), "secured: true");
    for host in ["shop.test", "a.shop.test", "shop.localhost"] {
        assert_has(&get_securely(host, port), &format!("scheme on port {number};"));
    }
    assert_has(
        &get(&format!("-I http://shop.localhost{plain}/a?b")),
        &format!("Location: https://shop.localhost{port}/a?b"),
    );
    let insecurely = format!("curl -sSk --noproxy '*' https://api.localhost{port}");
    shop.script(&insecurely).exits(35).says("unrecognized name");

    api.lerd("secure --local").exits(0);
    assert_eq!(api.read(".lerd.local.yaml"), "secured: true\n");
    let added =
        shop.lerd("domain add store").exits(0).says("cert.shop.test").says("names: store.localhost, store.test");
    assert!(
        !format!("{}{}", added.stdout, added.stderr).contains("site.shop") && !added.stdout.contains("server_name")
    );
    shop.lerd("domain add more -v --dry-run").exits(0).says("site.shop").says("server_name");
    let twice = format!("scheme on port {number};").repeat(2);
    assert_has(&get_securely("api.test", &format!("{port}/?call=https://store.test{port}")), &twice);
    assert_eq!(shared(), before);
    let certificates = home.folder(".local/share/lerd/certs");
    assert_eq!(certificates.sh("stat -c %a ca.key sites/shop.test.key"), "600\n600");
    assert_eq!(docker("exec lerd-php84-fpm ls /etc/lerd/ca"), "ca.crt");

    // Whoever takes the key cannot use it against a real site.
    let forge = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout /dev/null -subj /CN=x \
                 -addext subjectAltName=DNS:bank.example -CA ca/ca.crt -CAkey ca.key | openssl verify -CAfile ca/ca.crt";
    certificates.script(forge).exits(2).says("permitted subtree violation");

    certificates.sh("cp sites/api.test.key sites/shop.test.key; chmod 644 ca.key");
    assert_eq!(shop.plan().changes(), ["update cert.ca drift", "replace cert.shop.test drift"]);
    shop.apply();
    certificates.sh("rm ca.key");
    shop.lerd("apply --all --yes").exits(0);
    assert_has(&get_securely("api.test", &format!("{port}/?call=https://shop.test{port}")), &twice);

    api.lerd("unsecure").exits(0);
    assert_eq!(api.read(".lerd.local.yaml"), "secured: false\n");
    assert_has(&get(&format!("http://api.localhost{plain}")), "scheme off");
    shop.lerd("unlink").exits(0);
    assert_eq!(
        (running(), certificates.sh("ls sites")),
        ("lerd-nginx lerd-nginx-relay lerd-php84-fpm".into(), String::new())
    );
    api.assert_clean();
}

on_engines!(a_reload_needs_no_exec_and_drops_no_request: docker, rootless);
fn a_reload_needs_no_exec_and_drops_no_request(home: &Home) {
    let waits =
        "if (isset($_GET['wait'])) { touch('../began'); while (!file_exists('../go')) usleep(10000); } echo 'whole';";
    let site = home.page("code/shop", "", waits);
    site.apply();
    let folder = home.folder(".local/share/lerd/nginx/launcher");
    assert_eq!(folder.sh("stat -c %a 1.pipe"), "600");
    let mut slow = site.spawn_script("curl -sS --noproxy '*' 'http://shop.localhost/?wait' >answer");
    wait_until("the request has begun", || site.has("began"));

    let without_exec =
        |socket: &str| Site { engine: dying_proxy(&site.engine, &home.path.join(socket), "/exec"), ..site.clone() };
    let first = without_exec("first.sock");
    for (command, status) in [("secure", "30"), ("unsecure", "200")].repeat(2) {
        first.lerd(command).exits(0);
        // An old worker would answer some of them.
        let statuses = site.sh("curl -s --noproxy '*' -H 'Connection: close' -w '%{http_code}\\n' -o '/tmp/page#1' 'http://shop.localhost/?[1-20]'");
        assert_eq!(statuses.lines().filter(|line| line.starts_with(status)).count(), 20, "{statuses}");
    }
    site.write("go", "");
    assert!(slow.wait().unwrap().success());
    assert_has(&site.read("answer"), "whole");
    let workers = "exec lerd-nginx sh -c \"grep -ls '^nginx: worker' /proc/[0-9]*/cmdline | wc -l\"";
    wait_until("one worker is left", || docker(workers) == "1");
    let zombies = "exec lerd-nginx sh -c \"grep -ls '^State:.Z' /proc/[0-9]*/status | wc -l\"";
    wait_until("every job is reaped", || docker(zombies) == "0");
    let log = docker("logs lerd-nginx 2>&1");
    assert!(!log.contains("[alert]") && !log.contains("[emerg]"), "{log}");

    assert_eq!(folder.sh("ls -A"), "1.pipe");

    docker("restart lerd-nginx");
    wait_until("nginx answers", || site.script("curl -sf --noproxy '*' http://shop.localhost").code == 0);
    first.lerd("secure").exits(1);
    site.lerd("secure").exits(0);
    assert_has(&get_securely("shop.test", ""), "whole");
    without_exec("second.sock").lerd("unsecure").exits(0);
    site.assert_clean();
}

on_engines!(one_bad_file_takes_no_other_site_down: podman);
fn one_bad_file_takes_no_other_site_down(home: &Home) {
    let (good, bad) = (home.page("code/good", "", "echo 'fine';"), home.page("code/bad", "", "echo 'fine';"));
    for site in [&good, &bad] {
        site.lerd("secure").exits(0);
    }
    let data = home.data();
    let restart = || {
        docker("restart -t 0 lerd-nginx");
        wait_until("nginx is back", || good.script("curl -fsk --noproxy '*' https://good.localhost").code == 0);
        assert_has(&get_securely("good.test", ""), "fine");
    };
    data.write("nginx/custom.d/bad.test.conf", "nonsense;");
    bad.lerd("apply --yes").exits(1).says("unknown directive");
    good.lerd("domain add better").exits(0);
    restart();
    assert_has(&get_securely("bad.test", ""), "fine");

    data.sh("rm nginx/custom.d/*; echo junk >certs/sites/bad.test.crt");
    restart();
    assert_eq!(bad.plan().changes(), ["replace cert.bad.test drift"]);
    bad.apply();

    // This snippet is sound when it is applied, and no longer at the next reload or start.
    data.write("nginx/custom.d/bad.test.conf", "include /etc/lerd/more.inc;");
    let apply_and_break = || {
        data.write("nginx/more.inc", "");
        bad.apply();
        data.sh("rm nginx/more.inc");
    };
    apply_and_break();
    good.lerd("domain add best").exits(0);
    assert_has(&get_securely("best.test", ""), "fine");
    assert_eq!(bad.plan().changes(), ["update vhost.bad.test drift"]);
    apply_and_break();
    restart();
    good.lerd("domain remove better").exits(0);
    good.assert_clean();
    assert_eq!(bad.plan().changes(), ["update vhost.bad.test drift"]);
    data.sh("rm nginx/custom.d/*");
    bad.apply();
    assert_has(&get_securely("bad.test", ""), "fine");
}

on_engines!(trust_reaches_curl_and_browsers: docker);
fn trust_reaches_curl_and_browsers(home: &Home) {
    let site = home.page("code/shop", "", "echo 'fine';");
    site.sh(
        "mkdir -p ~/.mozilla/firefox/a.default; certutil -N --empty-password -d sql:$HOME/.mozilla/firefox/a.default",
    );
    let asked = site.lerd("trust").exits(1).says("needs root").says("$ sudo install -m 644").says("pass --yes");
    assert!(!asked.to_string().contains("run `lerd trust`"), "{asked}");
    site.lerd("secure").exits(0);
    let in_browser =
        "vfychain -d sql:$HOME/.mozilla/firefox/a.default -u 1 -a ~/.local/share/lerd/certs/sites/shop.test.crt";
    // As root of a namespace, over empty folders, so that the machine's own store stays as it is.
    let script = format!(
        "mount -t tmpfs tmpfs /etc/ssl/certs; mount -t tmpfs tmpfs /usr/local/share/ca-certificates
        mount -t tmpfs tmpfs /etc/ca-certificates; mount --bind /dev/null /etc/ca-certificates.conf
        openssl req -x509 -newkey ed25519 -nodes -keyout /dev/null -subj /CN=other -out /usr/local/share/ca-certificates/other.crt
        fetch() {{ curl -sS --noproxy '*' https://shop.localhost 2>/dev/null || echo refused; }}
        browse() {{ {in_browser} 2>&1 | grep -o 'Chain is [a-z]*'; }}
        fetch; browse; lerd trust --yes >&2; fetch; browse; lerd trust; lerd untrust --yes >&2; fetch; browse; lerd untrust"
    );
    site.write("trust.sh", &script);
    let expected = "refused\nChain is bad\nfineChain is good\nNo changes.\nrefused\nChain is bad\nNo changes.";
    assert_eq!(site.sh("unshare -rm sh -e trust.sh"), expected);
    site.assert_clean();
}
