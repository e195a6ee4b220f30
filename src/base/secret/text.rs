//! Masks what looks like a secret in text of any kind.

use std::sync::LazyLock;

use regex::{Captures, Regex};

use super::{MASK, PASSWORD_FLAGS, is_secret_key};

/// Stands for each byte of a secret until the text around it has been looked at.
pub(super) const FILLER: char = '\u{1}';

/// Masks URL passwords, and the values in `NAME=value`, `NAME: value`, `--flag value` and a client's `-p value`.
pub fn mask_text(text: &str) -> String {
    let mask = |_: &str| MASK.to_owned();
    mask_with(&mask_short_flags(text, mask), mask)
}

/// Like [`mask_text`] but keeps every byte offset, for source snippets under a diagnostic.
pub fn blank_out(text: &str) -> String {
    fill_file(text).replace(FILLER, "*")
}

/// A file of settings with its secrets masked, line for line.
pub fn mask_file(text: &str) -> String {
    // The text's own fillers must not pass for secrets.
    let filled = fill_file(&text.replace(FILLER, "\u{2}"));
    let mut masked = String::with_capacity(filled.len());
    for (at, character) in filled.char_indices() {
        match character {
            FILLER if filled[..at].ends_with(FILLER) => {}
            FILLER => masked.push_str(MASK),
            other => masked.push(other),
        }
    }
    masked
}

/// Keeps the length and the line ends.
fn stars(secret: &str) -> String {
    secret.bytes().map(|byte| if byte == b'\n' { '\n' } else { FILLER }).collect()
}

/// [`mask_text`], with [`FILLER`] in place of each byte.
pub(super) fn fill_text(text: &str) -> String {
    mask_with(&mask_short_flags(text, stars), stars)
}

/// Whether the line sets a secret as an env file or a list of its lines does. Returns where the value starts.
fn secret_assignment(content: &str) -> Option<usize> {
    let setting = content.trim_start_matches("export ").trim_start_matches(['-', ' ', '"', '\'']);
    let (key, value) = setting.split_once('=')?;
    (!key.trim_end().contains([' ', ':', '$']) && is_secret_key(key.trim_end())).then(|| content.len() - value.len())
}

fn fill_file(text: &str) -> String {
    let mut secret_indent = None;
    let mut blanked = String::with_capacity(text.len());
    // Commands and quoted values can span lines.
    for line in fill_text(text).split_inclusive('\n') {
        let content = line.trim();
        let indent = line.len() - line.trim_start().len();
        // Deeper lines under a secret key continue its value.
        if !content.is_empty() && secret_indent.is_some_and(|outer| indent > outer) {
            blanked.push_str(&line.replacen(content, &stars(content), 1));
            continue;
        }
        let secret = content.split_once(':').filter(|(key, _)| {
            let key = key.trim_matches(['"', '\'', ' ', '-']);
            !key.contains([' ', '{', '=']) && is_secret_key(key)
        });
        if let Some((key, value)) = secret {
            secret_indent = Some(indent);
            let kept = &value[..value.len() - value.trim_start().len()];
            let masked = format!("{key}:{kept}{}", stars(value.trim_start()));
            blanked.push_str(&line.replacen(content, &masked, 1));
        } else if let Some(start) = secret_assignment(content) {
            secret_indent = Some(indent);
            blanked.push_str(&line.replacen(content, &[&content[..start], &stars(&content[start..])].concat(), 1));
        } else {
            secret_indent = secret_indent.filter(|_| content.is_empty());
            blanked.push_str(line);
        }
    }
    blanked
}

fn mask_short_flags(text: &str, mask: impl Fn(&str) -> String) -> String {
    let (mut masked, mut rest) = (String::new(), text);
    let is_boundary = |c: char| c.is_whitespace() || "/\"'`(;&|=".contains(c);
    while !rest.is_empty() {
        let program = rest.split(is_boundary).next().unwrap_or_default();
        // A name that a tag, a port or an extension follows is not being run.
        let flag = PASSWORD_FLAGS.iter().find(|(start, _)| program.starts_with(start) && !program.contains([':', '.']));
        let length = if program.is_empty() { rest.chars().next().map_or(0, char::len_utf8) } else { program.len() };
        masked.push_str(&rest[..length]);
        rest = &rest[length..];
        if let Some((_, flag)) = flag {
            rest = mask_arguments(rest, flag, &mask, &mut masked);
        }
    }
    masked
}

