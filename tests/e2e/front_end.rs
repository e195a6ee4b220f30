//! Node.js, a project's JavaScript dependencies, its assets, and Vite.

use crate::support::*;

/// The plugin calls PHP as the real ones for routes do, and the address is one that only `vite` by hand can use.
const VITE_SETTINGS: &str = r#"import { execSync } from "node:child_process";
import laravel from "laravel-vite-plugin";
export default {
  server: { hmr: { host: "localhost" } },
  plugins: [
    laravel({ input: ["resources/app.css", "resources/app.js"] }),
    { name: "php", buildStart: () => void execSync("php artisan --version >called && composer --version") },
  ],
};"#;

/// With real Vite and its Laravel plugin, installed as `npm ci` leaves them.
fn with_vite(home: &Home, path: &str) -> Site {
    let site = home.laravel(path);
    site.sh(&format!("cp -R '{REPOSITORY}/tests/clients/vite/.' ."));
    site.write("vite.config.js", VITE_SETTINGS);
    site.write("resources/app.css", "h1 { color: red; }");
    site.write("resources/app.js", "document.body.append('Scripted');");
    site.write("public/dot.svg", "<svg xmlns='http://www.w3.org/2000/svg'/>");
    site.write("resources/views/home.blade.php", "@vite(['resources/app.css', 'resources/app.js']) <h1>Notes</h1>");
    site.write("routes/web.php", "<?php Illuminate\\Support\\Facades\\Route::view('/', 'home');");
    site
}

on_engines!(slow vite_builds_and_reloads_on_the_sites_own_address: docker; rootless);
fn vite_builds_and_reloads_on_the_sites_own_address(home: &Home) {
    let shop = with_vite(home, "code/shop");
    shop.manifest("services: []\nhealth: true");
    assert!(!shop.plan().changes().concat().contains("task.shop.javascript"), "node_modules matches the lock file");
    shop.apply().says("$ npm run build");
    assert_has(&shop.read("called"), "Laravel Framework");
    assert_has(&get("http://shop.localhost"), "/build/assets/app-");
    shop.write("app/Unrelated.php", "");
    shop.assert_clean();
    for (script, reason) in [
        ("echo 'p {}' >>resources/app.css", "declared"),
        ("echo VITE_A=1 >>.env", "declared"),
        ("rm -r public/build", "drift"),
    ] {
        shop.sh(script);
        assert_eq!(shop.plan().changes(), [format!("run task.shop.assets {reason}")]);
    }

    shop.manifest("services: []\nsecured: true\nworkers: [vite]");
    let _squatter = std::net::TcpListener::bind("127.0.0.1:5173").unwrap();
    shop.apply();
    shop.lerd("lan share").exits(0);
    shop.write(".gitignore", ".env\nvendor\nnode_modules\npublic/hot\npublic/storage\n");
    shop.sh("git init -q; git add -A; git commit -qm first; lerd worktree add -b next --yes");
    let browse =
        |site: &Site, urls: &str| site.sh(&format!("timeout 200 node {REPOSITORY}/tests/clients/vite.js . {urls}"));
    browse(&shop, "https://shop.test https://shop.localhost http://127.0.0.1:9100");
    browse(&home.folder("code/shop-next"), "https://next.shop.localhost");
    shop.write("storage/logs/a.log", "");
    for private in [".env", "config/app.php", "storage/logs/a.log"] {
        assert_has(&get(&format!("http://127.0.0.1:9100/@lerd-vite/{private}")), "status 403");
    }
    shop.lerd("plan --all --check").exits(0);
}

