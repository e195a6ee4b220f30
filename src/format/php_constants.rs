//! Finds the constants that a PHP file defines, such as those of `wp-config.php`.

use std::ops::Range;

use super::env_value::{Entry, EnvValue};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Word,
    /// In quotes, or a heredoc.
    Text,
    Symbol,
}

struct Token {
    kind: Kind,
    span: Range<usize>,
}

/// Each `define('NAME', value)` and `const NAME = value`, in the order of the file.
///
/// Fails with the offset of a quote that is never closed.
pub(super) fn scan(bytes: &[u8]) -> Result<Vec<Entry>, usize> {
    let tokens = tokens(bytes)?;
    let spelled = |token: &Token| &bytes[token.span.clone()];
    let mut entries = Vec::new();
    for (index, window) in tokens.windows(4).enumerate() {
        let [first, second, third, fourth] = window else { continue };
        let (key, start) = match (spelled(first).to_ascii_lowercase().as_slice(), spelled(second), spelled(third)) {
            (b"define", b"(", name) if spelled(fourth) == b"," => (literal(name), index + 4),
            (b"const", name, b"=") => (Some(String::from_utf8_lossy(name).into_owned()), index + 3),
            _ => continue,
        };
        let expression = expression(&tokens[start..], bytes);
        let (Some(key), Some(first), Some(last)) = (key, expression.first(), expression.last()) else { continue };
        let value_span = first.span.start..last.span.end;
        let source = &bytes[value_span.clone()];
        let text = literal(source).filter(|_| expression.len() == 1);
        let value = text.map_or_else(|| EnvValue::Template(String::from_utf8_lossy(source).into()), EnvValue::Text);
        entries.push(Entry { key, value: Some(value), value_span });
    }
    Ok(entries)
}

pub(super) fn spell(value: &EnvValue, old_first_byte: Option<u8>) -> String {
    let text = value.as_str();
    if old_first_byte == Some(b'"') && !text.contains(['"', '\\', '$']) {
        return format!("\"{text}\"");
    }
    format!("'{}'", text.replace('\\', r"\\").replace('\'', r"\'"))
}

/// Where a new line goes. The app must see it before it starts, so the end of the file will not do.
pub(super) fn insertion_point(bytes: &[u8]) -> Option<usize> {
    let tokens = tokens(bytes).ok()?;
    let mut depth = 0_usize;
    let mut statement_ends = Vec::new();
    let mut is_definition = false;
    for token in &tokens {
        match bytes[token.span.clone()].to_ascii_lowercase().as_slice() {
            b"{" => depth += 1,
            b"}" => depth = depth.saturating_sub(1),
            b"define" => is_definition = true,
            b"require" | b"require_once" if depth == 0 && statement_ends.iter().any(|(_, defines)| *defines) => break,
            b";" => {
                statement_ends.extend(Some((token.span.end, std::mem::take(&mut is_definition))).filter(|_| depth == 0))
            }
            _ => {}
        }
    }
    let last_definition = statement_ends.iter().rfind(|(_, defines)| *defines).map(|(end, _)| *end);
    let after = last_definition.or_else(|| find(bytes, 0, b"<?php").map(|tag| tag + 5))?;
    let line_end =
        bytes[after..].iter().position(|byte| matches!(byte, b'\n' | b'\r')).map_or(bytes.len(), |n| after + n);
    let rest = bytes[after..line_end].trim_ascii();
    let is_comment = (rest.starts_with(b"//") || rest.starts_with(b"#")) && find(rest, 0, b"?>").is_none();
    Some(if is_comment { line_end } else { after })
}

/// The tokens up to the comma, bracket or semicolon that ends a value.
fn expression<'a>(tokens: &'a [Token], bytes: &[u8]) -> &'a [Token] {
    let mut depth = 0_usize;
    let is_end = |token: &Token| match (token.kind, bytes[token.span.start]) {
        (Kind::Symbol, b',' | b')' | b';') if depth == 0 => true,
        (Kind::Symbol, bracket) => {
            depth = (depth + usize::from(b"([{".contains(&bracket))).saturating_sub(b")]}".contains(&bracket).into());
            false
        }
        _ => false,
    };
    &tokens[..tokens.iter().position(is_end).unwrap_or(0)]
}

/// The text of a quoted string, unless PHP would expand something in it.
fn literal(spelled: &[u8]) -> Option<String> {
    let spelled = String::from_utf8_lossy(spelled);
    let inside = |quote: char| spelled.strip_prefix(quote)?.strip_suffix(quote);
    if let Some(text) = inside('"') {
        return (!text.contains(['\\', '$'])).then(|| text.into());
    }
    let parts: Vec<String> = inside('\'')?.split(r"\\").map(|part| part.replace(r"\'", "'")).collect();
    Some(parts.join("\\"))
}

