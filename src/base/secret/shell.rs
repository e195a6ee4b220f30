//! Splits a shell script into commands and words, as far as masking needs to know them.

use std::ops::Range;

/// Substitutions inside substitutions.
const MAX_DEPTH: usize = 16;

#[derive(Default)]
pub(super) struct Word {
    pub span: Range<usize>,
    /// The names after each `$` that the shell expands.
    pub variables: Vec<String>,
    pub has_substitution: bool,
    /// Whether it is the file of a `<` or a `>`.
    pub is_redirection: bool,
}

#[derive(Default)]
pub(super) struct Simple {
    pub words: Vec<Word>,
    pub is_piped_into: bool,
}

#[derive(Default)]
pub(super) struct Script {
    /// Every simple command, also those inside substitutions.
    pub commands: Vec<Simple>,
    pub comments: Vec<Range<usize>>,
}

impl Word {
    pub fn is_literal(&self) -> bool {
        self.variables.is_empty() && !self.has_substitution
    }
}

/// `None` for a script that this reading might get wrong, such as one with a here-document.
pub(super) fn parse(text: &str) -> Option<Script> {
    let mut reader = Reader { text: text.as_bytes(), at: 0, script: Script::default() };
    reader.commands(0).map(|()| reader.script)
}

struct Reader<'a> {
    text: &'a [u8],
    at: usize,
    script: Script,
}

impl Reader<'_> {
    fn rest(&self) -> &[u8] {
        self.text.get(self.at..).unwrap_or_default()
    }

    fn length_of(&self, skipped: usize, goes_on: impl Fn(u8) -> bool) -> usize {
        skipped + self.rest().iter().skip(skipped).take_while(|byte| goes_on(**byte)).count()
    }

    /// Reads commands to the end of the text or, inside a substitution, past its `)`.
    fn commands(&mut self, depth: usize) -> Option<()> {
        let (mut command, mut groups, mut is_redirection) = (Simple::default(), 0_usize, false);
        loop {
            match *self.rest() {
                [b'<', b'<' | b'(', ..] | [b'>', b'(', ..] => return None,
                [b'\\', b'\n', ..] => self.at += 2,
                [b' ' | b'\t', ..] => self.at += 1,
                [b'<' | b'>', ..] => {
                    (self.at, is_redirection) = (self.at + self.length_of(1, |byte| b">&|".contains(&byte)), true)
                }
                [b'#', ..] => {
                    let start = self.at;
                    self.at += self.length_of(1, |byte| byte != b'\n');
                    self.script.comments.push(start..self.at);
                }
                [] | [b';' | b'&' | b'|' | b'\n' | b'(' | b')', ..] => {
                    let (ending, is_or) = (self.rest().first().copied(), self.rest().starts_with(b"||"));
                    let is_piped_into =
                        (ending == Some(b'|') && !is_or) || (command.is_piped_into && command.words.is_empty());
                    self.script
                        .commands
                        .push(std::mem::replace(&mut command, Simple { words: Vec::new(), is_piped_into }));
                    self.at += if is_or { 2 } else { 1 };
                    match ending {
                        None => return (depth == 0).then_some(()),
                        Some(b')') if groups == 0 => return (depth > 0).then_some(()),
                        Some(b')') => groups -= 1,
                        Some(b'(') => groups += 1,
                        Some(_) => {}
                    }
                }
                _ => command
                    .words
                    .push(Word { is_redirection: std::mem::take(&mut is_redirection), ..self.word(depth)? }),
            }
        }
    }

    fn word(&mut self, depth: usize) -> Option<Word> {
        let (start, mut word, mut is_quoted) = (self.at, Word::default(), false);
        loop {
            match *self.rest() {
                [] if is_quoted => return None,
                [] | [b' ' | b'\t' | b'\n' | b';' | b'&' | b'|' | b'(' | b')' | b'<' | b'>', ..] if !is_quoted => {
                    return Some(Word { span: start..self.at, ..word });
                }
                [b'\\', _, ..] => self.at += 2,
                [b'"', ..] => (self.at, is_quoted) = (self.at + 1, !is_quoted),
                [b'\'', ..] if !is_quoted => self.at += 2 + self.rest()[1..].iter().position(|byte| *byte == b'\'')?,
                [b'$', b'\'', ..] if !is_quoted => return None,
                [b'`', ..] => {
                    let length = self.length_of(1, |byte| !b"`\\".contains(&byte));
                    self.rest().get(length).filter(|byte| **byte == b'`')?;
                    (self.at, word.has_substitution) = (self.at + length + 1, true);
                }
                [b'$', b'(', ..] => {
                    (self.at, word.has_substitution) = (self.at + 2, true);
                    (depth < MAX_DEPTH).then(|| self.commands(depth + 1))??;
                }
                [b'$', next, ..] if next.is_ascii_alphanumeric() || b"_{@*".contains(&next) => {
                    word.variables.push(self.variable()?)
                }
                _ => self.at += 1,
            }
        }
    }

    fn variable(&mut self) -> Option<String> {
        let start = if self.rest().starts_with(b"${") { 2 } else { 1 };
        let end = self.length_of(start, |byte| byte.is_ascii_alphanumeric() || byte == b'_');
        let name = String::from_utf8_lossy(&self.rest()[start..end]).into_owned();
        if start == 1 {
            self.at += end;
            return Some(name);
        }
        let length = self.length_of(end, |byte| !b"}\"'`$\\".contains(&byte));
        self.rest().get(length).filter(|byte| **byte == b'}')?;
        self.at += length + 1;
        Some(name)
    }
}
