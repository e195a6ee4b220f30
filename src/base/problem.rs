//! Errors, warnings and notes: what is wrong, where, and how to fix it.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use miette::{Diagnostic, LabeledSpan, NamedSource, Severity, SourceCode};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Code, secret};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Error,
    Warning,
    Info,
}

/// A file's text, for showing under a diagnostic.
#[derive(Clone, Debug)]
pub struct Source {
    name: Arc<str>,
    text: Arc<str>,
    /// Hides the secrets in the text, and keeps every offset.
    blank: fn(&str) -> String,
}

impl Source {
    pub fn new(name: &str, text: &str) -> Self {
        Self { name: name.into(), text: text.into(), blank: secret::blank_out }
    }

    pub fn blanked_by(self, blank: fn(&str) -> String) -> Self {
        Self { blank, ..self }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn at(&self, span: Range<usize>) -> Place {
        let end = self.text.floor_char_boundary(span.end);
        let start = self.text.floor_char_boundary(span.start.min(end));
        Place { source: self.clone(), span: start..end }
    }
}

#[derive(Clone, Debug)]
pub struct Place {
    source: Source,
    span: Range<usize>,
}

impl Place {
    pub fn offset(&self) -> usize {
        self.span.start
    }

    /// The first occurrence of `part` inside the span, if there is one.
    pub fn narrowed_to(self, part: &str) -> Self {
        match self.source.text[self.span.clone()].find(part) {
            Some(offset) => self.source.at(self.span.start + offset..self.span.start + offset + part.len()),
            None => self,
        }
    }

    /// A snippet of such a file could fill the screen.
    pub fn has_long_lines(&self) -> bool {
        self.source.text.lines().any(|line| line.len() > 1000)
    }

    fn line(&self) -> usize {
        self.source.text[..self.span.start].matches('\n').count() + 1
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.source.name, self.line())
    }
}

#[derive(Clone, Debug)]
pub struct Problem {
    pub level: Level,
    pub code: Code,
    pub message: String,
    pub help: Option<String>,
    pub place: Option<Box<Place>>,
}

impl Problem {
    fn new(level: Level, code: Code, message: impl Into<String>) -> Self {
        Self { level, code, message: message.into(), help: None, place: None }
    }

    pub fn error(code: Code, message: impl Into<String>) -> Self {
        Self::new(Level::Error, code, message)
    }

    pub fn warning(code: Code, message: impl Into<String>) -> Self {
        Self::new(Level::Warning, code, message)
    }

    pub fn info(code: Code, message: impl Into<String>) -> Self {
        Self::new(Level::Info, code, message)
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    pub fn at(mut self, place: Place) -> Self {
        self.place = Some(Box::new(place));
        self
    }

    pub fn with_level(mut self, level: Level) -> Self {
        self.level = level;
        self
    }

    /// Names the site, for output that covers several.
    pub fn about(mut self, site: &str) -> Self {
        if !self.message.starts_with(site) {
            self.message = format!("{site}: {}", self.message);
        }
        self
    }

    pub fn masked(self, secrets: &secret::Known) -> Self {
        let help = self.help.as_deref().map(|help| secrets.mask_distinctive(help));
        Self { message: secrets.mask_distinctive(&self.message), help, ..self }
    }

    pub fn is_error(&self) -> bool {
        self.level == Level::Error
    }

    pub fn full_code(&self) -> String {
        format!("lerd::{}", self.code.name())
    }

    pub fn diagnostic(&self) -> impl Diagnostic + '_ {
        let source_text = self
            .place
            .as_ref()
            .map(|place| NamedSource::new(place.source.name(), (place.source.blank)(&place.source.text)));
        Report { problem: self, source_text }
    }
}

/// The message after its file and line.
impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.place {
            Some(place) => write!(f, "{place}: {}", self.message),
            None => f.write_str(&self.message),
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{}", problem.message)]
struct Report<'a> {
    problem: &'a Problem,
    source_text: Option<NamedSource<String>>,
}

impl Diagnostic for Report<'_> {
    fn code(&self) -> Option<Box<dyn fmt::Display + '_>> {
        Some(Box::new(self.problem.full_code()))
    }

    fn severity(&self) -> Option<Severity> {
        Some(match self.problem.level {
            Level::Error => Severity::Error,
            Level::Warning => Severity::Warning,
            Level::Info => Severity::Advice,
        })
    }

    fn help(&self) -> Option<Box<dyn fmt::Display + '_>> {
        Some(Box::new(self.problem.help.as_ref()?))
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(self.source_text.as_ref()?)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        let span = self.problem.place.as_ref()?.span.clone();
        Some(Box::new(std::iter::once(LabeledSpan::underline(span))))
    }
}

/// Why an operation failed: at least one error, with the warnings found on the way.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", .0.iter().filter(|p| p.is_error()).map(Problem::to_string).collect::<Vec<_>>().join("; "))]
pub struct Error(Vec<Problem>);

impl Error {
    /// Passes `problems` through unless one of them is an error.
    pub fn check(problems: Vec<Problem>) -> Result<Vec<Problem>> {
        if problems.iter().any(Problem::is_error) { Err(Self(problems)) } else { Ok(problems) }
    }

    pub fn and(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    pub fn masked(self, secrets: &secret::Known) -> Self {
        Self(self.0.into_iter().map(|problem| problem.masked(secrets)).collect())
    }

    pub fn problems(&self) -> &[Problem] {
        &self.0
    }

    pub fn into_problems(self) -> Vec<Problem> {
        self.0
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Self(vec![problem])
    }
}