fn find(bytes: &[u8], from: usize, needle: &[u8]) -> Option<usize> {
    bytes.get(from..)?.windows(needle.len()).position(|window| window == needle).map(|offset| from + offset)
}

/// Without comments, and without what lies outside the PHP tags.
fn tokens(bytes: &[u8]) -> Result<Vec<Token>, usize> {
    let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_' || *byte == b'$' || !byte.is_ascii();
    let past = |from: usize, needle: &[u8]| find(bytes, from, needle).map_or(bytes.len(), |at| at + needle.len());
    let mut tokens = Vec::new();
    let mut start = past(0, b"<?");
    while let Some(rest @ [first, ..]) = bytes.get(start..) {
        let (kind, end) = match rest {
            [b'?', b'>', ..] => (None, past(start, b"<?")),
            [b'/', b'*', ..] => (None, past(start + 2, b"*/")),
            [b'/', b'/', ..] | [b'#', ..] => (None, past(start, b"\n")),
            [b'<', b'<', b'<', label @ ..] => {
                let label: Vec<u8> =
                    label.iter().copied().skip_while(|byte| !is_word(byte)).take_while(is_word).collect();
                (Some(Kind::Text), if label.is_empty() { start + 3 } else { past(past(start, b"\n"), &label) })
            }
            [quote @ (b'\'' | b'"'), ..] => {
                let mut index = start + 1;
                while bytes.get(index).ok_or(start)? != quote {
                    index += if bytes[index] == b'\\' { 2 } else { 1 };
                }
                (Some(Kind::Text), index + 1)
            }
            _ if is_word(first) => (Some(Kind::Word), start + rest.iter().take_while(|byte| is_word(byte)).count()),
            _ => ((!first.is_ascii_whitespace()).then_some(Kind::Symbol), start + 1),
        };
        tokens.extend(kind.map(|kind| Token { kind, span: start..end }));
        start = end;
    }
    Ok(tokens)
}

#[cfg(test)]
mod tests {
    use crate::format::dotenv::{Dotenv, Syntax};
    use crate::format::env_value::EnvValue;

    fn edited(text: &str, key: &str, value: &str) -> String {
        let mut file = Dotenv::parse_as(Syntax::PhpConstants, "f", text.as_bytes()).unwrap();
        file.set(key, &EnvValue::Text(value.into())).unwrap();
        assert_eq!(file.get(key), Some(&EnvValue::Text(value.into())));
        String::from_utf8(file.bytes()).unwrap()
    }

    #[test]
    fn changes_only_the_value() {
        let decoys = "<?php // define('A', 1); it's\n/* define('A', 2); */ $s = \"define('A', 3)\";\n\
                      $h = <<<'X'\n it's define('A', 4);\n X;\n";
        for (before, after) in [
            ("define( 'A', 'old' ); # c", r"define( 'A', 'it\'s \\ $x' ); # c"),
            ("\\DEFINE(\"A\",\n  getenv('A') ?: f(1, ')'), true);", "\\DEFINE(\"A\",\n  'it\\'s \\\\ $x', true);"),
            ("const A = 1;", r"const A = 'it\'s \\ $x';"),
        ] {
            assert_eq!(edited(&format!("{decoys}{before}"), "A", r"it's \ $x"), format!("{decoys}{after}"));
        }
        assert_eq!(edited("<?php define(\"A\", \"old\");", "A", "new"), "<?php define(\"A\", \"new\");");
    }

    #[test]
    fn adds_a_constant_before_the_app_starts() {
        let tail =
            "\r\nif (!defined('P')) { define('P', __DIR__); }\r\nrequire_once P . 'boot.php';\r\ndefine('LATE', 1);";
        assert_eq!(
            edited(&format!("<?php\r\ndefine('B', 1); // c{tail}"), "A", "x"),
            format!("<?php\r\ndefine('B', 1); // c\r\ndefine('A', 'x');{tail}")
        );
        assert_eq!(edited("<?php require 'a.php';", "A", "x"), "<?php\ndefine('A', 'x'); require 'a.php';");
    }

    #[test]
    fn a_constant_that_depends_on_a_condition_is_not_settable() {
        let text = b"<?php if ($live) { define('A', 'live'); } else { define('A', 'local'); } define('B', 1);";
        let file = Dotenv::parse_as(Syntax::PhpConstants, "f", text).unwrap();
        assert_eq!(["A", "B", "C"].map(|key| file.can_set(key)), [false, true, true]);
    }
}