/// Moves one command's arguments up to its password to `masked`, and returns what follows.
fn mask_arguments<'a>(text: &'a str, flag: &str, mask: impl Fn(&str) -> String, masked: &mut String) -> &'a str {
    static ARGUMENT: LazyLock<Option<Regex>> =
        LazyLock::new(|| Regex::new(r#"^((?:\s|\\\r?\n)+)((?:"(?:[^"\\]|\\.)*"|'[^']*'|\\.|[^\s;&|"'\\])+)"#).ok());
    let is_port_mapping =
        |word: &str| word.contains(':') && word.chars().all(|c| c.is_ascii_digit() || ":.".contains(c));
    let (mut rest, mut follows_flag) = (text, false);
    while let Some(found) = ARGUMENT.as_ref().and_then(|pattern| pattern.captures(rest)) {
        let (whole, [gap, word]) = found.extract();
        // Folded YAML continues a command without a backslash.
        if gap.contains('\n') && !gap.contains('\\') && (word == "-" || !word.starts_with('-')) {
            break;
        }
        rest = &rest[whole.len()..];
        let value = match word.strip_prefix(flag) {
            _ if follows_flag && !word.starts_with("--") => word,
            glued => glued.unwrap_or_default(),
        };
        if !value.is_empty() && !is_port_mapping(value) {
            masked.push_str(&text[..text.len() - rest.len() - value.len()]);
            masked.push_str(&mask(value));
            return rest;
        }
        follows_flag = word == flag;
    }
    text
}

fn mask_with(text: &str, mask: impl Fn(&str) -> String) -> String {
    static URL_PASSWORD: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new(r"(://[^\s:/]*:|://)(\S+)(@)").ok());
    static GLUED_PASSWORD: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new(r"( -p)(\S+)").ok());
    static NAME: LazyLock<Option<Regex>> = LazyLock::new(|| {
        let flag_or_directive = r"(?:--|fastcgi_param +|_header +|set +\$)([A-Za-z0-9_-]+) +";
        Regex::new(&format!(r#"{flag_or_directive}|([A-Za-z0-9_.-]+)["']?(?: *= *|: +)"#)).ok()
    });

    let mut text = text.to_owned();
    if let Some(pattern) = text.contains("://").then(|| URL_PASSWORD.as_ref()).flatten() {
        // After a port or a path, an `@` belongs to the path.
        let is_path = |found: &Captures<'_>| match found[2].split_once('/') {
            Some((before, _)) => &found[1] == "://" || before.parse::<u16>().is_ok(),
            None => false,
        };
        let masked = |found: &Captures<'_>| {
            if is_path(found) { found[0].into() } else { format!("{}{}{}", &found[1], mask(&found[2]), &found[3]) }
        };
        text = pattern.replace_all(&text, masked).into_owned();
    }
    if let Some(pattern) =
        (text.contains("mysql") || text.contains("mariadb")).then(|| GLUED_PASSWORD.as_ref()).flatten()
    {
        text =
            pattern.replace_all(&text, |found: &Captures<'_>| format!("{}{}", &found[1], mask(&found[2]))).into_owned();
    }
    let may_name_a_secret = text.split(|c: char| !c.is_alphanumeric()).any(is_secret_key);
    let Some(pattern) = may_name_a_secret.then(|| NAME.as_ref()).flatten() else {
        return text;
    };
    let mut masked = String::new();
    let mut rest = text.as_str();
    while let Some(found) = pattern.captures(rest) {
        let (head, tail) = rest.split_at(found.get(0).map_or(rest.len(), |whole| whole.end()));
        masked.push_str(head);
        let name = found.get(1).or(found.get(2)).map_or("", |name| name.as_str());
        // In a YAML flow map, a plain value runs on to the comma or the brace.
        let in_flow =
            head.ends_with(": ") && masked.rfind('{') > masked.rfind(['}', '\n']) && !tail.starts_with(['"', '\'']);
        let to_comma = || tail.split([',', '}', '\n']).next().unwrap_or_default().trim_end().len();
        let length = if !is_secret_key(name) {
            0
        } else if in_flow {
            to_comma()
        } else {
            value_length(tail)
        };
        if length > 0 {
            masked.push_str(&mask(&tail[..length]));
        }
        rest = &tail[length..];
    }
    masked + rest
}

