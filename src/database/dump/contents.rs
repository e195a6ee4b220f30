//! The first reading of a dump, before anything is changed: is it whole, and which of its databases is meant?

use std::collections::BTreeSet;
use std::io::{self, Read};

use super::adjustments::Adjustment;
use super::pieces::{Kind, Piece, Pieces};
use super::tokens::starts_with;
use super::{Adjustments, unreadable};
use crate::base::{Code, DatabaseName, Problem, Result, words};
use crate::format::service::Dialect;

/// Each dump tool's first and last comment.
const BRACKETS: [(Dialect, &str, &str); 4] = [
    (Dialect::Postgres, "-- PostgreSQL database dump", "-- PostgreSQL database dump complete"),
    (Dialect::Postgres, "-- PostgreSQL database cluster dump", "-- PostgreSQL database cluster dump complete"),
    (Dialect::Mysql, "-- MySQL dump ", "-- Dump completed"),
    (Dialect::Mysql, "-- MariaDB dump ", "-- Dump completed"),
];
/// The commands of psql that change nothing in a database.
const HARMLESS_DIRECTIVES: [&str; 9] =
    ["\\connect", "\\c", "\\restrict", "\\unrestrict", "\\encoding", "\\set", "\\echo", "\\timing", "\\pset"];

/// The part of a dump that goes into one database.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// The name that the dump has for it.
    pub(super) source: Option<String>,
    /// The dump's other databases.
    others: BTreeSet<String>,
    /// Whether what stands before the first switch to a database is meant.
    takes_start: bool,
}

/// What [`Selection::of`] finds.
#[derive(Default)]
struct Contents {
    /// The databases that the dump switches to.
    named: BTreeSet<String>,
    /// The databases that get tables or rows. `None` stands for the start, before any switch.
    filled: BTreeSet<Option<String>>,
    /// From the heading of a MySQL dump.
    in_heading: Option<String>,
}

impl Selection {
    /// Reads all of `dump`. `asked` is the database that the user chose, if any.
    pub fn of(dump: impl Read, dialect: Dialect, target: &str, asked: Option<&str>) -> Result<Self> {
        let Contents { mut named, mut filled, in_heading } = read(dump, dialect)?;
        let is_servers = |name: &String| {
            let name = DatabaseName::new(name);
            // Hosted servers often have the app's tables in `postgres`.
            name.is_template() || (name.is_system() && &*name != "postgres")
        };
        filled.retain(|name| !name.as_ref().is_some_and(is_servers));
        let start = filled.contains(&None).then(|| in_heading.unwrap_or_else(|| target.into()));
        let offered: BTreeSet<&str> = filled.iter().flatten().chain(&start).map(String::as_str).collect();
        let source = match asked {
            Some(name) => offered.get(name).copied(),
            None if offered.len() == 1 => offered.first().copied(),
            None => offered.get(target).copied(),
        };
        if source.is_none() && (asked.is_some() || !offered.is_empty()) {
            let problem =
                Problem::error(Code::Import, format!("the dump holds the databases {}", words::list(&offered)));
            return Err(problem.help("choose one with --from NAME").into());
        }
        let source = source.map(String::from).or_else(|| named.first().filter(|_| named.len() == 1).cloned());
        named.retain(|name| Some(name) != source.as_ref());
        Ok(Self {
            takes_start: start.as_ref().map_or(named.is_empty(), |start| Some(start) == source.as_ref()),
            source,
            others: named,
        })
    }

    /// Also notes what the choice leaves out.
    pub(super) fn read<Input: Read>(
        &self,
        dump: Input,
        dialect: Dialect,
        target: &str,
        adjustments: &mut Adjustments,
    ) -> Selected<Input> {
        self.source
            .iter()
            .filter(|source| *source != target)
            .for_each(|source| adjustments.add(Adjustment::Renamed, source));
        self.others.iter().for_each(|name| adjustments.add(Adjustment::OtherDatabase, name));
        Selected {
            pieces: Pieces::new(dump, dialect),
            source: self.source.clone(),
            is_in_source: self.takes_start,
            is_taken: true,
        }
    }
}

/// The pieces of a dump. Those of other databases, and every switch, count as gaps.
pub(super) struct Selected<Input> {
    pieces: Pieces<Input>,
    source: Option<String>,
    is_in_source: bool,
    /// Of the statement that is being read.
    is_taken: bool,
}

impl<Input: Read> Selected<Input> {
    pub fn next(&mut self) -> io::Result<Option<Piece>> {
        let Some(mut piece) = self.pieces.next()? else { return Ok(None) };
        if let Some(name) = switch(&piece) {
            (self.is_in_source, self.is_taken) = (Some(name) == self.source, false);
        } else if matches!(piece.kind, Kind::Statement | Kind::Directive) {
            // A dump of several databases sets its session up once for all of them.
            self.is_taken = self.is_in_source || piece.kind == Kind::Directive || starts_with(&piece.head(), "SET");
        }
        if !self.is_taken {
            piece.kind = Kind::Gap;
        }
        Ok(Some(piece))
    }
}

