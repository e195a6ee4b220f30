//! nginx's configuration files.

use camino::Utf8PathBuf;

use super::Inputs;
use crate::base::{ContainerName, Digest, Domain, PhpVersion, words};
use crate::format::manifest;
use crate::format::registry::SiteEntry;
use crate::resource::{FileSpec, Settings, VhostSpec, nginx, vhost};

const DEFAULT_TIMEOUT: u32 = 60;

pub(super) fn main_file(inputs: &Inputs) -> FileSpec {
    let values = [("probe_host", nginx::PROBE_HOST.into()), ("vhosts", nginx::VHOSTS_INCLUDE.into())];
    FileSpec {
        path: inputs.paths.nginx().join(nginx::MAIN_FILE),
        content: render(include_str!("templates/nginx.conf"), &values),
    }
}

pub(super) fn path(domain: &Domain, inputs: &Inputs) -> Utf8PathBuf {
    inputs.paths.vhosts().join(format!("{domain}.conf"))
}

/// Its stamp also covers the main file and the global snippets, so a change to those reloads.
pub(super) fn default(inputs: &Inputs, port: u16) -> VhostSpec {
    let values = [("header", vhost::header(None)), ("listen_ipv6", listen_ipv6(inputs, " default_server"))];
    let template = render(include_str!("templates/default.conf"), &values);
    let loaded_with = [
        snippets(inputs, |name| name.starts_with("http.d/") && name.ends_with(".conf")),
        vec![main_file(inputs).content],
    ];
    let spec = stamped(Domain::new("_default"), &template, &loaded_with.concat(), inputs, port);
    VhostSpec { summary: "the page for unknown hosts".into(), ..spec }
}

pub(super) fn site(entry: &SiteEntry, domain: &Domain, php: PhpVersion, inputs: &Inputs, port: u16) -> VhostSpec {
    let tld = inputs.config.tld();
    let mut hosts = entry.domains.clone();
    for alias in entry.domains.iter().map(|domain| domain.with_tld(&tld, "localhost")) {
        hosts.extend((!hosts.contains(&alias)).then_some(alias));
    }
    let public_dir = entry.public_dir.as_deref().filter(|dir| manifest::stays_inside(dir)).unwrap_or("public");
    let root: Utf8PathBuf = entry.path.join(public_dir).components().collect();
    let timeouts = [entry.request_timeout, inputs.config.nginx.request_timeout];
    let timeout = timeouts.into_iter().find(|seconds| *seconds != 0).unwrap_or(DEFAULT_TIMEOUT);
    let fpm = ContainerName::fpm(php);
    let values = [
        ("header", vhost::header(Some(&entry.name))),
        ("domain", domain.to_string()),
        ("listen_ipv6", listen_ipv6(inputs, "")),
        ("server_names", hosts.iter().map(|host| format!("{host} *.{host}")).collect::<Vec<_>>().join(" ")),
        ("root", quoted(root.as_str())),
        ("fpm", fpm.to_string()),
        ("timeout", timeout.to_string()),
    ];
    let own_snippets = snippets(inputs, |name| name.starts_with(&format!("custom.d/{domain}.conf")));
    let spec =
        stamped(domain.clone(), &render(include_str!("templates/site.conf"), &values), &own_snippets, inputs, port);
    let settings = [("hosts", words::list(&hosts)), ("root", root.to_string()), ("upstream", fpm.to_string())];
    VhostSpec {
        summary: format!("serve {}/ with PHP {php}", public_dir.trim_end_matches('/')),
        settings: settings.into_iter().map(|(path, value)| (path.into(), value)).collect(),
        ..spec
    }
}

/// Fills in the last two blanks. They are filled from the end, since a path may hold their spelling.
fn stamped(domain: Domain, template: &str, loaded_with: &[String], inputs: &Inputs, port: u16) -> VhostSpec {
    let stamp = Digest::of_parts(loaded_with.iter().map(String::as_str).chain([template])).prefix(16).to_owned();
    let (site_part, probe_part) = template.split_at(template.rfind("\n# Tells lerd").unwrap_or(0));
    let listed: String = loaded_with.iter().filter(|part| part.starts_with("# includes")).map(String::as_str).collect();
    let content = site_part.to_owned()
        + &listed
        + &render(probe_part, &[("stamp", stamp.clone()), ("probe_host", nginx::probe_host(&domain))]);
    let file = FileSpec { path: path(&domain, inputs), content };
    VhostSpec { domain, file, stamp, summary: String::new(), settings: Settings::new(), port }
}

fn snippets(inputs: &Inputs, is_included: impl Fn(&str) -> bool) -> Vec<String> {
    inputs
        .snippets
        .iter()
        .filter(|(name, _)| is_included(name))
        .map(|(name, digest)| format!("# includes {} ({})\n", words::printable(name), digest.prefix(12)))
        .collect()
}

/// nginx does not start if told to listen on a protocol that the kernel lacks.
fn listen_ipv6(inputs: &Inputs, options: &str) -> String {
    if inputs.has_ipv6 { format!("\n    listen [::]:80{options};") } else { String::new() }
}

fn render(template: &str, values: &[(&str, String)]) -> String {
    words::fill(template, |name| values.iter().find(|(known, _)| *known == name).map(|(_, value)| value.clone()))
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', r"\\").replace('"', "\\\"").replace('$', "${lerd_dollar}"))
}
