//! What becomes of each statement of a PostgreSQL dump, when a role without any special right loads it.

use super::adjustments::Adjustment;
use super::pieces::Piece;
use super::tokens::{Class, Token, replaced, starts_with};
use crate::database::quoted;

/// The words between `ALTER` and the name of something inside a database.
const OBJECT_WORDS: &str = "TABLE|VIEW|MATERIALIZED|SEQUENCE|TYPE|DOMAIN|FUNCTION|PROCEDURE|AGGREGATE|SCHEMA|COLLATION";

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Treatment {
    Run,
    /// Several may go to the server together.
    Insert,
    /// Rows follow it.
    Copy,
    RunAs(Vec<u8>),
    /// Run it, and leave it out if it names what the server lacks or needs more rights.
    Try {
        sql: Vec<u8>,
        adjustment: Adjustment,
        name: String,
    },
    /// Tried last, since an extension may set the same.
    DatabaseSetting {
        sql: Vec<u8>,
        name: String,
    },
    LeaveOut(Adjustment, String),
    Ignore,
    /// `is_plain` says that the statement does nothing else, to one thing inside the database.
    SetOwner {
        role: String,
        is_plain: bool,
    },
    AddExtension {
        name: String,
        schema: Option<String>,
    },
    DropExtension(String),
    /// Whether triggers and foreign keys act on the rows that follow.
    Triggers {
        are_on: bool,
    },
    Encoding(String),
    Begin,
    Commit,
    Rollback,
}

/// PostgreSQL folds a name that has no quotes.
fn name(token: &Token<'_>) -> String {
    if token.class == Class::Word { token.value().to_lowercase() } else { token.value() }
}

pub(super) fn treat(statement: &Piece, source: Option<&str>, target: &str) -> Treatment {
    match statement.tokens().next() {
        None => return Treatment::Ignore,
        Some(first) if first.is("INSERT") => return Treatment::Insert,
        Some(_) => {}
    }
    let (sql, tokens) = (&statement.bytes, &statement.tokens().collect::<Vec<_>>()[..]);
    let is = |pattern| starts_with(tokens, pattern);
    let ends =
        |pattern: &str, before_end: usize| starts_with(&tokens[tokens.len().saturating_sub(before_end)..], pattern);
    let name_from = |start: usize| tokens.iter().skip(start).find(|token| !token.is("IF|NOT|EXISTS"));
    let named = |start| name_from(start).map(name).unwrap_or_default();
    let after = |words| tokens.iter().rposition(|token| token.is(words)).map(|at| named(at + 1));
    let last = tokens.last().map(name).unwrap_or_default();
    let attempt = |adjustment, name| Treatment::Try { sql: sql.clone(), adjustment, name };
    match () {
        () if is("COPY") && tokens.iter().any(|token| token.is("STDIN")) => Treatment::Copy,
        () if is("BEGIN") || is("START TRANSACTION") => Treatment::Begin,
        () if is("COMMIT|END") => Treatment::Commit,
        () if is("ROLLBACK|ABORT") && after("TO").is_none() => Treatment::Rollback,
        () if is("SET client_encoding|NAMES") => Treatment::Encoding(last.to_uppercase()),
        () if is("SET session_replication_role") => Treatment::Triggers { are_on: last != "replica" },
        () if is("ALTER TABLE") && ends("ENABLE|DISABLE TRIGGER ALL", 3) => {
            Treatment::Triggers { are_on: ends("ENABLE", 3) }
        }
        () if is("RESET SESSION|ROLE") || (is("SET SESSION AUTHORIZATION") && ends("DEFAULT", 1)) => Treatment::Ignore,
        () if is("SET SESSION AUTHORIZATION") || is("SET ROLE") => Treatment::SetOwner { role: last, is_plain: false },
        () if is("SET default_tablespace") && !last.is_empty() => {
            Treatment::LeaveOut(Adjustment::Setting, format!("the tablespace {last}"))
        }
        () if is("SET") => attempt(Adjustment::Setting, named(1)),
        () if is("ALTER") && ends("OWNER TO", 3) => {
            Treatment::SetOwner { role: last, is_plain: sets_only_an_owner(tokens) }
        }
        () if is("ALTER DATABASE")
            && [source, Some(target)].contains(&Some(&named(2)))
            && starts_with(tokens.get(3..).unwrap_or_default(), "SET|RESET") =>
        {
            let sql = replaced(sql, &[(tokens[2].span.clone(), quoted(target, '"'))]);
            Treatment::DatabaseSetting { sql, name: named(4) }
        }
        () if is("CREATE|DROP|ALTER DATABASE") => Treatment::LeaveOut(Adjustment::DatabaseStatement, named(2)),
        () if is("COMMENT ON DATABASE|EXTENSION|EVENT|PUBLICATION|SUBSCRIPTION|ROLE") => Treatment::Ignore,
        () if is("CREATE EXTENSION") => Treatment::AddExtension { name: named(2), schema: after("SCHEMA") },
        () if is("DROP EXTENSION") => Treatment::DropExtension(named(2)),
        () if is("CREATE SCHEMA") => match name_from(2).filter(|name| !name.is("AUTHORIZATION")).or(tokens.last()) {
            // An extension may have made it, and `public` is in every database.
            Some(schema) if tokens.iter().skip(2).all(|token| !token.is("CREATE|GRANT")) => {
                Treatment::RunAs([b"CREATE SCHEMA IF NOT EXISTS ", schema.bytes].concat())
            }
            _ => Treatment::Run,
        },
        () if is("CREATE|ALTER|DROP EVENT|PUBLICATION|SUBSCRIPTION|TABLESPACE|SERVER|FOREIGN|SYSTEM")
            || is("CREATE|ALTER|DROP USER MAPPING")
            || is("SECURITY LABEL") =>
        {
            let words = tokens.iter().skip(1).take(3).map(Token::value).collect::<Vec<_>>();
            Treatment::LeaveOut(Adjustment::ServerObject, words.join(" "))
        }
        () if is("CREATE|ALTER|DROP ROLE|USER|GROUP") => Treatment::LeaveOut(Adjustment::Account, named(2)),
        () if is("ALTER DEFAULT PRIVILEGES") => {
            Treatment::LeaveOut(Adjustment::Grant, after("TO|FROM").unwrap_or_default())
        }
        () if is("GRANT|REVOKE") => attempt(Adjustment::Grant, after("TO|FROM").unwrap_or_default()),
        () if is("CREATE POLICY") => attempt(Adjustment::Policy, named(2)),
        () if is("COMMENT ON POLICY") => attempt(Adjustment::Policy, named(3)),
        () => Treatment::Run,
    }
}

