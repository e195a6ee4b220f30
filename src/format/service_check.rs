//! What a service definition must satisfy beyond its schema.

use super::service::PortMapping;
use super::{Document, dotenv, yaml};
use crate::base::{Code, Problem, ServiceName, words};

pub const PLACEHOLDERS: [&str; 13] = [
    "site",
    "site_testing",
    "bucket",
    "domain",
    "scheme",
    "name",
    "host_port",
    "endpoint",
    "public_endpoint",
    "mysql_version",
    "postgres_version",
    "redis_version",
    "meilisearch_version",
];

pub fn check_name(name: &str) -> Option<Problem> {
    let is_legal = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-';
    let is_reserved = matches!(name, "nginx" | "nginx-relay" | "daemon" | "sqlite")
        || (name.starts_with("php") && name.ends_with("-fpm"));
    let problem = Problem::error(Code::InvalidService, format!("`{}` cannot be a service's name", name.escape_debug()));
    if is_reserved {
        return Some(problem.help("lerd uses that name itself"));
    }
    let is_valid = (1..=50).contains(&name.len()) && !name.starts_with('-') && name.bytes().all(is_legal);
    (!is_valid).then(|| problem.help("use up to 50 lower-case letters, digits and dashes"))
}

/// Checks the definition at `at`, a JSON pointer.
pub fn check(document: &mut Document, at: &str) {
    let invalid = |message: &str, help: &str| Problem::error(Code::InvalidService, message).help(help);
    document.check(&format!("{at}/image"), |image| {
        let is_valid = image.parse::<oci_client::Reference>().is_ok();
        (!is_valid).then(|| invalid("this is not an image's name", "write it like `docker.io/library/mongo:7`"))
    });
    for (key, example) in [("data_dir", "/data"), ("tuning/target", "/etc/server.conf")] {
        document.check(&format!("{at}/{key}"), |path| {
            let is_valid = path.starts_with('/') && path != "/" && !path.contains(|c: char| c.is_control() || c == ':');
            let message = format!("`{}` must be an absolute path in the container", key.replace('/', "."));
            (!is_valid).then(|| invalid(&message, &format!("write it like `{example}`")))
        });
    }
    for key in ["exec", "tuning/command"] {
        document.check(&format!("{at}/{key}"), |command| {
            shlex::split(command).is_none().then(|| invalid("this command has an open quote", "close it"))
        });
    }
    document.check(&format!("{at}/userns"), |mode| {
        (!mode.starts_with("keep-id"))
            .then(|| invalid("only `keep-id` can be used here", "write it like `keep-id:uid=1000,gid=0`"))
    });
    document.check(&format!("{at}/site_init/container"), |name| {
        let is_service = ServiceName::in_host(name).is_some_and(|service| check_name(service).is_none());
        (!is_service).then(|| invalid("this is not a service's container", "write `lerd-<service>`, or leave it out"))
    });
    if document.get(&format!("{at}/binary")).is_some() {
        for key in ["image", "site_init", "ready"]
            .into_iter()
            .filter(|key| document.get(&format!("{at}/{key}")).is_some())
            .collect::<Vec<_>>()
        {
            let problem = invalid(
                &format!("`{key}` is for a container, and this service is a `binary`"),
                "remove one of the two",
            );
            document.report(problem.at(document.key_place(&format!("{at}/{key}"))));
        }
    }
    let mut published = Vec::new();
    for (pointer, _) in document.children(&format!("{at}/ports")) {
        document.check(&pointer, |mapping| {
            let parsed = PortMapping::parse(mapping);
            published.extend(parsed.map(|mapping| u64::from(mapping.container)));
            parsed
                .is_none()
                .then(|| invalid("this is not a TCP port on loopback", "write `host:container`, such as `8080:80`"))
        });
    }
    for pointer in ["tcp", "http"].map(|kind| format!("{at}/ready/{kind}")) {
        if document.get(&pointer).and_then(yaml::Value::as_u64).is_some_and(|port| !published.contains(&port)) {
            let problem = invalid("this port is not published", "name the container's side of one of the `ports`");
            document.report(problem.at(document.place(&pointer)));
        }
    }
    let kinds = ["tcp", "http", "exec"].iter().filter(|kind| document.get(&format!("{at}/ready/{kind}")).is_some());
    if document.get(&format!("{at}/ready")).is_some() && kinds.count() != 1 {
        let problem = invalid("`ready` needs exactly one probe", "set one of `tcp`, `http` and `exec`");
        document.report(problem.at(document.key_place(&format!("{at}/ready"))));
    }
    for (pointer, _) in document.children(&format!("{at}/dynamic_env")) {
        document.check(&pointer, |directive| {
            let repeats = directive.strip_prefix("repeat_family:").is_some_and(|rest| rest.contains('='));
            let help = "write `discover_family:a,b` or `repeat_family:a,b=value`";
            (!repeats && !directive.starts_with("discover_family:")).then(|| invalid("unknown directive", help))
        });
    }
    let env_vars = document.children(&format!("{at}/env_vars"));
    for (pointer, _) in &env_vars {
        document.check(pointer, |line| {
            let is_valid = line.split_once('=').is_some_and(|(key, _)| dotenv::is_valid_key(key));
            (!is_valid).then(|| invalid("this is not an env line", "write `KEY=VALUE`"))
        });
    }
    for pointer in env_vars.into_iter().map(|(pointer, _)| pointer).chain([format!("{at}/site_init/exec")]) {
        check_placeholders(document, &pointer);
    }
}

fn check_placeholders(document: &mut Document, pointer: &str) {
    let text = document.text(pointer).unwrap_or_default().to_owned();
    for (name, _) in text.split("{{").skip(1).filter_map(|rest| rest.split_once("}}")) {
        // Other braces belong to the command, as in JSON or a Go template.
        if !PLACEHOLDERS.contains(&name) && name.trim().chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-') {
            let spelled = format!("{{{{{name}}}}}");
            let problem = Problem::error(Code::UnknownPlaceholder, format!("unknown placeholder `{spelled}`"));
            document.report(
                problem
                    .at(document.place(pointer).narrowed_to(&spelled))
                    .help(words::suggest(name.trim(), PLACEHOLDERS)),
            );
        }
    }
}
