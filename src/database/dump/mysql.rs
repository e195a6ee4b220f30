//! Makes another server's MySQL or MariaDB dump fit for an account that reaches one database.
//!
//! Nothing here keeps a dump in bounds: that account's rights do.

use std::collections::BTreeSet;
use std::io::{self, Read};
use std::ops::Range;

use super::adjustments::Adjustment;
use super::contents::Selected;
use super::pieces::{Kind, Piece};
use super::tokens::{Class, Token, replaced, starts_with};
use super::{Adjustments, Selection};
use crate::database::quoted;
use crate::format::service::Dialect;

/// A mode that MySQL 8 refuses, and that matters only to `GRANT`.
const REMOVED_MODE: &str = "NO_AUTO_CREATE_USER";
/// `DEFINER` stands among a statement's first words.
const DEFINER_POSITIONS: usize = 8;

type Edit = (Range<usize>, String);

/// The dump as the client is to read it. Every statement keeps its line, so that errors name the file's.
pub struct Adapted<Input> {
    pieces: Selected<Input>,
    ready: io::Cursor<Vec<u8>>,
    is_left_out: bool,
    source: Option<String>,
    /// Whether a table has the name of the database, so that `name.column` may mean either.
    has_namesake: bool,
    target: String,
    /// The collations that the server has.
    collations: BTreeSet<String>,
    pub adjustments: Adjustments,
}

impl<Input: Read> Adapted<Input> {
    pub fn new(dump: Input, selection: &Selection, target: &str, collations: BTreeSet<String>) -> Self {
        let mut adjustments = Adjustments::default();
        Self {
            pieces: selection.read(dump, Dialect::Mysql, target, &mut adjustments),
            ready: io::Cursor::default(),
            is_left_out: false,
            source: selection.source.clone(),
            has_namesake: false,
            target: target.into(),
            collations,
            adjustments,
        }
    }

    fn adapt(&mut self, piece: Piece) -> Vec<u8> {
        let mut edits = Vec::new();
        if piece.kind == Kind::Statement {
            let head = piece.head();
            let reason = self.reason_to_leave_out(&head);
            self.is_left_out = reason.is_some();
            match reason {
                Some((adjustment, name)) => self.adjustments.add(adjustment, name),
                // Past its head, an INSERT is rows.
                None if starts_with(&head, "INSERT|REPLACE") => edits = self.renamings(&head),
                None => edits = self.edits(&piece.tokens().collect::<Vec<_>>()),
            }
        }
        match piece.kind {
            Kind::Directive => piece.bytes,
            Kind::Statement | Kind::More if !self.is_left_out => {
                let sql = if edits.is_empty() { piece.bytes } else { replaced(&piece.bytes, &edits) };
                [sql, piece.ending.unwrap_or_default()].concat()
            }
            _ => b"\n".repeat(piece.line_ends()),
        }
    }

    fn is_source(&self, token: &Token<'_>) -> bool {
        matches!(token.class, Class::Word | Class::Name) && self.source.as_ref() == Some(&token.value())
    }

