//! nginx and PHP-FPM.

use crate::support::*;

on_engines!(serves_any_folder_under_all_its_names: docker; podman);
fn serves_any_folder_under_all_its_names(home: &Home) {
    let php = "foreach (['HTTP_HOST', 'SERVER_NAME', 'HTTP_X_FORWARDED_PROTO', 'HTTP_X_FORWARDED_PORT', 'REQUEST_URI'] as $key) echo $_SERVER[$key], ' ';";
    let site = home.page("it's \"$odd\"; a,b {{stamp}} #/shop", "", php);
    site.manifest("domains: [Shop, admin.shop-2.test]");
    site.write("public/style.css", "body {}");
    site.write("public/.htaccess", "private");
    site.sh("chmod -R go-rwx ..");
    site.apply();

    let get_as = |host: &str, rest: &str| get(&format!("-H 'Host: {host}' http://127.0.0.1{rest}"));
    assert_has(&get_as("shop.test:81", "/a/b?c=1"), "shop.test:81 shop.test http 81 /a/b?c=1");
    assert_has(&get_as("x.admin.shop-2.localhost", "/missing.php"), "status 200");
    let forwarded = "/ -H 'X-Forwarded-Host: public.example' -H 'X-Forwarded-Proto: https'";
    assert_has(&get_as("shop.test", forwarded), "public.example public.example https 443 /");
    assert_has(&get_as("shop.test", "/style.css"), "body {}");
    assert_has(&get_as("shop.test", "/.htaccess"), "status 403");
    assert_has(&get_as("other.test", "/"), "Site not found");
    assert_eq!(docker("port lerd-nginx | sort | xargs"), "443/tcp -> 127.0.0.1:443 80/tcp -> 127.0.0.1:80");

    // Another container takes PHP's address, so nginx has to look the name up again.
    let workers = || docker("exec lerd-nginx sh -c \"grep -l '^nginx: worker' /proc/[0-9]*/cmdline\"");
    let before = workers();
    docker("rm -f lerd-php84-fpm");
    docker("run -d --name squatter --network lerd docker.io/library/redis:7-alpine");
    assert_eq!(site.plan().changes(), ["create container.lerd-php84-fpm drift"]);
    site.lerd("apply --yes").exits(0);
    assert_has(&get("http://shop.localhost"), "status 200");
    assert_eq!(workers(), before, "nginx was reloaded");

    let nginx = home.data();
    nginx.write("nginx/custom.d/shop.test.conf", "location = /mine { return 200 'my rule'; }");
    assert_eq!(site.plan().changes(), ["update vhost.shop.test declared"]);
    site.lerd("plan").says("+# includes custom.d/shop.test.conf");
    site.apply();
    assert_has(&get("http://shop.localhost/mine"), "my rule");
    let live = nginx.read("nginx/conf.d/shop.test.conf");
    nginx.write("nginx/custom.d/shop.test.conf", "nonsense;");
    site.lerd("apply --yes").exits(1).says("unknown directive \"nonsense\"");
    assert_eq!(nginx.read("nginx/conf.d/shop.test.conf"), live);
    assert_has(&get("http://shop.localhost/mine"), "my rule");

    nginx.sh("rm nginx/custom.d/*");
    site.manifest("domains: [store]");
    site.apply();
    assert_has(&get("http://store.localhost"), "status 200");
    assert_has(&get("http://shop.localhost"), "Site not found");
}