/// `ALTER <kind> <name>[(<types>)] OWNER TO <role>`. The superuser runs such a statement, so it may hold nothing else.
fn sets_only_an_owner(tokens: &[Token<'_>]) -> bool {
    let middle = tokens.get(1..tokens.len().saturating_sub(3)).unwrap_or_default();
    let kind_words = if starts_with(middle, "MATERIALIZED VIEW") { 2 } else { 1 };
    let rest = middle.get(kind_words..).unwrap_or_default();
    let (path, types) = rest.split_at(rest.iter().position(|token| token.is("(")).unwrap_or(rest.len()));
    let is_name = path.len() == 1 || (path.len() == 3 && path[1].is("."));
    starts_with(middle, OBJECT_WORDS)
        && is_name
        && (types.is_empty() || starts_with(middle, "FUNCTION|PROCEDURE|AGGREGATE"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::database::dump::pieces::Pieces;
    use crate::format::service::Dialect;

    #[test]
    fn each_kind_of_statement_has_its_treatment() {
        let owner = |is_plain| Treatment::SetOwner { role: "App".into(), is_plain };
        let search_path = Treatment::DatabaseSetting {
            sql: br#"ALTER DATABASE "shop" SET search_path TO a"#.into(),
            name: "search_path".into(),
        };
        for (sql, expected) in [
            (r#"ALTER TABLE public.t OWNER TO "App""#, owner(true)),
            (r#"ALTER FUNCTION public.f(a integer, b text) OWNER TO "App""#, owner(true)),
            (r#"ALTER TABLE t ADD c int DEFAULT f(), OWNER TO "App""#, owner(false)),
            (r#"ALTER DATABASE blog OWNER TO "App""#, owner(false)),
            ("ALTER DATABASE prod SET search_path TO a", search_path),
            (
                "ALTER DATABASE blog SET search_path TO a",
                Treatment::LeaveOut(Adjustment::DatabaseStatement, "blog".into()),
            ),
            ("INSERT INTO t VALUES ('ALTER TABLE t OWNER TO x')", Treatment::Insert),
            ("CREATE SCHEMA auth AUTHORIZATION admin", Treatment::RunAs(b"CREATE SCHEMA IF NOT EXISTS auth".into())),
            (
                r#"CREATE EXTENSION IF NOT EXISTS "uuid-ossp" WITH SCHEMA public"#,
                Treatment::AddExtension { name: "uuid-ossp".into(), schema: Some("public".into()) },
            ),
            ("ALTER TABLE public.t DISABLE TRIGGER ALL", Treatment::Triggers { are_on: false }),
        ] {
            let statement = Pieces::new(sql.as_bytes(), Dialect::Postgres).next().unwrap().unwrap();
            assert_eq!(treat(&statement, Some("prod"), "shop"), expected, "{sql}");
        }
    }
}
