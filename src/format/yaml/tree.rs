//! YAML as a tree that keeps each scalar's text and each node's place in the file.

use std::collections::HashMap;
use std::ops::Range;

use saphyr_parser::{Event, Parser, ScalarStyle, ScanError, Span};

use crate::base::{Code, Problem, Result, Source};

const MAX_DEPTH: usize = 32;
/// Bounds what aliases may expand to: bytes of text, plus `NODE_WEIGHT` for each node.
const MAX_WEIGHT: usize = 32 << 20;
const NODE_WEIGHT: usize = 128;

#[derive(Clone, Debug)]
pub struct Node {
    pub span: Range<usize>,
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub enum Kind {
    /// Unquoted, so it may also be a number, a boolean or null.
    Plain(String),
    Quoted(String),
    List(Vec<Node>),
    Map(Vec<Entry>),
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub key: String,
    pub key_span: Range<usize>,
    pub value: Node,
}

impl Node {
    pub fn is_null(&self) -> bool {
        matches!(&self.kind, Kind::Plain(text) if matches!(text.as_str(), "" | "~" | "null" | "Null" | "NULL"))
    }

    fn children(&self) -> Vec<&Node> {
        match &self.kind {
            Kind::Plain(_) | Kind::Quoted(_) => Vec::new(),
            Kind::List(items) => items.iter().collect(),
            Kind::Map(entries) => entries.iter().map(|entry| &entry.value).collect(),
        }
    }

    fn depth(&self) -> usize {
        1 + self.children().into_iter().map(Node::depth).max().unwrap_or(0)
    }
}

/// Parses one document. Problems that still leave a usable tree go to `problems`.
pub fn parse(source: &Source, text: &str, problems: &mut Vec<Problem>) -> Result<Option<Node>, Problem> {
    if let Some(marker) = line_span(text, |line| line.starts_with("<<<<<<< ")) {
        return Err(Problem::error(Code::Yaml, "the file has an unresolved merge conflict")
            .at(source.at(marker))
            .help("keep one side and remove the conflict markers"));
    }
    let offsets = text.char_indices().map(|(offset, _)| offset).collect();
    let events = Parser::new_from_str(text);
    Builder { source, text, events, offsets, anchors: HashMap::new(), weight: 0, closed_at: 0, problems }.document()
}

struct Builder<'a, Events> {
    source: &'a Source,
    text: &'a str,
    events: Events,
    /// The parser counts characters, diagnostics count bytes.
    offsets: Vec<usize>,
    anchors: HashMap<usize, (Node, usize)>,
    weight: usize,
    /// Where the last list or map ended.
    closed_at: usize,
    problems: &'a mut Vec<Problem>,
}