on_engines!(php_reaches_mail_and_a_second_server_version: rootless);
fn php_reaches_mail_and_a_second_server_version(home: &Home) {
    let php = "$env = parse_ini_file('../.env', false, INI_SCANNER_RAW); echo fgets(fsockopen($env['MAIL_HOST'], (int) $env['MAIL_PORT']));
        echo 'server ', (new PDO(\"pgsql:host=$env[DB_HOST];dbname=$env[DB_DATABASE]\", 'postgres', 'lerd'))->getAttribute(PDO::ATTR_SERVER_VERSION);";
    let site = home.page("a:b/shop", "mailpit, {pg: {preset: postgres, version: 17}}", php);
    site.apply();
    let page = get("http://shop.localhost");
    assert!(page.starts_with("220 ") && page.contains("server 17."), "{page}");

    home.config().write("config.yaml", "services: {postgres-17: {image: 'docker.io/postgis/postgis:16-3.5-alpine'}}");
    site.lerd("apply --yes").exits(1).says("lerd::data_version");
    home.config().write("config.yaml", "");
    site.assert_clean();
}

const ECHO: &str = "if (isset($_GET['big'])) foreach (range(1, 12) as $n) setcookie(\"c$n\", str_repeat('x', 4000));
    echo $_SERVER['REQUEST_METHOD'], ' ', $_SERVER['SCRIPT_NAME'], ' ', $_SERVER['PATH_INFO'] ?? '-', ' ', file_get_contents('php://input');";

on_engines!(every_request_reaches_the_app: podman; docker);
fn every_request_reaches_the_app(home: &Home) {
    let site = home.page("code/shop", "", ECHO);
    site.manifest(
        "secured: true\nworkers: [ws]\ncustom_workers: {ws: {command: node server.cjs, host: true, \
         proxy: {path: /app, port_env_key: PORT, websockets_only: true}}}",
    );
    site.write("server.cjs", NODE_SERVER);
    site.sh("cd public; mkdir docs sub html lib.php; cp index.php sub; cp index.php a.php; cp index.php lib.php/b.php
        echo page >html/index.html; echo style >lib.php/c.css");
    site.apply();
    for (request, expected) in [
        ("/a.php/b/c%20d?e", "GET /a.php /b/c d"),
        ("/index.php/a.php", "GET /index.php /a.php"),
        ("/lib.php/b.php", "GET /lib.php/b.php -"),
        ("/lib.php/c.css", "style"),
        ("/missing.php/a", "GET /index.php -"),
        ("/docs", "GET /index.php -"),
        ("/sub -L", "GET /sub/index.php -"),
        ("/html -L", "page"),
        ("/html/ -d form", "POST /index.php - form"),
        ("/lib.php/c.css -X DELETE", "DELETE /index.php -"),
        ("/ -X PUT -d body", "PUT /index.php - body"),
        ("/files/.gitignore", "GET /index.php -"),
        ("/app/settings", "GET /index.php -"),
        ("/?big", "status 200"),
        ("/?$(printf %010000d 1) -H Cookie:a=$(printf %030000d 1)", "status 200"),
        ("/ -I", "HTTP/2 200"),
    ] {
        assert_has(&get_securely("shop.test", request), expected);
    }
    assert_has(&get("-d form http://shop.localhost"), "status 307");
    site.lerd("unsecure").exits(0);
    assert_eq!(echo(80, "shop.localhost", "/app/key"), "hello");

    // The user's own value takes the place of lerd's, where nginx would refuse both.
    home.data().write("nginx/http.d/mine.conf", "large_client_header_buffers 4 8k;");
    site.apply();
    assert_has(&get("-H Cookie:a=$(printf %030000d 1) http://shop.localhost"), "status 400");
}

/// Prints what each URL among its arguments answers, to curl and to PHP's own client.
const CALL: &str =
    "<?php foreach (array_slice($argv, 1) as $url) { curl_exec(curl_init($url)); echo file_get_contents($url); }";
/// Prints a URL that is signed for the method in its first argument, as an S3 library makes it.
const SIGN: &str = r#"<?php $env = parse_ini_file('.env', false, INI_SCANNER_RAW);
$now = gmdate('Ymd\THis\Z'); $scope = substr($now, 0, 8) . '/us-east-1/s3/aws4_request'; $path = "/$env[AWS_BUCKET]/a%20b.txt";
$query = http_build_query(['X-Amz-Algorithm' => 'AWS4-HMAC-SHA256', 'X-Amz-Credential' => "lerd/$scope", 'X-Amz-Date' => $now,
    'X-Amz-Expires' => 300, 'X-Amz-SignedHeaders' => 'host']);
$request = "$argv[1]\n$path\n$query\nhost:" . substr($env['AWS_ENDPOINT'], 7) . "\n\nhost\nUNSIGNED-PAYLOAD";
$key = array_reduce(explode('/', $scope), fn ($key, $part) => hash_hmac('sha256', $part, $key, true), "AWS4$env[AWS_SECRET_ACCESS_KEY]");
echo "$env[AWS_ENDPOINT]$path?$query&X-Amz-Signature=", hash_hmac('sha256', "AWS4-HMAC-SHA256\n$now\n$scope\n" . hash('sha256', $request), $key);"#;

on_engines!(php_reaches_sites_mail_and_s3_by_the_browsers_names: docker, rootless["--privileged-ports"]; podman);
fn php_reaches_sites_mail_and_s3_by_the_browsers_names(home: &Home) {
    let site = home.page(
        "code/shop",
        "",
        "echo (int) mail('A <a@example.test>', 'Hello', \".\\nText\", 'Cc: b@example.test');",
    );
    site.manifest(
        "services: [mailpit, rustfs]\nworkers: [idle]\nreload_workers: [idle]\n\
         custom_workers: {idle: {command: 'echo x >>starts; exec sleep 600', reload_on: [src]}}",
    );
    site.write("call.php", CALL);
    site.write("sign.php", SIGN);
    site.apply();
    let api = home.page("code/api", "", "echo 'a';");
    api.lerd("apply --yes").exits(0);
    let port = if engine() == "rootless" { ":8080" } else { "" };
    let call = format!("php {}/call.php http://api.test{port} http://api.localhost{port}", site.path.display());
    for container in ["lerd-php84-fpm", "lerd-idle-shop"] {
        assert_eq!(docker(&format!("exec {container} {call}")), "aaaa");
    }

    assert_has(&get(&format!("http://shop.localhost{port}")), "1\nstatus 200");
    assert_has(&get("http://127.0.0.1:8025/api/v1/messages"), r#""Address": "a@example.test"}], "Subject": "Hello""#);
    site.sh(r#"head -c 3000000 /dev/urandom >upload; curl -fsS --noproxy '*' -T upload "$(lerd php sign.php PUT)"
        lerd php call.php "$(lerd php sign.php GET)" >download; cat upload upload | cmp - download"#);

    assert_eq!(site.read("starts"), "x\n");
    site.write("src/Job.php", "");
    wait_until("the worker has taken up the change", || site.read("starts") == "x\nx\n");
    assert_eq!(docker(&format!("exec lerd-idle-shop {call}")), "aaaa");
    site.assert_clean();
}
