//! Sets one value in a YAML file by splicing, so that comments and layout stay.

use serde_yaml::{Mapping, Value};

use super::Document;
use super::tree::{self, Kind, Node};
use crate::base::{Error, Problem, Result, Source};

/// The text with `value` at `path`. It is read back, and refused if anything else changed.
pub fn set(name: &str, text: &str, path: &[&str], value: &str) -> Result<String> {
    let read = |text: &str| {
        let document = Document::parse::<serde_json::Value>(name, text.as_bytes());
        Error::check(document.problems()).map(|_| document.value().clone())
    };
    let mut expected = read(text)?;
    let slot = path.iter().try_fold(&mut expected, |node, key| {
        if node.is_null() {
            *node = Mapping::new().into();
        }
        Some(node.as_mapping_mut()?.entry((*key).into()).or_insert(Value::Null))
    });
    let is_settable = slot.map(|slot| *slot = value.into()).is_some();
    let root = tree::parse(&Source::new(name, text), text, &mut Vec::new())?;
    let edited = splice(text, root.as_ref(), path, &serde_json::json!(value).to_string());
    edited.filter(|edited| is_settable && read(edited).is_ok_and(|found| found == expected)).ok_or_else(|| {
        let problem = Problem::error("config_edit", format!("cannot edit {name} without disturbing it"));
        problem
            .help(format!("set `{}` to `{value}` there yourself, then run `lerd apply --all`", path.join(".")))
            .into()
    })
}

fn splice(text: &str, node: Option<&Node>, path: &[&str], spelled: &str) -> Option<String> {
    let newline = if text.contains("\r\n") { "\r\n" } else { "\n" };
    let replace =
        |start: usize, end: usize, new: &str| Some(format!("{}{new}{}", text.get(..start)?, text.get(end..)?));
    let block = |indent: usize| -> String {
        let keys = path.iter().enumerate().map(|(depth, key)| format!("{:1$}{key}:", "", indent + 2 * depth));
        format!("{} {spelled}{newline}", keys.collect::<Vec<_>>().join(newline))
    };
    let flow = || path.iter().rev().fold(spelled.to_owned(), |inner, key| format!("{{{key}: {inner}}}"));
    let Some(node) = node else {
        let separator = if text.is_empty() || text.ends_with('\n') { "" } else { newline };
        return Some(format!("{text}{separator}{}", block(0)));
    };
    let (Kind::Map(entries), Some((key, rest))) = (&node.kind, path.split_first()) else {
        return replace(node.span.start, node.span.end, &flow());
    };
    match entries.iter().find(|entry| entry.key == *key) {
        // An omitted value has no span of its own.
        Some(entry) if matches!(&entry.value.kind, Kind::Plain(old) if old.is_empty()) => {
            let after_colon = entry.key_span.end + text.get(entry.key_span.end..)?.find(':')? + 1;
            let value = rest.iter().rev().fold(spelled.to_owned(), |inner, key| format!("{{{key}: {inner}}}"));
            replace(after_colon, after_colon, &format!(" {value}"))
        }
        Some(entry) => splice(text, Some(&entry.value), rest, spelled),
        None if text.get(node.span.start..)?.starts_with('{') => {
            let (pair, comma) = (flow(), if entries.is_empty() { "" } else { ", " });
            replace(node.span.start + 1, node.span.start + 1, &format!("{}{comma}", &pair[1..pair.len() - 1]))
        }
        None => {
            let line_start = |offset: usize| text[..offset].rfind('\n').map_or(0, |found| found + 1);
            let first_key = entries.first()?.key_span.start;
            let indent = first_key - line_start(first_key);
            // After the map's last line, which is the last that is indented at least as deep.
            let mut end = line_start(first_key);
            let mut offset = end;
            for line in text[end..].split_inclusive('\n') {
                offset += line.len();
                let content = line.trim_start();
                if !content.is_empty() && !content.starts_with('#') {
                    if line.len() - content.len() < indent {
                        break;
                    }
                    end = offset;
                }
            }
            let separator = if text[..end].ends_with('\n') { "" } else { newline };
            replace(end, end, &format!("{separator}{}", block(indent)))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sets_a_value_in_any_layout() {
        for (before, after) in [
            ("# c", "# c\na:\n  b: \"x:1\"\n"),
            ("a:\n    b: old # c\n", "a:\n    b: \"x:1\" # c\n"),
            ("a:\n    b: 'old' # c\n", "a:\n    b: \"x:1\" # c\n"),
            ("a:\r\n    c: 8.10\r\n\r\n# z\r\nz: 1", "a:\r\n    c: 8.10\r\n    b: \"x:1\"\r\n\r\n# z\r\nz: 1"),
            ("z: 1", "z: 1\na:\n  b: \"x:1\"\n"),
            ("a: {c: 1}\n", "a: {b: \"x:1\", c: 1}\n"),
            ("a: # c\nz: 1\n", "a: {b: \"x:1\"} # c\nz: 1\n"),
            ("{}", "{a: {b: \"x:1\"}}"),
        ] {
            assert_eq!(set("f", before, &["a", "b"], "x:1").unwrap(), after);
        }
    }

    #[test]
    fn refuses_to_change_what_an_alias_shares() {
        assert!(set("f", "a: &shared {b: 1}\nz: *shared\n", &["a", "b"], "x").is_err());
    }
}