    fn reason_to_leave_out(&self, head: &[Token<'_>]) -> Option<(Adjustment, String)> {
        let is = |pattern| starts_with(head, pattern);
        let name_from = |start: usize| {
            let is_filler = |token: &&Token<'_>| token.is("OR|REPLACE|USER|ROLE|IF|NOT|EXISTS|FOR");
            head.iter().skip(start).find(|token| !is_filler(token)).map(Token::value).unwrap_or_default()
        };
        let assigned = || head.iter().take_while(|token| !token.is("="));
        Some(match head {
            [_, _, name, ..]
                if is("ALTER DATABASE|SCHEMA") && (self.is_source(name) || name.value() == self.target) =>
            {
                return None;
            }
            _ if is("CREATE|DROP|ALTER DATABASE|SCHEMA") => (Adjustment::DatabaseStatement, name_from(2)),
            _ if is("GRANT|REVOKE") => {
                let grantee = head.iter().position(|token| token.is("TO|FROM"));
                (Adjustment::Grant, grantee.map_or("an account".into(), |at| name_from(at + 1)))
            }
            _ if is("CREATE|ALTER|DROP|RENAME USER|ROLE") || is("CREATE OR REPLACE USER|ROLE") => {
                (Adjustment::Account, name_from(1))
            }
            _ if is("SET PASSWORD|ROLE|DEFAULT") => (Adjustment::Account, name_from(2)),
            _ if is("SET") && assigned().any(|token| token.is("GLOBAL|PERSIST|PERSIST_ONLY|SQL_LOG_BIN")) => {
                (Adjustment::Setting, assigned().last()?.value().to_lowercase())
            }
            [first, ..] if is("FLUSH|CHANGE|RESET|STOP|INSTALL") || is("START SLAVE|REPLICA") => {
                (Adjustment::ServerObject, format!("{} {}", first.value(), name_from(1)).to_uppercase())
            }
            _ => return None,
        })
    }

    fn edits(&mut self, tokens: &[Token<'_>]) -> Vec<Edit> {
        self.has_namesake |= starts_with(tokens, "CREATE TABLE")
            && tokens.windows(2).take(6).any(|pair| self.is_source(&pair[0]) && pair[1].is("("));
        let mut edits = self.renamings(tokens);
        edits.extend(self.without_definer(tokens));
        for (at, token) in tokens.iter().enumerate() {
            let subject = tokens[..at].iter().rfind(|earlier| !earlier.is("="));
            if subject.is_some_and(|subject| subject.is("COLLATE|collation_connection")) {
                edits.extend(self.known_collation(token));
            } else if subject.is_some_and(|subject| subject.is("sql_mode")) && token.value().contains(REMOVED_MODE) {
                let value = token.value();
                let modes: Vec<&str> = value.split(',').filter(|mode| *mode != REMOVED_MODE).collect();
                edits.push((token.span.clone(), quoted(&modes.join(","), '\'')));
            }
        }
        edits.sort_by_key(|(span, _)| span.start);
        edits
    }

    /// The dump's name for the database, where it qualifies another name or is altered.
    fn renamings(&self, tokens: &[Token<'_>]) -> Vec<Edit> {
        let is_dot = |at: usize| tokens.get(at).is_some_and(|token| token.is("."));
        let names_database = |at: usize| {
            let qualifies = is_dot(at + 1) && !(at > 0 && is_dot(at - 1)) && (is_dot(at + 3) || !self.has_namesake);
            qualifies || (at == 2 && starts_with(tokens, "ALTER DATABASE|SCHEMA"))
        };
        let named = tokens.iter().enumerate().filter(|(at, token)| names_database(*at) && self.is_source(token));
        named.map(|(_, token)| (token.span.clone(), quoted(&self.target, '`'))).collect()
    }

    /// With none, the account that loads the dump is the definer.
    fn without_definer(&mut self, tokens: &[Token<'_>]) -> Option<Edit> {
        let starts = (1..DEFINER_POSITIONS.min(tokens.len())).filter(|_| starts_with(tokens, "CREATE|ALTER"));
        let clause = starts.map(|at| &tokens[at..]).find(|rest| starts_with(rest, "DEFINER ="))?;
        let account = clause.get(2..)?;
        // A host without quotes, such as 10.0.0.1, is several tokens with no space between them.
        let is_joined =
            |pair: &&[Token<'_>]| pair[0].span.end == pair[1].span.start || pair.iter().any(|token| token.is("@"));
        let account = account.get(..=account.windows(2).take_while(is_joined).count())?;
        self.adjustments.add(Adjustment::Definer, account.iter().map(Token::value).collect::<String>());
        Some((clause[0].span.start..account.last()?.span.end, String::new()))
    }

    /// MySQL's and MariaDB's newest collations are each their own.
    fn known_collation(&mut self, token: &Token<'_>) -> Option<Edit> {
        let name = token.value().to_lowercase();
        let (charset, rest) = name.split_once('_').filter(|_| name.contains("_0900_") || name.contains("_uca1400_"))?;
        if self.collations.contains(&name) || self.collations.contains(rest) {
            return None;
        }
        let near = format!("{charset}_{}", if name.ends_with("_ci") { "unicode_520_ci" } else { "bin" });
        self.adjustments.add(Adjustment::Collation, format!("{name} by {near}"));
        Some((token.span.clone(), near))
    }
}

impl<Input: Read> Read for Adapted<Input> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.ready.read(&mut buffer[filled..])? {
                0 => match self.pieces.next()? {
                    Some(piece) => self.ready = io::Cursor::new(self.adapt(piece)),
                    None => break,
                },
                length => filled += length,
            }
        }
        Ok(filled)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn adapted(text: &str) -> (String, Vec<String>) {
        let selection = Selection::of(text.as_bytes(), Dialect::Mysql, "shop", None).unwrap();
        let mut adapted = Adapted::new(text.as_bytes(), &selection, "shop", ["uca1400_ai_ci".into()].into());
        (io::read_to_string(&mut adapted).unwrap(), adapted.adjustments.notes())
    }

    #[test]
    fn adapts_statements_and_keeps_their_lines() {
        let (text, notes) = adapted(
            "/*M!999999\\- enable the sandbox mode */\n\
             SET @@GLOBAL.GTID_PURGED='a:1,\nb:2';\n\
             CREATE DATABASE /*!32312 IF NOT EXISTS*/ `prod`; USE `prod`;\n\
             CREATE TABLE t (a text COLLATE utf8mb4_0900_bin, definer int) COLLATE=utf8mb4_uca1400_ai_ci;\n\
             /*!50003 SET sql_mode = 'A,NO_AUTO_CREATE_USER' */;\n\
             /*!50003 CREATE*/ /*!50017 DEFINER=`app`@`%`*/ /*!50003 TRIGGER x SET a = prod.f() */;\n\
             CREATE DEFINER = app@10.0.0.1 VIEW v AS SELECT `prod`.`t`.`a`;\n\
             GRANT ALL ON prod.* TO 'app'@'%';",
        );
        let expected = "\n\n\n\n\
             CREATE TABLE t (a text COLLATE utf8mb4_bin, definer int) COLLATE=utf8mb4_uca1400_ai_ci;\n\
             /*!50003 SET sql_mode = 'A' */;\n\
             /*!50003 CREATE*/ /*!50017 */ /*!50003 TRIGGER x SET a = `shop`.f() */;\n\
             CREATE  VIEW v AS SELECT `shop`.`t`.`a`;\n";
        assert_eq!(text, expected);
        let names: Vec<&str> = notes.iter().map(|note| note.rsplit_once(": ").unwrap().1).collect();
        assert_eq!(
            names,
            ["prod", "prod", "app@%, app@10.0.0.1", "app", "gtid_purged", "utf8mb4_0900_bin by utf8mb4_bin"]
        );
    }

    #[test]
    fn changes_no_row_and_no_column_of_a_namesake() {
        let text = "CREATE TABLE prod (a text);INSERT INTO t VALUES ('prod.a;\nUSE x;\nCREATE DEFINER=`a`@`b` COLLATE utf8mb4_0900_bin');CREATE VIEW v AS SELECT prod.a;";
        assert_eq!(adapted(&format!("USE prod;{text}")).0, text);
    }
}
