//! MySQL and MariaDB views whose tables or columns are gone. The dump tools stop at one, and no server would load it.

use std::io::Write;

use super::SqlTools;
use super::client::cannot_write;
use crate::base::{Result, words};
use crate::database::mysql_literal;

/// The views that a dump holds only as comments, each as `database.view`.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct BrokenViews(Vec<String>);

impl BrokenViews {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn note(&self) -> Option<String> {
        let names = words::list(self.0.iter().map(|name| name.escape_debug().to_string()));
        (!self.is_empty()).then(|| format!("views that no longer work are in the dump only as comments: {names}"))
    }

    /// Returns `note`, followed by a sentence that names the broken views if there are any.
    pub fn after(&self, note: String) -> String {
        [note].into_iter().chain(self.note()).collect::<Vec<_>>().join("; ")
    }

    pub(super) fn dump_flags(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|name| format!("--ignore-table={name}"))
    }
}

impl SqlTools<'_> {
    /// Writes each one's definition as a comment, so that it can be mended.
    pub(super) async fn note_broken_views(&self, databases: &[&str], out: &mut dyn Write) -> Result<BrokenViews> {
        let of_database = |database: &&str| {
            let name = mysql_literal(database);
            // The first test spares the server a look at every database, and the second minds the case.
            let here = format!("table_schema = {name} AND CAST(table_schema AS BINARY) = CAST({name} AS BINARY)");
            let listed =
                |list| format!("SELECT CAST(table_name AS BINARY) FROM information_schema.{list} WHERE {here}");
            let (columns, tables) = (listed("columns"), listed("tables"));
            // MariaDB lists no columns for such a view, and MySQL gives it a comment. Hex keeps each on one line.
            format!(
                "SELECT HEX(CONCAT(table_schema, '.', table_name)), HEX(view_definition) \
                 FROM information_schema.views WHERE {here} AND (CAST(table_name AS BINARY) NOT IN ({columns}) \
                 OR CAST(table_name AS BINARY) IN ({tables} AND table_comment LIKE '%references invalid%'));\n"
            )
        };
        let rows = self.query(None, &databases.iter().map(of_database).collect::<String>()).await?;
        let text = |digits: &str| String::from_utf8_lossy(&hex::decode(digits).unwrap_or_default()).into_owned();
        let mut names = Vec::new();
        for (name, definition) in rows.iter().filter_map(|row| row.split_once('\t')) {
            let (name, definition) = (text(name), text(definition));
            let comment = format!("-- The view {name} no longer works, and is left out: {definition}");
            writeln!(out, "{}", comment.replace(char::is_control, " ")).map_err(|error| cannot_write(&error))?;
            names.push(name);
        }
        Ok(BrokenViews(names))
    }
}
