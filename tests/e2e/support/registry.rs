use std::process::{Child, Command, Stdio};

use serde_json::json;

use super::{Home, Site, commit, docker, sh, wait_until};

pub const REGISTRY: &str = "127.0.0.1:5111";
const INDEX: &str = "application/vnd.docker.distribution.manifest.list.v2+json";

/// A real registry that a test can push builds of Redis to.
pub struct Registry {
    server: Child,
    scratch: Site,
}

impl Registry {
    pub fn start(home: &Home) -> Self {
        let scratch = home.folder("scratch");
        let storage = json!({"filesystem": {"rootdirectory": scratch.path.join("registry")}});
        scratch.write(
            "registry.yml",
            &json!({"version": "0.1", "http": {"addr": REGISTRY}, "storage": storage}).to_string(),
        );
        let mut serve = Command::new("docker-registry");
        let server = serve
            .arg("serve")
            .arg(scratch.path.join("registry.yml"))
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        docker("create --name template docker.io/library/redis:7-alpine");
        wait_until("the registry answers", || scratch.script(&format!("curl -fs http://{REGISTRY}/v2/")).code == 0);
        Self { server, scratch }
    }

    /// Puts a build that has `BUILD` in its environment at `redis:<tag>`, under a two-platform index.
    /// Returns the index's digest.
    pub fn publish(&self, tag: &str, build: u32) -> String {
        let (scratch, image) = (&self.scratch, format!("{REGISTRY}/redis:build-{build}"));
        sh(&commit("template", &format!("ENV BUILD={build}"), &image));
        docker(&format!("push {image} && docker rmi {image}"));
        let manifests = format!("http://{REGISTRY}/v2/redis/manifests");
        let digest = |file: &str| format!("sha256:{}", &scratch.sh(&format!("sha256sum {file}"))[..64]);
        let accept = "application/vnd.docker.distribution.manifest.v2+json, application/vnd.oci.image.manifest.v1+json";
        scratch.sh(&format!("curl -fsS -o one -H 'Accept: {accept}' {manifests}/build-{build}"));
        let one = scratch.read("one");
        let media_type = serde_json::from_str::<serde_json::Value>(&one).unwrap()["mediaType"].clone();
        let entry = |arch| json!({"mediaType": media_type, "size": one.len(), "digest": digest("one"), "platform": {"os": "linux", "architecture": arch}});
        scratch.write(
            "index",
            &json!({"schemaVersion": 2, "mediaType": INDEX, "manifests": [entry("amd64"), entry("arm64")]}).to_string(),
        );
        self.alias(tag);
        digest("index")
    }

    /// Gives the last build another tag.
    pub fn alias(&self, tag: &str) {
        self.scratch.sh(&format!("curl -fsS -X PUT -H 'Content-Type: {INDEX}' --data-binary @index http://{REGISTRY}/v2/redis/manifests/{tag}"));
    }
}

impl Drop for Registry {
    fn drop(&mut self) {
        self.server.kill().unwrap();
        self.server.wait().unwrap();
    }
}
