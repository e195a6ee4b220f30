//! Reads a dump as statements, rows and comments, none of them longer than a buffer.

use std::io::{self, Read};

use super::tokens::{Class, LOOKAHEAD, Scanner, Token, is_word_byte, starts_with};
use crate::format::service::Dialect;

const PIECE_BYTES: usize = 1 << 20;
const READ_BYTES: u64 = 256 << 10;
/// Enough to tell what kind of statement it is.
const HEAD_TOKENS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// Spaces or a comment, outside any statement.
    Gap,
    /// A line for the client: MySQL's `DELIMITER`, or a backslash command of psql.
    Directive,
    /// A statement, or the start of a long one.
    Statement,
    /// More of a long statement.
    More,
    /// Data for PostgreSQL's `COPY`.
    Rows,
}

pub(super) struct Piece {
    pub kind: Kind,
    /// Without the statement's delimiter.
    pub bytes: Vec<u8>,
    /// The delimiter where a statement ends here, and nothing where rows do. `None` where more follows.
    pub ending: Option<Vec<u8>>,
    pub line: usize,
    /// As it was where the piece began.
    scanner: Scanner,
}

impl Piece {
    pub fn tokens(&self) -> impl Iterator<Item = Token<'_>> {
        self.scanner.clone().tokens(&self.bytes)
    }

    pub fn head(&self) -> Vec<Token<'_>> {
        self.tokens().take(HEAD_TOKENS).collect()
    }

    pub fn line_ends(&self) -> usize {
        memchr::memchr_iter(b'\n', &self.bytes).count()
    }
}

/// What of an open PostgreSQL statement decides where it ends.
#[derive(Default)]
struct Nesting {
    words: usize,
    is_routine: bool,
    is_copy: bool,
    reads_rows: bool,
    parentheses: u32,
    /// Of `BEGIN ATOMIC` and `CASE`, in a routine.
    blocks: u32,
}

impl Nesting {
    fn note(&mut self, token: &Token<'_>) {
        match token.bytes {
            b"(" => self.parentheses += 1,
            b")" => self.parentheses = self.parentheses.saturating_sub(1),
            _ if token.class != Class::Word || self.parentheses > 0 => {}
            _ => {
                self.words += 1;
                self.is_copy |= self.words == 1 && token.is("COPY");
                self.reads_rows |= self.is_copy && token.is("STDIN");
                self.is_routine |= self.words <= 4 && token.is("FUNCTION|PROCEDURE");
                if self.is_routine && (token.is("ATOMIC") || (self.blocks > 0 && token.is("CASE"))) {
                    self.blocks += 1;
                } else if self.is_routine && token.is("END") {
                    self.blocks = self.blocks.saturating_sub(1);
                }
            }
        }
    }
}

enum Place {
    Between,
    Statement(Nesting),
    Rows { is_at_line_start: bool },
}

pub(super) struct Pieces<Input> {
    input: Input,
    buffer: Vec<u8>,
    at: usize,
    has_all: bool,
    dialect: Dialect,
    scanner: Scanner,
    /// What `scanner.has_escapes` returns to when a dump restores the mode that it saved.
    had_escapes: bool,
    delimiter: Vec<u8>,
    place: Place,
    line: usize,
}

impl<Input: Read> Pieces<Input> {
    pub fn new(input: Input, dialect: Dialect) -> Self {
        let scanner = Scanner::new(dialect);
        Self {
            input,
            buffer: Vec::new(),
            at: 0,
            has_all: false,
            dialect,
            had_escapes: scanner.has_escapes,
            scanner,
            delimiter: b";".into(),
            place: Place::Between,
            line: 1,
        }
    }

    /// `None` at the end of the input.
    pub fn next(&mut self) -> io::Result<Option<Piece>> {
        let (line, scanner, has_more) = (self.line, self.scanner.clone(), self.fill()?);
        let mut piece = Piece { kind: Kind::Gap, bytes: Vec::new(), ending: None, line, scanner };
        match self.place {
            Place::Rows { .. } => self.read_rows(&mut piece)?,
            Place::Statement(_) => self.read_statement(Kind::More, &mut piece)?,
            Place::Between if !has_more => {
                return if self.scanner.can_end() { Ok(None) } else { Err(cut_short("a comment")) };
            }
            Place::Between => self.read_start(&mut piece)?,
        }
        self.line += piece.line_ends();
        Ok(Some(piece))
    }

