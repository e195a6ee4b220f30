//! Results go to standard output; everything else goes to standard error.

use std::io::{self, ErrorKind, Write};

use console::style;
use miette::{GraphicalReportHandler, GraphicalTheme};
use serde::Serialize;

use super::Exit;
use crate::base::words::printable;
use crate::base::{Code, Level, Problem, Result};
use crate::host::resolver;

/// A reader that has gone away is no error.
pub fn result(text: &str) -> Result<()> {
    until_closed(stream(text.as_bytes()))
}

/// Prints output that has no end of its own, and fails once the reader has gone. See [`until_closed`].
pub fn stream(bytes: &[u8]) -> Result<()> {
    let mut stdout = Stdout::default();
    let written = stdout.write_all(bytes);
    written.map_err(|error| {
        Problem::error(
            if stdout.is_closed { Code::OutputClosed } else { Code::Io },
            format!("cannot write the output: {error}"),
        )
        .into()
    })
}

pub fn until_closed<T: Default>(result: Result<T>) -> Result<T> {
    result.or_else(|error| {
        if error.problems().iter().any(|problem| problem.code == Code::OutputClosed) {
            Ok(T::default())
        } else {
            Err(error)
        }
    })
}

/// Unbuffered, and aware of whether its reader has gone.
#[derive(Default)]
pub struct Stdout {
    pub is_closed: bool,
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut stdout = io::stdout().lock();
        let written = stdout.write_all(bytes).and_then(|()| stdout.flush());
        written.map(|()| bytes.len()).inspect_err(|error| self.is_closed = error.kind() == ErrorKind::BrokenPipe)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn local_time(time: jiff::Timestamp) -> String {
    time.to_zoned_datetime(jiff::tz::TimeZone::system()).strftime("%Y-%m-%d %H:%M:%S").to_string()
}

pub fn json(value: &impl Serialize) -> Result<()> {
    result(&(serde_json::to_string_pretty(value).unwrap_or_default() + "\n"))
}

#[derive(clap::Args, Clone, Copy)]
pub struct Listing {
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

impl Listing {
    /// `keys` is a JSON object.
    pub fn print(self, keys: serde_json::Value, text: impl FnOnce() -> String) -> Result<Exit> {
        let version = ("format_version".to_owned(), "1.0".into());
        let object =
            serde_json::Map::from_iter([version].into_iter().chain(keys.as_object().cloned().unwrap_or_default()));
        if self.json { json(&object) } else { result(&text()) }.map(|()| Exit::Success)
    }
}

pub fn remark(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}

pub fn problems(problems: &[Problem]) {
    for problem in problems {
        remark(&render(problem));
    }
}

fn render(problem: &Problem) -> String {
    let clean = |text: &str| text.lines().map(printable).collect::<Vec<_>>().join("\n");
    let unquoted = problem.place.as_ref().filter(|place| place.has_long_lines()).map(|_| Problem {
        message: problem.to_string(),
        place: None,
        ..problem.clone()
    });
    let problem = unquoted.as_ref().unwrap_or(problem);
    let problem =
        Problem { message: clean(&problem.message), help: problem.help.as_deref().map(clean), ..problem.clone() };
    if problem.place.is_some() || problem.is_error() {
        let theme = if console::colors_enabled_stderr() {
            GraphicalTheme::unicode()
        } else {
            GraphicalTheme::unicode_nocolor()
        };
        let mut text = String::new();
        // Wrapping would split paths and log lines that people copy or search for.
        let handler = GraphicalReportHandler::new_themed(theme).with_wrap_lines(false);
        if handler.render_report(&mut text, &problem.diagnostic()).is_ok() {
            return text;
        }
    }
    let label = match problem.level {
        Level::Error => style("error:").red(),
        Level::Warning => style("warning:").yellow(),
        Level::Info => style("note:").cyan(),
    };
    let help = problem.help.as_ref().map(|help| format!("\n  help: {help}")).unwrap_or_default();
    format!("{} {problem}{help}", label.bold().for_stderr())
}

/// Left-aligned columns under a header row.
pub fn table<const N: usize>(header: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let rows = rows.into_iter().map(|row| row.map(|cell| printable(&cell)));
    let rows: Vec<[String; N]> =
        std::iter::once(header.map(|title| style(title).bold().to_string())).chain(rows).collect();
    let width = |column: usize| rows.iter().map(|row| console::measure_text_width(&row[column])).max().unwrap_or(0);
    let widths: [usize; N] = std::array::from_fn(width);
    let line = |row: &[String; N]| {
        let cells = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| console::pad_str(cell, width + 2, console::Alignment::Left, None));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

/// Of a site's two addresses, the one that a browser on this machine can open.
pub fn working_url(url: &Option<String>, local_url: &Option<String>) -> Option<String> {
    if resolver::is_wired() { url } else { local_url }.clone()
}

/// The name that a unit variant has in JSON.
pub fn word(variant: impl serde::Serialize) -> String {
    serde_json::to_value(variant).ok().and_then(|name| name.as_str().map(Into::into)).unwrap_or_default()
}
