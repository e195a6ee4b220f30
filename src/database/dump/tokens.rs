//! Splits SQL into words, quoted text and comments, as the servers do.

use std::ops::Range;

use crate::format::service::Dialect;

/// The bytes that [`Scanner::next`] must see beyond a position, unless the input ends sooner.
pub(super) const LOOKAHEAD: usize = 256;
/// MariaDB's dump tool hides a command for its own client behind this version.
const NO_SERVER_VERSION: &[u8] = b"999999";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    Space,
    Comment,
    /// An end of MySQL's `/*!50003 ... */`, whose inside is SQL.
    Condition,
    Word,
    /// A quoted identifier.
    Name,
    /// A string.
    Text,
    Symbol,
}

#[derive(Clone)]
enum Inside {
    Quotes { quote: u8, has_escapes: bool, class: Class },
    DollarQuotes(Vec<u8>),
    LineComment,
    BlockComment { depth: u32 },
}

#[derive(Clone)]
pub(super) struct Scanner {
    dialect: Dialect,
    /// Whether a backslash escapes in a plain string. A dump can change that.
    pub has_escapes: bool,
    inside: Option<Inside>,
    is_in_condition: bool,
}

pub(super) fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..)
}

impl Scanner {
    pub fn new(dialect: Dialect) -> Self {
        Self { dialect, has_escapes: dialect == Dialect::Mysql, inside: None, is_in_condition: false }
    }

    pub fn is_between_tokens(&self) -> bool {
        self.inside.is_none()
    }

    /// Whether the input may end here.
    pub fn can_end(&self) -> bool {
        matches!(self.inside, None | Some(Inside::LineComment))
    }

    /// The class and length of what `rest` starts with. A long string or comment comes in parts.
    pub fn next(&mut self, rest: &[u8], is_all: bool) -> (Class, usize) {
        let opening = match self.inside {
            Some(_) => 0,
            None => match self.open(rest) {
                Ok(token) => return token,
                Err(length) => length,
            },
        };
        let limit = if is_all { rest.len() } else { rest.len() - LOOKAHEAD / 2 };
        self.close(rest, opening, limit)
    }

    /// A whole token, or else the length of what opens a string or a comment.
    fn open(&mut self, rest: &[u8]) -> Result<(Class, usize), usize> {
        let is_mysql = self.dialect == Dialect::Mysql;
        let run = |from: usize, goes_on: fn(u8) -> bool| {
            from + rest[from..].iter().take_while(|byte| goes_on(**byte)).count()
        };
        let quotes = |quote, has_escapes, class| Inside::Quotes { quote, has_escapes, class };
        let (inside, length) = match rest {
            [b'\'', ..] => (quotes(b'\'', self.has_escapes, Class::Text), 1),
            [b'"', ..] if is_mysql => (quotes(b'"', self.has_escapes, Class::Text), 1),
            [b'"', ..] => (quotes(b'"', false, Class::Name), 1),
            [b'`', ..] if is_mysql => (quotes(b'`', false, Class::Name), 1),
            [b'E' | b'e', b'\'', ..] if !is_mysql => (quotes(b'\'', true, Class::Text), 2),
            [b'#', ..] if is_mysql => (Inside::LineComment, 1),
            [b'-', b'-', after @ ..]
                if !is_mysql || after.first().is_none_or(|next| *next <= b' ' || *next == b'-') =>
            {
                (Inside::LineComment, 2)
            }
            [b'/', b'*', b'!', version @ ..] | [b'/', b'*', b'M', b'!', version @ ..]
                if is_mysql && !version.starts_with(NO_SERVER_VERSION) =>
            {
                self.is_in_condition = true;
                return Ok((Class::Condition, run(rest.len() - version.len(), |byte| byte.is_ascii_digit())));
            }
            [b'*', b'/', ..] if self.is_in_condition => {
                self.is_in_condition = false;
                return Ok((Class::Condition, 2));
            }
            [b'/', b'*', ..] => (Inside::BlockComment { depth: 1 }, 2),
            [b'$', ..] if !is_mysql => {
                let tag_end = run(1, |byte| byte != b'$' && is_word_byte(byte));
                if rest.get(tag_end) != Some(&b'$') || rest[1].is_ascii_digit() {
                    return Ok((Class::Symbol, 1));
                }
                (Inside::DollarQuotes(rest[..=tag_end].into()), tag_end + 1)
            }
            [byte, ..] if byte.is_ascii_whitespace() => {
                return Ok((Class::Space, run(0, |byte| byte.is_ascii_whitespace())));
            }
            [byte, ..] if is_word_byte(*byte) => return Ok((Class::Word, run(0, is_word_byte))),
            _ => return Ok((Class::Symbol, 1)),
        };
        self.inside = Some(inside);
        Err(length)
    }