    /// `false` where nothing is left.
    fn fill(&mut self) -> io::Result<bool> {
        if !self.has_all && self.rest().len() <= LOOKAHEAD {
            self.buffer.drain(..std::mem::take(&mut self.at));
            self.has_all = ((&mut self.input).take(READ_BYTES).read_to_end(&mut self.buffer)? as u64) < READ_BYTES;
        }
        Ok(!self.rest().is_empty())
    }

    fn rest(&self) -> &[u8] {
        &self.buffer[self.at..]
    }

    fn take(&mut self, length: usize, into: &mut Vec<u8>) {
        into.extend_from_slice(&self.buffer[self.at..self.at + length]);
        self.at += length;
    }

    /// Up to the end of the line or of the buffer. Returns whether the line ended.
    fn take_of_line(&mut self, into: &mut Vec<u8>) -> bool {
        let end = memchr::memchr(b'\n', self.rest());
        self.take(end.map_or(self.rest().len(), |end| end + 1), into);
        end.is_some()
    }

    fn read_start(&mut self, piece: &mut Piece) -> io::Result<()> {
        let is_directive = match self.dialect {
            Dialect::Postgres => self.rest().starts_with(b"\\"),
            Dialect::Mysql => self.rest().get(..10).is_some_and(|word| word.eq_ignore_ascii_case(b"delimiter ")),
        };
        if is_directive && self.scanner.is_between_tokens() {
            piece.kind = Kind::Directive;
            while piece.bytes.len() < PIECE_BYTES && self.fill()? && !self.take_of_line(&mut piece.bytes) {}
            let argument = piece.bytes.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).nth(1);
            if let (Dialect::Mysql, Some(delimiter)) = (self.dialect, argument) {
                self.delimiter = delimiter.into();
            }
            return Ok(());
        }
        let mut scanner = self.scanner.clone();
        if let (Class::Space | Class::Comment, length) = scanner.next(self.rest(), self.has_all) {
            self.scanner = scanner;
            self.take(length, &mut piece.bytes);
            return Ok(());
        }
        self.place = Place::Statement(Nesting::default());
        self.read_statement(Kind::Statement, piece)?;
        self.follow_escape_setting(piece);
        Ok(())
    }

    fn read_statement(&mut self, kind: Kind, piece: &mut Piece) -> io::Result<()> {
        piece.kind = kind;
        while piece.bytes.len() < PIECE_BYTES {
            if !self.fill()? {
                // The last statement may lack its delimiter.
                (self.place, piece.ending) = (Place::Between, Some([b"\n", &*self.delimiter].concat()));
                return if self.scanner.can_end() { Ok(()) } else { Err(cut_short("a statement")) };
            }
            let (Place::Statement(nesting), rest) = (&mut self.place, &self.buffer[self.at..]) else { break };
            let may_end = self.scanner.is_between_tokens() && nesting.parentheses == 0 && nesting.blocks == 0;
            if may_end && rest.starts_with(&self.delimiter) {
                let reads_rows = nesting.reads_rows;
                self.at += self.delimiter.len();
                (self.place, piece.ending) = (Place::Between, Some(self.delimiter.clone()));
                if reads_rows {
                    while self.fill()? && !self.take_of_line(&mut Vec::new()) {}
                    self.line += 1;
                    self.place = Place::Rows { is_at_line_start: true };
                }
                break;
            }
            let (class, mut length) = self.scanner.next(rest, self.has_all);
            if class == Class::Word && is_word_byte(self.delimiter[0]) {
                length = (1..length).find(|at| rest[*at..].starts_with(&self.delimiter)).unwrap_or(length);
            }
            if self.dialect == Dialect::Postgres {
                nesting.note(&Token { class, bytes: &rest[..length], span: 0..length });
            }
            self.take(length, &mut piece.bytes);
        }
        Ok(())
    }

    fn read_rows(&mut self, piece: &mut Piece) -> io::Result<()> {
        piece.kind = Kind::Rows;
        while let Place::Rows { is_at_line_start } = self.place
            && piece.bytes.len() < PIECE_BYTES
        {
            if !self.fill()? {
                return Err(cut_short("a table's rows"));
            }
            if is_at_line_start && matches!(self.rest(), [b'\\', b'.'] | [b'\\', b'.', b'\n' | b'\r', ..]) {
                self.at += 2;
                (self.place, piece.ending) = (Place::Between, Some(Vec::new()));
            } else {
                self.place = Place::Rows { is_at_line_start: self.take_of_line(&mut piece.bytes) };
            }
        }
        Ok(())
    }

    fn follow_escape_setting(&mut self, statement: &Piece) {
        if statement.tokens().next().is_none_or(|first| !first.is("SET")) {
            return;
        }
        let tokens: Vec<Token<'_>> = statement.tokens().collect();
        for (at, value) in tokens.iter().skip(2).enumerate() {
            if starts_with(&tokens[at..], "standard_conforming_strings =|TO") {
                self.scanner.has_escapes = value.value().eq_ignore_ascii_case("off");
            } else if starts_with(&tokens[at..], "sql_mode =") {
                let is_named = value.class == Class::Text;
                let named = is_named.then(|| !value.value().to_uppercase().contains("NO_BACKSLASH_ESCAPES"));
                self.had_escapes = std::mem::replace(&mut self.scanner.has_escapes, named.unwrap_or(self.had_escapes));
            }
        }
    }
}