on_engines!(a_failed_install_or_a_wrong_port_costs_little: podman);
fn a_failed_install_or_a_wrong_port_costs_little(home: &Home) {
    let site = home.page("code/shop", "", "");
    let package = |script: &str| {
        let scripts = format!(r#""scripts": {{"build": "true", "postinstall": "{script}"}}"#);
        site.write("package.json", &format!(r#"{{"dependencies": {{"lib": "file:lib"}}, {scripts}}}"#));
    };
    site.write("lib/package.json", r#"{"name": "lib", "version": "1.0.0"}"#);
    package("php -v");
    site.apply().says("$ npm install");
    site.write("node_modules/mine", "");
    package("exit 1");
    site.sh("rm node_modules/lib");
    assert_eq!(site.plan().changes(), ["run task.shop.javascript drift", "run task.shop.assets declared"]);
    site.lerd("apply --yes").exits(1).says("`npm ci` failed");
    assert_eq!(site.sh("ls node_modules; ls -A | grep -c previous || true"), "mine\n0");
    package("true");
    site.apply();

    let front = home.folder("code/front");
    let listen = |port: &str| {
        format!("console.log('up on', {port}); require('http').createServer((_, r) => r.end()).listen({port});")
    };
    front.write("server.js", &listen("4321"));
    front.write(".lerd.yaml", "proxy: {port: 3000, command: node server.js}");
    let mut waiting = front.spawn("apply --yes");
    wait_until("only the port is left to wait for", || get("http://front.localhost").ends_with("status 502"));
    site.sh("flock --wait 2 ~/.local/share/lerd/state/apply.lock true");
    assert!(waiting.try_wait().unwrap().is_none(), "the lock was free only once the apply had ended");
    Output::from(waiting.wait_with_output().unwrap())
        .exits(1)
        .says("nothing listens on port 3000; it opened 4321")
        .says("up on 4321");
    front.write("server.js", &listen("process.env.PORT"));
    assert_eq!(front.plan().changes(), ["replace process.lerd-app-front drift"]);
    front.apply();
}

/// Takes fnm's two commands and keeps its folders. Each release's `node` says which it is.
const FNM: &str = r#"#!/bin/sh
case $2 in *.*) release=$2 ;; 99) echo "no such version" >&2; exit 1 ;; *) release=$2.1.0 ;; esac
bin=$FNM_DIR/node-versions/v$release/installation/bin
[ "$1" = install ] || exec rm -r "$FNM_DIR/node-versions/v$release"
mkdir -p "$bin"
printf '#!/bin/sh\necho %s "$@"; exit 3\n' "$release" >"$bin/node"
printf '#!/bin/sh\nexec node npm "$@"\n' >"$bin/npm"
chmod +x "$bin"/*"#;

#[test]
fn node_commands_follow_the_projects_version() {
    let home = Home::without_engine();
    let site = home.page("code/shop", "", "");
    site.lerd("node:install 20").exits(1).says("none of fnm, nvm and mise");
    home.folder(".local/bin").write("fnm", FNM);
    site.sh("chmod +x ~/.local/bin/fnm; lerd node:install 18; lerd node install 20; lerd node:use 22");
    site.lerd("node:install 20").exits(0).says("No changes.");
    site.lerd("node:install 99").exits(1).says("no such version");
    site.lerd("node:install --dry-run -- --help").exits(1).says("is not a Node.js version");

    let version = || site.lerd("npm --help").exits(3).stdout;
    assert_eq!(version(), "22.1.0 npm --help\n");
    for (file, text, expected) in [
        ("package.json", r#"{"engines": {"node": ">=18 <21"}}"#, "20.1.0"),
        (".node-version", "v18.19.1", "18.1.0"),
        (".nvmrc", "lts/iron # as in production", "20.1.0"),
        (".lerd.yaml", "node_version: 22", "22.1.0"),
    ] {
        site.write(file, text);
        assert_has(&version(), expected);
    }
    site.lerd("isolate:node 18 --dry-run").exits(0).says("shop/.nvmrc").says("+node_version: \"18\"");
    site.lerd("node:uninstall 22").exits(0);
    site.lerd("node").says("run `lerd node:install 22`");

    let package = r#""dependencies": {"a": "1"}, "scripts": {"build": "x"}"#;
    for (file, text, expected) in [
        ("yarn.lock", "", "yarn install --frozen-lockfile"),
        ("yarn.lock", "\n__metadata:\n", "yarn install --immutable"),
        ("package.json", &*format!(r#"{{"packageManager": "bun@1.2.0", {package}}}"#), "bun install"),
        (".lerd.yaml", "js_runtime: pnpm", "pnpm install"),
    ] {
        site.write("package.json", &format!("{{{package}}}"));
        site.write(file, text);
        assert_eq!(site.plan().after("task.shop.javascript", "command"), expected);
    }
    assert_eq!(site.sh("lerd js:runtime"), "pnpm");
    site.lerd("js:runtime yran").exits(1).says("did you mean `yarn`?");
    site.write("package.json", "{\n\"scripts\": {},\n}");
    assert_has(site.plan().notice("assets_not_built"), "package.json is not valid JSON: trailing comma at line 3");
    site.write("package.json", &format!("{{{package}}}"));
    site.manifest("assets: manual");
    assert!(!site.plan().changes().concat().contains("task."));
}
