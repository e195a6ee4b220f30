//! lerd's part of `.mcp.json` and `AGENTS.md`. Every other byte of them stays.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use crate::base::{Code, Problem, Result};

pub const SERVERS_FILE: &str = ".mcp.json";
pub const GUIDE_FILE: &str = "AGENTS.md";

const ENTRY: &str = r#"{ "command": "lerd", "args": ["mcp"] }"#;
/// Followed by the section's format version.
const BEGIN: &str = "<!-- lerd:begin";
const END: &str = "<!-- lerd:end -->";
const GUIDE: &str = r"<!-- lerd:begin v1. `lerd mcp inject` rewrites this section. -->
## Local environment

lerd runs this project's PHP, databases and other services in containers, as `.lerd.yaml` declares them.
Use the tools of the `lerd` MCP server for these, in place of `php`, `docker` or `podman`.

- To change the environment, edit `.lerd.yaml`, call `plan`, read it, and pass its `plan_id` to `apply`.
- Ask before you set `allow_destroy`. Those steps discard data.
- `status` says what runs and at which URL. `logs` has the app's errors.
- `artisan` runs the framework's console. `vendor_run` runs the programs that `vendor_bins` lists.
<!-- lerd:end -->";

fn keys(object: &str) -> Result<BTreeMap<String, &RawValue>, Problem> {
    serde_json::from_str(object).map_err(|error| {
        Problem::error(Code::McpFile, format!("{SERVERS_FILE} is not a JSON object of servers: {error}"))
            .help("mend it, then run this again")
    })
}

/// An entry that is there already may have been adjusted, so it stays.
pub fn with_server(text: &str) -> Result<String> {
    if text.trim().is_empty() {
        return Ok(format!("{{\n  \"mcpServers\": {{\n    \"lerd\": {ENTRY}\n  }}\n}}\n"));
    }

    let root = text.trim_start_matches('\u{feff}').trim_start();
    let (object, member) = match keys(root)?.get("mcpServers").map(|servers| servers.get()) {
        Some(servers) if keys(servers)?.contains_key("lerd") => return Ok(text.into()),
        Some(servers) => (servers, format!("\"lerd\": {ENTRY}")),
        None => (root, format!("\"mcpServers\": {{ \"lerd\": {ENTRY} }}")),
    };
    let (before, inside) = text.split_at(object.as_ptr().addr() - text.as_ptr().addr() + 1);
    let (gap, rest) = inside.split_at(inside.len() - inside.trim_start().len());
    let comma = if rest.starts_with('}') { "" } else { "," };
    Ok(format!("{before}{gap}{member}{comma}{inside}"))
}

pub fn without_server(text: &str) -> Result<String> {
    let root = keys(text.trim_start_matches('\u{feff}'))?;
    let servers = root.get("mcpServers").map(|servers| keys(servers.get())).transpose()?.unwrap_or_default();
    let Some(entry) = servers.get("lerd").map(|entry| entry.get()) else { return Ok(text.into()) };
    let start = entry.as_ptr().addr() - text.as_ptr().addr();
    // The name is the last thing in quotes before its value.
    let before = text[..start].rsplitn(3, '"').nth(2).unwrap_or_default().trim_end();
    let after = &text[start + entry.len()..];
    Ok(match before.strip_suffix(',') {
        Some(before) => format!("{before}{after}"),
        None => format!("{before}{}", after.trim_start().strip_prefix(',').unwrap_or(after)),
    })
}

pub fn without_guide(text: &str) -> Result<String> {
    // Once rewritten, the section has a known text and its markers have been checked.
    let whole = with_guide(text)?;
    let newline = newline_of(text);
    let found = whole.rsplit_once(&GUIDE.replace('\n', newline));
    let Some((before, after)) = found.filter(|_| text.lines().any(|line| line.starts_with(BEGIN))) else {
        return Ok(text.into());
    };
    let before = before.strip_suffix(newline).filter(|shorter| shorter.ends_with(newline)).unwrap_or(before);
    Ok(format!("{before}{}", after.strip_prefix(newline).unwrap_or(after)))
}

fn newline_of(text: &str) -> &'static str {
    if text.contains("\r\n") { "\r\n" } else { "\n" }
}

pub fn with_guide(text: &str) -> Result<String> {
    let newline = newline_of(text);
    let guide = GUIDE.replace('\n', newline);
    // A marker in the middle of a line is only a mention of one.
    let lines_with = |marker| {
        let found = text.match_indices(marker).map(|(start, _)| start);
        found.filter(|start| *start == 0 || text[..*start].ends_with('\n')).collect::<Vec<_>>()
    };
    match (&lines_with(BEGIN)[..], &lines_with(END)[..]) {
        ([], []) if text.is_empty() => Ok(guide + newline),
        ([], []) => {
            let gap = newline.repeat(if text.ends_with('\n') { 1 } else { 2 });
            Ok(format!("{text}{gap}{guide}{newline}"))
        }
        ([start], [end]) if start < end => Ok(format!("{}{guide}{}", &text[..*start], &text[end + END.len()..])),
        _ => {
            Err(Problem::error(Code::McpFile, format!("{GUIDE_FILE} does not have one `{BEGIN}` and then one `{END}`"))
                .help("remove lerd's section, then run this again")
                .into())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_server_is_added_once_and_the_rest_keeps_its_bytes() {
        let other = "\"other\": {\"n\": 1.50, \"s\": \"\\u00e9\"}";
        let texts = [
            String::new(),
            "{}".into(),
            "{\"mcpServers\": {}}".into(),
            format!("{{\r\n\t{other}\r\n}}"),
            format!("{{\n  \"mcpServers\": {{\n    {other}\n  }}\n}}\n"),
        ];
        for text in texts {
            let edited = with_server(&text).unwrap();
            let json: serde_json::Value = serde_json::from_str(&edited).unwrap();
            assert_eq!(json["mcpServers"]["lerd"]["args"][0], "mcp");
            assert_eq!(edited.contains(other), text.contains(other));
            assert_eq!(with_server(&edited).unwrap(), edited);
            let ejected = without_server(&edited).unwrap();
            let json: serde_json::Value = serde_json::from_str(&ejected).unwrap();
            assert!(json["mcpServers"]["lerd"].is_null() && ejected.contains(other) == text.contains(other));
        }
        for broken in ["[]", "{", "{\"mcpServers\": []}"] {
            assert!(with_server(broken).is_err(), "{broken}");
        }
    }

    #[test]
    fn the_guide_replaces_only_its_own_section() {
        let edited = with_guide("# Rules\r\nNever touch `<!-- lerd:end -->`.").unwrap();
        assert!(edited.starts_with("# Rules\r\nNever touch `<!-- lerd:end -->`.\r\n\r\n<!-- lerd:begin"));
        assert_eq!(with_guide(&edited).unwrap(), edited);
        let old = "a\n<!-- lerd:begin v0 -->\nold\n<!-- lerd:end -->\nb\n";
        assert_eq!(with_guide(old).unwrap(), format!("a\n{GUIDE}\nb\n"));
        assert_eq!(without_guide(old).unwrap(), "a\nb\n");
        assert_eq!(without_guide(&with_guide("a\r\n").unwrap()).unwrap(), "a\r\n");
        assert!(with_guide("<!-- lerd:begin -->\nmine\n").is_err());
    }
}