fn cut_short(what: &str) -> io::Error {
    io::Error::other(format!("it ends in the middle of {what}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each statement and each table's rows, whole.
    fn split(dialect: Dialect, text: &str) -> io::Result<Vec<String>> {
        let (mut pieces, mut found, mut open) = (Pieces::new(text.as_bytes(), dialect), Vec::new(), Vec::new());
        while let Some(piece) = pieces.next()? {
            open.extend(piece.bytes.iter().filter(|_| !matches!(piece.kind, Kind::Gap | Kind::Directive)));
            found.extend(piece.ending.map(|_| String::from_utf8(std::mem::take(&mut open)).unwrap()));
        }
        Ok(found)
    }

    #[test]
    fn a_delimiter_ends_a_statement_only_outside_text() {
        let mysql = [r"SELECT 'a\';', 'b'';', `;`, 1--1", "/*!50003 SET a = \";\" */", "SELECT /* ; ' */ 1 # ;'\n"];
        let postgres = [
            r#"SELECT 'a\', E'\';', ";" /* /* ; */ ' */"#,
            "CREATE FUNCTION f() AS $x$ ; $$ ' $x$",
            "CREATE RULE r AS ON INSERT TO t DO (SELECT 1; SELECT 2)",
            "CREATE FUNCTION g() BEGIN ATOMIC SELECT CASE WHEN a THEN 1 END; SELECT $1; END",
        ];
        assert_eq!(split(Dialect::Mysql, &mysql.join(";\n-- it's;\n")).unwrap(), mysql);
        assert_eq!(split(Dialect::Postgres, &postgres.join(";\n--it's;\n")).unwrap(), postgres);
    }

    #[test]
    fn follows_the_dumps_own_delimiter_and_escapes() {
        let text = "SET sql_mode = 'NO_BACKSLASH_ESCAPES';\nDELIMITER $$\nBEGIN a('\\'); END$$\nDELIMITER ;\nSET sql_mode = @old; b('\\';');";
        let expected =
            ["SET sql_mode = 'NO_BACKSLASH_ESCAPES'", "BEGIN a('\\'); END", "SET sql_mode = @old", "b('\\';')"];
        assert_eq!(split(Dialect::Mysql, text).unwrap(), expected);
    }

    #[test]
    fn no_position_of_the_buffers_end_changes_a_row() {
        let rows = "\\\\.\nUSE other;\n'\n";
        for padding in (0..600).step_by(7).map(|shift| "x".repeat(READ_BYTES as usize - 400 + shift)) {
            let insert = format!("INSERT INTO t VALUES ('{padding}{}')", r"''\\\';".repeat(60));
            assert!(split(Dialect::Mysql, &format!("{insert};b;")).unwrap() == [&insert, "b"]);
            let rows = format!("{padding}\\.\n{rows}");
            let found = split(Dialect::Postgres, &format!("COPY t FROM stdin;\n{rows}\\.\nb;")).unwrap();
            assert!(found == ["COPY t FROM stdin", &rows, "b"]);
        }
    }

    #[test]
    fn an_end_inside_text_or_rows_is_an_error() {
        for text in ["SELECT 'a", "SELECT $$a", "COPY t FROM stdin;\n1\n", "/* a"] {
            assert!(split(Dialect::Postgres, text).unwrap_err().to_string().contains("ends in the middle"), "{text}");
        }
    }
}