impl<'a, Events: Iterator<Item = Result<(Event<'a>, Span), ScanError>>> Builder<'a, Events> {
    fn document(mut self) -> Result<Option<Node>, Problem> {
        let mut root = None;
        loop {
            match self.next()? {
                (Event::StreamEnd, _) => return Ok(root),
                (Event::DocumentStart(_), span) => {
                    let node = self.node(0)?.filter(|node| !node.is_null());
                    if node.is_some() && root.is_some() {
                        return Err(Problem::error(Code::Yaml, "the file holds a second YAML document")
                            .at(self.source.at(span))
                            .help("remove the `---` line between them"));
                    }
                    root = root.or(node);
                }
                _ => {}
            }
        }
    }

    fn next(&mut self) -> Result<(Event<'a>, Range<usize>), Problem> {
        match self.events.next() {
            Some(Ok((event, span))) => Ok((event, self.byte(span.start.index())..self.byte(span.end.index()))),
            Some(Err(error)) => Err(self.syntax_error(&error)),
            None => Ok((Event::StreamEnd, self.text.len()..self.text.len())),
        }
    }

    fn byte(&self, character: usize) -> usize {
        self.offsets.get(character).copied().unwrap_or(self.text.len())
    }

    fn syntax_error(&self, error: &ScanError) -> Problem {
        if let Some(line) = line_span(self.text, |line| line.trim_start_matches(' ').starts_with('\t')) {
            return Problem::error(Code::Yaml, "this line is indented with a tab")
                .at(self.source.at(line))
                .help("YAML is indented with spaces");
        }
        if error.info().contains("recursion limit") {
            return too_big(format!("{} is nested more than {MAX_DEPTH} levels deep", self.source.name()));
        }
        let index = error.marker().index();
        Problem::error(Code::Yaml, format!("invalid YAML: {}", error.info()))
            .at(self.source.at(self.byte(index)..self.byte(index + 1)))
            .help("check the indentation, brackets and quotes here and on the line before")
    }

    /// The next node, or `None` at the end of the enclosing list or map.
    fn node(&mut self, depth: usize) -> Result<Option<Node>, Problem> {
        let (event, mut span) = self.next()?;
        let weight_before = self.weight;
        self.reserve(NODE_WEIGHT, depth, &span)?;
        let (kind, anchor) = match event {
            Event::Scalar(text, style, anchor, _) => {
                self.weight += text.len();
                // The parser's span for a quoted scalar runs on over a comment behind it.
                if let Some(length) = self.text.get(span.clone()).and_then(quoted_length) {
                    span.end = span.start + length;
                }
                match style {
                    // The parser spells an omitted value as `~`.
                    ScalarStyle::Plain if text == "~" && self.text.get(span.clone()) != Some("~") => {
                        (Kind::Plain(String::new()), anchor)
                    }
                    ScalarStyle::Plain => (Kind::Plain(text.into_owned()), anchor),
                    _ => (Kind::Quoted(text.into_owned()), anchor),
                }
            }
            Event::SequenceStart(anchor, _) => {
                let mut items = Vec::new();
                while let Some(item) = self.node(depth + 1)? {
                    span.end = span.end.max(item.span.end);
                    items.push(item);
                }
                (Kind::List(items), anchor)
            }
            Event::MappingStart(anchor, _) => {
                let entries = self.entries(depth + 1)?;
                span.end = entries.iter().map(|entry| entry.value.span.end).fold(span.end, usize::max);
                (Kind::Map(entries), anchor)
            }
            Event::Alias(anchor) => {
                let Some((node, weight)) = self.anchors.get(&anchor).cloned() else {
                    return Err(Problem::error(Code::Yaml, "this alias refers to itself").at(self.source.at(span)));
                };
                self.reserve(weight, depth + node.depth(), &span)?;
                (node.kind, 0)
            }
            _ => {
                self.closed_at = span.start;
                return Ok(None);
            }
        };
        let is_bracketed = self.text.get(span.start..).is_some_and(|rest| rest.starts_with(['[', '{']));
        if is_bracketed && matches!(kind, Kind::List(_) | Kind::Map(_)) {
            let rest = self.text.get(self.closed_at..).filter(|rest| rest.starts_with([']', '}']));
            span.end = rest.map_or(span.end, |_| self.closed_at + 1);
        }
        let node = Node { span, kind };
        if anchor != 0 {
            self.anchors.insert(anchor, (node.clone(), self.weight - weight_before));
        }
        Ok(Some(node))
    }

    fn reserve(&mut self, weight: usize, depth: usize, span: &Range<usize>) -> Result<(), Problem> {
        self.weight += weight;
        let message = if depth > MAX_DEPTH {
            format!("the file is nested more than {MAX_DEPTH} levels deep")
        } else if self.weight > MAX_WEIGHT {
            "the file expands to more than 32 MiB".into()
        } else {
            return Ok(());
        };
        Err(too_big(message).at(self.source.at(span.clone())))
    }

    fn entries(&mut self, depth: usize) -> Result<Vec<Entry>, Problem> {
        let mut entries = Vec::new();
        let mut merged = Vec::new();
        let mut seen = HashMap::new();
        while let Some(Node { span: key_span, kind }) = self.node(depth)? {
            let Some(value) = self.node(depth)? else { break };
            let place = self.source.at(key_span.clone());
            match kind {
                Kind::Plain(key) if key == "<<" => merged.extend(merged_entries(value)),
                Kind::Plain(key) | Kind::Quoted(key) => match seen.insert(key.clone(), place.clone()) {
                    None => entries.push(Entry { key, key_span, value }),
                    Some(first) => self.problems.push(
                        Problem::error(Code::DuplicateKey, format!("`{key}` is set twice"))
                            .at(place)
                            .help(format!("join it with the one at {first}")),
                    ),
                },
                Kind::List(_) | Kind::Map(_) => self.problems.push(
                    Problem::error(Code::Yaml, "a key must be text")
                        .at(place)
                        .help("put quotes around a value that starts with `{` or `[`"),
                ),
            }
        }
        let unseen = |entry: &Entry| seen.insert(entry.key.clone(), self.source.at(0..0)).is_none();
        entries.extend(merged.into_iter().filter(unseen));
        Ok(entries)
    }
}

fn quoted_length(spelled: &str) -> Option<usize> {
    let quote = spelled.chars().next().filter(|first| matches!(first, '"' | '\''))?;
    let mut characters = spelled.char_indices().skip(1).peekable();
    while let Some((offset, character)) = characters.next() {
        let is_doubled =
            quote == '\'' && character == quote && characters.peek().is_some_and(|(_, next)| *next == quote);
        if is_doubled || (quote == '"' && character == '\\') {
            characters.next();
        } else if character == quote {
            return Some(offset + 1);
        }
    }
    None
}

fn merged_entries(node: Node) -> Vec<Entry> {
    match node.kind {
        Kind::Map(entries) => entries,
        Kind::List(maps) => maps.into_iter().flat_map(merged_entries).collect(),
        Kind::Plain(_) | Kind::Quoted(_) => Vec::new(),
    }
}

fn too_big(message: String) -> Problem {
    Problem::error(Code::TooBig, message).help("no settings file needs that much; check that it is the right file")
}

fn line_span(text: &str, matches: impl Fn(&str) -> bool) -> Option<Range<usize>> {
    let mut start = 0;
    for line in text.split_inclusive('\n') {
        if matches(line) {
            return Some(start..start + line.trim_end().len());
        }
        start += line.len();
    }
    None
}
