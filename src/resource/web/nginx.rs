//! Where nginx's files are, and how lerd tests them and asks what is loaded.
//!
//! Each vhost also holds a small server under a `.invalid` name. That server answers with the
//! vhost's stamp, which shows what is loaded, and pings PHP-FPM without running the app.

use crate::base::{Code, ContainerName, Digest, Domain, Result};
use crate::engine::{Finished, ScriptLauncher};
use crate::host::{files, http, programs};
use crate::resource::{Context, FileSpec};

pub const MAIN_FILE: &str = "nginx.conf";
/// Where the container sees lerd's nginx folder.
pub const FOLDER: &str = "/etc/lerd";
/// Written in the container: the files that nginx takes.
pub const INCLUDES: &str = "/run/lerd-includes.conf";
/// Fills that list before each start and reload. A file that nginx rejects is left out, so that it stops no other site.
pub const CHOOSE_INCLUDES: &str = r#"takes() { printf 'include "%s";\n' "$@" >/run/lerd-includes.conf; nginx -t -q -c /etc/lerd/nginx.conf 2>/run/lerd-error; }; takes '/etc/nginx/http.d/*.conf' '/etc/nginx/conf.d/*.conf' || { set -- '/run/lerd-none*'; for file in /etc/nginx/http.d/*.conf /etc/nginx/conf.d/*.conf; do if [ ! -f "$file" ]; then :; elif takes "$@" "$file"; then set -- "$@" "$file"; else echo "left out $file: $(head -n 1 /run/lerd-error)" >&2; fi; done; takes "$@"; }"#;
pub const PROBE_HOST: &str = "lerd.invalid";

pub fn probe_host(domain: &Domain) -> String {
    format!("{}.{PROBE_HOST}", Digest::of(&**domain).prefix(16))
}

/// Asks over a new connection, since after a reload an old worker would answer on one that it holds.
pub async fn loaded_stamp(port: u16, domain: &Domain) -> Option<String> {
    ask_stamp(&http::Session::new(port), domain).await
}

pub(super) async fn ask_stamp(nginx: &http::Session, domain: &Domain) -> Option<String> {
    let response = nginx.get(&probe_host(domain), "/loaded").await.ok()?;
    (response.status == 200).then_some(response.body)
}

/// Runs `script` in nginx's container. It must be safe to repeat.
pub(super) async fn run(script: &str, context: &Context<'_>) -> Result<Finished> {
    let (folder, mounted_at) = (&context.paths.nginx().join("launcher"), &format!("{FOLDER}/launcher"));
    ScriptLauncher { container: &ContainerName::nginx(), folder, mounted_at }.run(script, context.engine).await
}

/// Has nginx check `vhost` under the real main file, before it is where a restart would load it.
pub(super) async fn test(vhost: &FileSpec, context: &Context<'_>) -> Result<()> {
    (context.progress)("testing");
    let folder = context.paths.nginx();
    let [candidate, main] = ["vhost", "main"].map(|role| format!("staging/{role}.{}", vhost.name));
    let live_main = files::read(&folder.join(MAIN_FILE))?.unwrap_or_default();
    let test_main = String::from_utf8_lossy(&live_main)
        .replace(INCLUDES, &format!("/etc/nginx/http.d/*.conf; include {FOLDER}/{candidate}"));
    files::write_scratch(&folder.join(&candidate), vhost.content.as_bytes())?;
    files::write_scratch(&folder.join(&main), test_main.as_bytes())?;
    let command = ["nginx", "-t", "-q", "-c", &format!("{FOLDER}/{main}")].map(String::from);
    let tested = run(&programs::spell(&command), context).await;
    [candidate, main].iter().try_for_each(|name| files::remove(&folder.join(name)))?;
    let help = format!("check your snippets in custom.d/ and http.d/, under {}", context.paths.display(&folder));
    Ok(tested?
        .or_fail(Code::NginxConfig, "nginx rejects this vhost, so it was not put in place")
        .map_err(|problem| problem.help(help))?)
}