fn read(dump: impl Read, dialect: Dialect) -> Result<Contents> {
    let (mut pieces, mut contents, mut current) = (Pieces::new(dump, dialect), Contents::default(), None);
    let mut awaited: Vec<&str> = Vec::new();
    while let Some(piece) = pieces.next().map_err(unreadable)? {
        if let Some(name) = switch(&piece) {
            contents.named.insert(current.insert(name).clone());
        } else if piece.kind == Kind::Statement && fills_a_database(&piece) {
            contents.filled.insert(current.clone());
        } else if piece.kind == Kind::Directive && dialect == Dialect::Postgres {
            require_harmless(&piece)?;
        } else if piece.kind == Kind::Gap && piece.bytes.starts_with(b"-- ") {
            let comment = String::from_utf8_lossy(&piece.bytes);
            if BRACKETS.iter().any(|(.., last)| comment.starts_with(last)) {
                awaited.pop_if(|last| comment.starts_with(*last));
            } else if let Some((maker, _, last)) = BRACKETS.iter().find(|(_, first, _)| comment.starts_with(first)) {
                require_dialect(*maker, dialect)?;
                awaited.push(last);
            } else if let Some((_, name)) =
                comment.strip_prefix("-- Host: ").and_then(|rest| rest.split_once(" Database: "))
            {
                contents.in_heading = Some(name.trim().to_owned()).filter(|name| !name.is_empty());
            }
        }
    }
    if awaited.is_empty() {
        Ok(contents)
    } else {
        Err(unreadable(io::Error::other("it was cut short, as its closing line is missing")).into())
    }
}

fn require_dialect(of_dump: Dialect, of_server: Dialect) -> Result<(), Problem> {
    let name = if of_dump == Dialect::Mysql { "MySQL or MariaDB" } else { "PostgreSQL" };
    let problem = || {
        Problem::error(Code::Import, format!("this is a dump of {name}, and the server is not"))
            .help("choose another with --service")
    };
    if of_dump == of_server { Ok(()) } else { Err(problem()) }
}

fn require_harmless(directive: &Piece) -> Result<(), Problem> {
    let text = String::from_utf8_lossy(&directive.bytes);
    let name = text.split_whitespace().next().unwrap_or_default();
    if HARMLESS_DIRECTIVES.contains(&name) {
        return Ok(());
    }
    let message = format!("line {} is the psql command `{name}`, which an import does not run", directive.line);
    Err(Problem::error(Code::Import, message).help("if you trust the file, pipe it into `lerd db shell`"))
}

fn fills_a_database(statement: &Piece) -> bool {
    let head = statement.head();
    let is_of_server = starts_with(&head, "CREATE DATABASE|SCHEMA|ROLE|USER|TABLESPACE|EXTENSION");
    starts_with(&head, "CREATE|INSERT|REPLACE|COPY|DELETE") && !is_of_server
}

/// The database that a `USE` or a `\connect` goes to.
fn switch(piece: &Piece) -> Option<String> {
    if piece.kind == Kind::Statement {
        let mut tokens = piece.tokens();
        return tokens.next().filter(|first| first.is("USE")).and_then(|_| Some(tokens.next()?.value()));
    }
    let text = String::from_utf8_lossy(Some(&piece.bytes).filter(|_| piece.kind == Kind::Directive)?);
    let name = text.strip_prefix("\\connect ").or_else(|| text.strip_prefix("\\c "))?.trim();
    let name = name.split_once("dbname=").map_or(name, |(_, name)| name).trim_matches(['"', '\'', ';']);
    // Old dumps change the role with `\connect - name`.
    (!name.starts_with("- ")).then(|| name.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn taken(text: &str, asked: Option<&str>) -> Result<String> {
        let dialect = if text.contains('\\') { Dialect::Postgres } else { Dialect::Mysql };
        let selection = Selection::of(text.as_bytes(), dialect, "shop", asked)?;
        let (mut pieces, mut kept) =
            (selection.read(text.as_bytes(), dialect, "shop", &mut Adjustments::default()), Vec::new());
        while let Some(piece) = pieces.next().unwrap() {
            kept.extend((piece.kind == Kind::Statement).then(|| String::from_utf8(piece.bytes).unwrap()));
        }
        Ok(kept.join("; "))
    }

    #[test]
    fn takes_one_database_whatever_its_name() {
        let two = "SET x; USE a; CREATE TABLE a; USE `b`; CREATE TABLE b; USE a; CREATE VIEW a;";
        for (text, asked, expected) in [
            ("USE prod; CREATE TABLE t;", None, "CREATE TABLE t"),
            (two, Some("a"), "SET x; CREATE TABLE a; CREATE VIEW a"),
            ("USE a; CREATE TABLE a; USE shop; CREATE TABLE s;", None, "CREATE TABLE s"),
            ("USE mysql; CREATE TABLE user; USE a; CREATE TABLE a;", None, "CREATE TABLE a"),
            ("CREATE TABLE s; USE blog; DELETE FROM posts;", None, "CREATE TABLE s"),
            (
                "CREATE ROLE r;\n\\connect template1\n\\connect -reuse-previous=on \"dbname='a b'\"\nCREATE TABLE t;",
                Some("a b"),
                "CREATE TABLE t",
            ),
        ] {
            assert_eq!(taken(text, asked).unwrap(), expected, "{text}");
        }
        assert_eq!(taken(two, None).unwrap_err().to_string(), "the dump holds the databases a, b");
    }

    #[test]
    fn refuses_what_is_cut_short_or_not_for_this_server() {
        for (text, why) in [
            ("-- MySQL dump 10\nSELECT '\n-- Dump completed\n';", "its closing line is missing"),
            ("-- PostgreSQL database dump\nSELECT 1;", "this is a dump of PostgreSQL"),
            ("SELECT 1;\n\\! rm -r /", "line 2 is the psql command `\\!`"),
        ] {
            assert!(taken(text, None).unwrap_err().to_string().contains(why), "{text}");
        }
    }
}