fn value_length(text: &str) -> usize {
    let line = text.lines().next().unwrap_or_default();
    let scheme = ["Bearer ", "Basic "].into_iter().find(|scheme| line.starts_with(scheme)).map_or(0, str::len);
    match line.bytes().next() {
        Some(quote @ (b'"' | b'\'')) => quoted_length(text, quote).unwrap_or(line.len()),
        _ => line[scheme..].find(char::is_whitespace).map_or(line.len(), |end| scheme + end),
    }
}

/// With both quotes. A quote is escaped by a backslash in `"`, and by being doubled in `'`.
fn quoted_length(text: &str, quote: u8) -> Option<usize> {
    let mut at = 1;
    loop {
        at += match (quote, text.as_bytes().get(at..)?) {
            (b'"', [b'\\', _, ..]) | (b'\'', [b'\'', b'\'', ..]) => 2,
            (_, [byte, ..]) if *byte == quote => return Some(at + 1),
            _ => 1,
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::secret::mask_value;

    #[test]
    fn masks_secrets_wherever_they_stand() {
        for (text, masked) in [
            ("mysql://root:p@ss@db/x", "mysql://root:(sensitive)@db/x"),
            ("run --api-key abc --port 80", "run --api-key (sensitive) --port 80"),
            ("A=1 DB_PASSWORD='a b' c", "A=1 DB_PASSWORD=(sensitive) c"),
            ("smtp://me@x.org:abc@h:587", "smtp://me@x.org:(sensitive)@h:587"),
            (
                "pg://u:a/b@h/db https://abc@h/x https://h/@me",
                "pg://u:(sensitive)@h/db https://(sensitive)@h/x https://h/@me",
            ),
            ("mysql -uroot -pabc db", "mysql -uroot -p(sensitive) db"),
            ("mongosh -u root -p abc --quiet", "mongosh -u root -p (sensitive) --quiet"),
            ("mongosh --password abc db", "mongosh --password (sensitive) db"),
            ("mongosh --eval 'a; b' \\\n -p 'a b'", "mongosh --eval 'a; b' \\\n -p (sensitive)"),
            ("sh -c \"/bin/mongodump -pabc\"", "sh -c \"/bin/mongodump -p(sensitive)\""),
            ("mongosh -p abc && mkdir -p dir", "mongosh -p (sensitive) && mkdir -p dir"),
            ("redis-cli -p 7000 -a abc ping", "redis-cli -p 7000 -a (sensitive) ping"),
            ("redis-server --requirepass abc", "redis-server --requirepass (sensitive)"),
            ("{DB_PASS_2: a b, C: d}", "{DB_PASS_2: (sensitive), C: d}"),
            ("http://h/?a=1&token=abc", "http://h/?a=1&token=(sensitive)"),
            ("fastcgi_param APP_SECRET abc;", "fastcgi_param APP_SECRET (sensitive)"),
            ("{APP_KEY: abc }", "{APP_KEY: (sensitive) }"),
            ("http://shop.test:8080/a@b", "http://shop.test:8080/a@b"),
        ] {
            assert_eq!(mask_text(text), masked);
        }
        for harmless in [
            "mongosh --quiet; mkdir -p dir",
            "mongosh\nmkdir -p dir",
            "mkdir -p mongo/é -p dir",
            "docker run --name mongo -p 27017:27017 mongo:7",
            "psql -h lerd-mongo -p 5432",
            "mongosh -p --quiet",
        ] {
            assert_eq!(mask_text(harmless), harmless);
        }
        assert_eq!(mask_value("AWS_SECRET_ACCESS_KEY", "x"), MASK);
        assert_eq!(mask_value("MONKEY", "x"), "x");
    }

    #[test]
    fn blanking_keeps_offsets() {
        let text = "env:\n  A_TOKEN: é b\n  PRIVATE_KEY: |\n    abc\n\n    def\n  B: c\n";
        assert_eq!(blank_out(text), "env:\n  A_TOKEN: ****\n  PRIVATE_KEY: *\n    ***\n\n    ***\n  B: c\n");
        assert_eq!(blank_out("exec: >\n  mongosh\n  -p abé\n"), "exec: >\n  mongosh\n  -p ****\n");
    }
}
