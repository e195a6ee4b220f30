//! A real registry on loopback, with TLS and a password.

use std::process::Child;

use serde_json::json;

use crate::support::*;

const ADDRESS: &str = "127.0.0.1:5443";
const PASSWORD: &str = "open-sesame-42";

struct PrivateRegistry(Child);

impl PrivateRegistry {
    /// It has `team/redis:7`, and the engine trusts its certificate. Nobody is logged in.
    fn start(home: &Home) -> Self {
        let scratch = home.folder("scratch");
        let new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";
        scratch.sh(&format!(
            "{new} -subj /CN=team -keyout ca.key -out ca.crt
            {new} -subj /CN=registry -CA ca.crt -CAkey ca.key -keyout key -out crt \
                -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE
            docker run --rm --network none lerd-php84-fpm:local \
                php -r 'echo \"dev:\", password_hash(\"{PASSWORD}\", PASSWORD_BCRYPT, [\"cost\" => 4]);' >users"
        ));
        let settings = json!({
            "version": "0.1", "log": {"level": "error", "accesslog": {"disabled": true}},
            "http": {"addr": ADDRESS, "tls": {"certificate": "crt", "key": "key"}},
            "auth": {"htpasswd": {"realm": "team", "path": "users"}},
            "storage": {"filesystem": {"rootdirectory": scratch.path.join("storage")}},
        });
        scratch.write("registry.yml", &settings.to_string());
        let server = Self(scratch.spawn_script("exec docker-registry serve registry.yml >log 2>&1"));
        wait_until("the registry answers", || scratch.script(&format!("curl -sk https://{ADDRESS}/v2/")).code == 0);
        // Docker takes any certificate on loopback. The sandbox's Podman has a home of its own.
        if engine() == "rootless" {
            scratch.sh(&format!("install -D ca.crt ~/../engine/.config/containers/certs.d/{ADDRESS}/ca.crt"));
        }
        let image = format!("{ADDRESS}/team/redis:7");
        docker("create --name template docker.io/library/redis:7-alpine");
        scratch.sh(&commit("template", "ENV PRIVATE=yes", &image));
        scratch.write("config.json", &stored_login(ADDRESS, PASSWORD));
        scratch.sh(&format!("docker --config . push {image}; docker rm template; docker rmi {image}"));
        server
    }
}

impl Drop for PrivateRegistry {
    fn drop(&mut self) {
        self.0.kill().unwrap();
        self.0.wait().unwrap();
    }
}

fn stored_login(key: &str, password: &str) -> String {
    json!({"auths": {key: {"auth": sh(&format!("printf dev:{password} | base64"))}}}).to_string()
}

on_engines!(logins_serve_pulls_builds_and_look_ups: docker, rootless);
fn logins_serve_pulls_builds_and_look_ups(home: &Home) {
    let _registry = PrivateRegistry::start(home);
    let (here, image) = (home.folder(""), format!("{ADDRESS}/team/redis:7"));
    home.config().write("config.yaml", &format!("services: {{redis: {{image: '{image}'}}}}"));
    let site = home.folder("code/shop");
    site.write(".lerd.yaml", "services: [redis]");
    let look_up = || site.lerd("service check-updates redis");

    look_up().exits(1).says("has a certificate that this machine does not trust");
    here.sh(&format!("install -D scratch/ca.crt .config/containers/certs.d/{ADDRESS}/ca.crt"));
    look_up().exits(1).says("denies access");
    site.lerd("service start redis").exits(1).says("for a private image");
    here.write(".docker/config.json", &stored_login(ADDRESS, "stale"));
    site.lerd("service start redis").exits(1).says("your login is still good");
    here.write(".docker/config.json", r#"{"credsStore": "vault"}"#);
    site.lerd("service start redis").exits(1).says("stored login cannot be read");

    let answer = json!({"Username": "dev", "Secret": PASSWORD});
    here.write("bin/docker-credential-vault", &format!("#!/bin/sh\n[ $(cat) = {ADDRESS} ] && echo '{answer}'"));
    let with_helper = here.sh("chmod +x bin/*; cd code/shop; export PATH=~/bin:$PATH; lerd service start redis; lerd service check-updates redis");
    assert!(!with_helper.contains(PASSWORD));
    assert_eq!(docker("exec lerd-redis sh -c 'echo $PRIVATE'"), "yes");

    // As `podman login` keeps it, for one namespace. The proxy is Docker's setting for builds.
    here.write(".config/containers/auth.json", &stored_login(&format!("{ADDRESS}/team"), PASSWORD));
    here.write(".docker/config.json", r#"{"proxies": {"default": {"httpProxy": "http://proxy.invalid:3128"}}}"#);
    docker(&format!("rm -f lerd-redis; docker rmi {image}"));
    site.write(".lerd.yaml", "container: {port: 6379}");
    site.write("Containerfile.lerd", &format!("FROM {image}\nRUN echo $PRIVATE $http_proxy >/built"));
    // With no `docker` command, the build goes through the API, and lerd must send the login itself.
    site.script("lerd=$(command -v lerd); PATH=/none $lerd apply --yes --target image.lerd-custom-shop:local").exits(0);
    assert_eq!(docker("run --rm --network none lerd-custom-shop:local cat /built"), "yes http://proxy.invalid:3128");

    site.write(".lerd.yaml", "services: [redis]");
    site.write(
        ".lerd.lock",
        &format!(
            "format_version: 1\nimages: {{nginx: {{image: 'docker.io/library/nginx:alpine', digest: 'sha256:{}'}}}}",
            "0".repeat(64)
        ),
    );
    site.lerd("lock").exits(0);
    assert_has(&site.read(".lerd.lock"), &format!("image: {image}\n    digest: sha256:"));
}
