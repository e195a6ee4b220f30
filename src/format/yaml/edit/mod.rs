//! Changes a YAML file by splicing, so that comments and layout stay.

mod splice;

use super::document::Document;
use super::{Mapping, Value, tree};
use crate::base::{Code, Error, Problem, Result, Source};
use splice::Splicer;

/// Each splice changes one value, so no real edit comes near this.
const MAX_SPLICES: usize = 200;

/// The text with `value` at `path`, or without that key for null.
///
/// Sets one key. The result is read back, and refused if anything else changed.
pub fn set(name: &str, text: &str, path: &[&str], value: impl Into<Value>) -> Result<String> {
    let value = value.into();
    let refusal = || {
        let key = path.join(".");
        let by_hand = match value.is_null() {
            true => format!("remove `{key}`"),
            false => format!("set `{key}` to `{}`", splice::flow(&value)),
        };
        let problem = Problem::error(Code::ConfigEdit, format!("cannot edit {name} without disturbing it"));
        Error::from(problem.help(format!("{by_hand} there yourself, then run `lerd apply`")))
    };
    let mut wanted = read(name, text)?;
    put(&mut wanted, path, value.clone()).ok_or_else(refusal)?;
    let mut edited = text.to_owned();
    for _ in 0..MAX_SPLICES {
        let found = read(name, &edited).map_err(|_| refusal())?;
        if found == wanted {
            return Ok(edited);
        }
        if without(found.clone(), path) != without(wanted.clone(), path) {
            break;
        }
        let root = tree::parse(&Source::new(name, &edited), &edited, &mut Vec::new())?;
        edited = Splicer::new(&edited).next(root.as_ref(), &found, &wanted).ok_or_else(refusal)?;
    }
    Err(refusal())
}

/// The list under a top-level key, as the file spells it. A lone value is a list of one.
pub fn list(name: &str, text: &str, key: &str) -> Result<Vec<Value>> {
    Ok(match &read(name, text)?[key] {
        Value::Null => Vec::new(),
        Value::Sequence(items) => items.clone(),
        lone => vec![lone.clone()],
    })
}

fn read(name: &str, text: &str) -> Result<Value> {
    let document = Document::parse::<serde_json::Value>(name, text.as_bytes());
    Error::check(document.problems()).map(|_| document.value().clone())
}

/// All that lies outside the top-level key of `path`.
fn without(mut root: Value, path: &[&str]) -> Value {
    root.as_mapping_mut().zip(path.first()).and_then(|(map, key)| map.shift_remove(key));
    root
}

/// `None` where the path leads through something that is not a map.
fn put(node: &mut Value, path: &[&str], value: Value) -> Option<()> {
    let Some((key, rest)) = path.split_first() else {
        *node = value;
        return Some(());
    };
    if value.is_null() && node.get(key).is_none() {
        return Some(());
    }
    if node.is_null() {
        *node = Mapping::new().into();
    }
    let map = node.as_mapping_mut()?;
    if value.is_null() && rest.is_empty() {
        return map.shift_remove(key).map(drop);
    }
    put(map.entry((*key).into()).or_insert(Value::Null), rest, value)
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
            ("z:\n    - 1\n", "z:\n    - 1\na:\n    b: \"x:1\"\n"),
            ("z: |\n  text\n\n# end\n", "z: |\n  text\na:\n  b: \"x:1\"\n\n# end\n"),
            ("a: {c: 1}\n", "a: {c: 1, b: \"x:1\"}\n"),
            ("a: # c\nz: 1\n", "a: {b: \"x:1\"} # c\nz: 1\n"),
            ("a:\n  b:\n    - old\nz: 1\n", "a:\n  b: \"x:1\"\nz: 1\n"),
            ("{}", "{a: {b: \"x:1\"}}"),
        ] {
            assert_eq!(set("f", before, &["a", "b"], "x:1").unwrap(), after);
        }
    }

    #[test]
    fn edits_a_list_item_by_item() {
        for (before, items, after) in [
            ("l:\n- a # one\n# two\n- b\nz: 1\n", "a b c", "l:\n- a # one\n# two\n- b\n- c\nz: 1\n"),
            ("l:\n    -   a # one\n    -   b", "c a b", "l:\n    -   c\n    -   a # one\n    -   b"),
            ("l:\n  - a # one\n  - b # two\n  - c\n", "a c", "l:\n  - a # one\n  - c\n"),
            ("l:\n  - pg: {preset: postgres}\n  - b\n", "b", "l:\n  - b\n"),
            ("l:\r\n  - a\r\n", "b", "l:\r\n  - b\r\n"),
            ("l:\n  - a\nz: 1\n", "", "l: []\nz: 1\n"),
            ("l: [a,  'b'] # c\n", "a b 8.0 no", "l: [a,  'b', \"8.0\", \"no\"] # c\n"),
            ("l: [a, {x: [1]}, c]\n", "c a", "l: [c, a]\n"),
            ("l: []\n", "a", "l: [a]\n"),
            ("l: a # c\n", "a b", "l: [a, b] # c\n"),
            ("x-l: &l [a]\nl: *l\n", "a b", "x-l: &l [a]\nl: [a, b]\n"),
        ] {
            let items: Vec<&str> = items.split_whitespace().collect();
            assert_eq!(set("f", before, &["l"], items).unwrap(), after, "{before}");
        }
    }

    #[test]
    fn removes_a_key_and_nothing_else() {
        for (before, after) in [
            ("# c\na:\n  - 1\n  - 2\n# z\nz: 1\n", "# c\n# z\nz: 1\n"),
            ("{z: 1, a: [1]}", "{z: 1}"),
            ("# c\na:\n", "# c\n"),
            ("z: 1\n", "z: 1\n"),
        ] {
            assert_eq!(set("f", before, &["a"], Value::Null).unwrap(), after);
        }
    }

    #[test]
    fn never_changes_what_an_alias_shares() {
        let edited = set("f", "a: &shared {b: 1}\nz: *shared\n", &["a", "b"], "x");
        assert!(edited.is_err(), "{edited:?}");
    }
}