    /// Looks for the end of the open string or comment, from `at` up to `limit`.
    fn close(&mut self, rest: &[u8], mut at: usize, limit: usize) -> (Class, usize) {
        let Some(inside) = &mut self.inside else { return (Class::Space, at) };
        let (class, marks) = match inside {
            Inside::Quotes { quote, has_escapes, class } => {
                (*class, [*quote, if *has_escapes { b'\\' } else { *quote }])
            }
            Inside::DollarQuotes(_) => (Class::Text, [b'$'; 2]),
            Inside::LineComment => (Class::Comment, [b'\n'; 2]),
            Inside::BlockComment { .. } => (Class::Comment, [b'*', b'/']),
        };
        while let Some(found) = rest.get(at..limit).and_then(|part| memchr::memchr2(marks[0], marks[1], part)) {
            at += found;
            let (length, is_closed) = match (&mut *inside, &rest[at..]) {
                (Inside::Quotes { .. }, [b'\\', ..]) => (2, false),
                (Inside::Quotes { .. }, [first, second, ..]) if first == second => (2, false),
                (Inside::Quotes { .. } | Inside::LineComment, _) => (1, true),
                (Inside::DollarQuotes(tag), here) if here.starts_with(tag) => (tag.len(), true),
                (Inside::BlockComment { depth }, [b'*', b'/', ..]) => {
                    *depth -= 1;
                    (2, *depth == 0)
                }
                (Inside::BlockComment { depth }, [b'/', b'*', ..]) if self.dialect == Dialect::Postgres => {
                    *depth += 1;
                    (2, false)
                }
                _ => (1, false),
            };
            at += length;
            if is_closed {
                self.inside = None;
                return (class, at);
            }
        }
        (class, at.max(limit).min(rest.len()))
    }

    /// Without spaces and comments.
    pub fn tokens(mut self, sql: &[u8]) -> impl Iterator<Item = Token<'_>> {
        let mut at = 0;
        let all = std::iter::from_fn(move || {
            let (class, length) = self.next(sql.get(at..).filter(|rest| !rest.is_empty())?, true);
            let span = at..at + length;
            at = span.end;
            Some(Token { class, bytes: &sql[span.clone()], span })
        });
        all.filter(|token| !matches!(token.class, Class::Space | Class::Comment | Class::Condition))
    }
}

#[derive(Clone)]
pub(super) struct Token<'a> {
    pub class: Class,
    pub bytes: &'a [u8],
    pub span: Range<usize>,
}

impl Token<'_> {
    /// Whether it is one of the keywords or symbols, which have `|` between them.
    pub fn is(&self, options: &str) -> bool {
        matches!(self.class, Class::Word | Class::Symbol)
            && options.split('|').any(|option| self.bytes.eq_ignore_ascii_case(option.as_bytes()))
    }

    /// The token's text without its quotes.
    pub fn value(&self) -> String {
        let text = String::from_utf8_lossy(self.bytes);
        match (self.class, text.get(..1)) {
            (Class::Name | Class::Text, Some(quote @ ("'" | "\"" | "`"))) => {
                text[1..].strip_suffix(quote).unwrap_or_default().replace(&quote.repeat(2), quote)
            }
            _ => text.into(),
        }
    }
}

/// Whether `tokens` start with `pattern`: for each token, the options that [`Token::is`] takes.
pub(super) fn starts_with(tokens: &[Token<'_>], pattern: &str) -> bool {
    pattern.split(' ').enumerate().all(|(index, options)| tokens.get(index).is_some_and(|token| token.is(options)))
}

/// `sql` with each span replaced. The spans must be in order.
pub(super) fn replaced(sql: &[u8], edits: &[(Range<usize>, String)]) -> Vec<u8> {
    let (mut result, mut at) = (Vec::with_capacity(sql.len()), 0);
    for (span, text) in edits {
        result.extend(sql.get(at..span.start).unwrap_or_default().iter().chain(text.as_bytes()));
        at = at.max(span.end);
    }
    result.extend(&sql[at..]);
    result
}
