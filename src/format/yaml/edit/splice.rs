//! The one change of text that brings a YAML file nearer to a wanted value.

use std::ops::Range;

use crate::format::yaml::tree::{Entry, Kind, Node};
use crate::format::yaml::{Mapping, Value};

pub(super) struct Splicer<'a> {
    text: &'a str,
    newline: &'static str,
    /// The width of one level, as the file has it.
    step: usize,
}

/// `value` on one line, and quoted wherever YAML could read it as something else.
pub(super) fn flow(value: &Value) -> String {
    let joined = |parts: Vec<String>| parts.join(", ");
    match value {
        Value::String(text) if is_plain(text) => text.clone(),
        Value::Sequence(items) => format!("[{}]", joined(items.iter().map(flow).collect())),
        Value::Mapping(map) => format!("{{{}}}", joined(map.iter().map(pair).collect())),
        other => serde_json::to_string(other).unwrap_or_default(),
    }
}

fn pair((key, value): (&Value, &Value)) -> String {
    format!("{}: {}", flow(key), flow(value))
}

fn is_plain(text: &str) -> bool {
    const KEYWORDS: [&str; 9] = ["true", "false", "yes", "no", "on", "off", "y", "n", "null"];
    text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-./".contains(c))
        && !KEYWORDS.contains(&text.to_lowercase().as_str())
}

impl<'a> Splicer<'a> {
    pub fn new(text: &'a str) -> Self {
        let content = text.lines().filter(|line| !line.trim().is_empty() && !line.trim().starts_with('#'));
        let step = content.map(indent_of).find(|indent| *indent > 0).unwrap_or(2);
        Self { text, newline: if text.contains("\r\n") { "\r\n" } else { "\n" }, step }
    }

    /// `found` is what `root` reads as.
    pub fn next(&self, root: Option<&Node>, found: &Value, wanted: &Value) -> Option<String> {
        match root {
            Some(root) => self.inside(root, found, wanted),
            None => self.add_lines(self.text.len(), &self.block(wanted.as_mapping()?, 0)),
        }
    }

    fn inside(&self, node: &Node, found: &Value, wanted: &Value) -> Option<String> {
        match (&node.kind, found, wanted) {
            _ if self.starts_with(node, '*') => None,
            (Kind::Map(entries), Value::Mapping(found), Value::Mapping(wanted)) => {
                self.in_map(node, entries, found, wanted)
            }
            (Kind::List(items), Value::Sequence(found), Value::Sequence(wanted)) if !wanted.is_empty() => {
                self.in_list(node, items, found, wanted).filter(|_| items.len() == found.len())
            }
            _ => None,
        }
    }

    fn in_map(&self, node: &Node, entries: &[Entry], found: &Mapping, wanted: &Mapping) -> Option<String> {
        let spans: Vec<Range<usize>> = entries.iter().map(|entry| entry.key_span.start..self.end_of(entry)).collect();
        for (index, entry) in entries.iter().enumerate() {
            let Some(new) = wanted.get(&entry.key) else { return self.remove(node, &spans, index) };
            let old = found.get(&entry.key)?;
            if old != new {
                let is_emptied = new.as_mapping().is_some_and(Mapping::is_empty);
                let deeper = self.inside(&entry.value, old, new).filter(|_| !is_emptied);
                return deeper.or_else(|| self.replace_value(entry, new));
            }
        }
        let (key, value) = wanted.iter().find(|(key, _)| !found.contains_key(*key))?;
        if self.is_bracketed(node) {
            return self.add_to_flow(node, &spans, spans.len(), &pair((key, value)));
        }
        let first = entries.first()?.key_span.start;
        let block = self.block(&Mapping::from_iter([(key.clone(), value.clone())]), first - self.line_start(first));
        self.add_lines(self.line_end(spans.iter().map(|span| span.end).max()?), &block)
    }

    fn in_list(&self, node: &Node, items: &[Node], found: &[Value], wanted: &[Value]) -> Option<String> {
        let spans: Vec<Range<usize>> = items.iter().map(|item| item.span.start..self.trimmed_end(item)).collect();
        let index = found.iter().zip(wanted).take_while(|(old, new)| old == new).count();
        let is_unwanted = found.get(index).is_some_and(|old| !wanted[index..].contains(old));
        // A block list cannot be empty, so its only item goes after the new one has come.
        if is_unwanted && found.len() > 1 {
            return self.remove(node, &spans, index);
        }
        let spelled = flow(wanted.get(index)?);
        if self.is_bracketed(node) {
            return self.add_to_flow(node, &spans, index, &spelled);
        }
        let first = spans.first()?.start;
        let dash = self.text.get(self.line_start(first)..first).filter(|prefix| prefix.trim() == "-")?;
        let offset = match index.checked_sub(1) {
            Some(previous) => self.line_end(spans.get(previous)?.end),
            None => self.line_start(first),
        };
        self.add_lines(offset, &format!("{dash}{spelled}{}", self.newline))
    }

    fn replace_value(&self, entry: &Entry, new: &Value) -> Option<String> {
        let (colon, value) = (self.after_colon(entry), &entry.value);
        match self.text.get(colon..value.span.start) {
            Some(gap) if !is_omitted(value) && !gap.contains('\n') => {
                self.replace(value.span.start..self.end_of(entry), &flow(new))
            }
            _ => self.replace(colon..self.end_of(entry), &format!(" {}", flow(new))),
        }
    }

    fn remove(&self, node: &Node, spans: &[Range<usize>], index: usize) -> Option<String> {
        let own = spans.get(index)?;
        let range = match (spans.get(index + 1), index.checked_sub(1)) {
            _ if !self.is_bracketed(node) => self.line_start(own.start)..self.line_end(own.end),
            (Some(next), _) => own.start..next.start,
            (None, Some(previous)) => spans[previous].end..own.end,
            (None, None) => own.clone(),
        };
        self.replace(range, "")
    }

    fn add_to_flow(&self, node: &Node, spans: &[Range<usize>], index: usize, spelled: &str) -> Option<String> {
        let (offset, text) = match (spans.get(index), spans.last()) {
            (Some(next), _) => (next.start, format!("{spelled}, ")),
            (None, Some(last)) => (last.end, format!(", {spelled}")),
            (None, None) => (node.span.start + 1, spelled.into()),
        };
        self.replace(offset..offset, &text)
    }

    fn add_lines(&self, offset: usize, lines: &str) -> Option<String> {
        let is_at_line_start = offset == 0 || self.text.get(..offset)?.ends_with('\n');
        self.replace(offset..offset, &format!("{}{lines}", if is_at_line_start { "" } else { self.newline }))
    }

    fn block(&self, map: &Mapping, indent: usize) -> String {
        let line = |(key, value): (&Value, &Value)| match value {
            Value::Mapping(inner) if !inner.is_empty() => {
                format!("{:indent$}{}:{}{}", "", flow(key), self.newline, self.block(inner, indent + self.step))
            }
            _ => format!("{:indent$}{}{}", "", pair((key, value)), self.newline),
        };
        map.iter().map(line).collect()
    }

    fn replace(&self, range: Range<usize>, new: &str) -> Option<String> {
        Some(format!("{}{new}{}", self.text.get(..range.start)?, self.text.get(range.end..)?))
    }

    fn after_colon(&self, entry: &Entry) -> usize {
        let colon = self.text.get(entry.key_span.end..).and_then(|rest| rest.find(':'));
        entry.key_span.end + colon.map_or(0, |offset| offset + 1)
    }

    fn end_of(&self, entry: &Entry) -> usize {
        if is_omitted(&entry.value) { self.after_colon(entry) } else { self.trimmed_end(&entry.value) }
    }

    /// The parser's span for a block of text runs on over the blank lines behind it.
    fn trimmed_end(&self, node: &Node) -> usize {
        match &node.kind {
            _ if self.is_bracketed(node) || self.starts_with(node, '*') => node.span.end,
            Kind::Map(entries) => entries.iter().map(|entry| self.end_of(entry)).max().unwrap_or(node.span.end),
            Kind::List(items) => items.last().map_or(node.span.end, |item| self.trimmed_end(item)),
            Kind::Plain(_) | Kind::Quoted(_) => self.text.get(..node.span.end).map_or(0, |text| text.trim_end().len()),
        }
    }

    fn starts_with(&self, node: &Node, first: char) -> bool {
        self.text.get(node.span.start..).is_some_and(|rest| rest.starts_with(first))
    }

    fn is_bracketed(&self, node: &Node) -> bool {
        self.starts_with(node, '[') || self.starts_with(node, '{')
    }

    fn line_start(&self, offset: usize) -> usize {
        self.text.get(..offset).and_then(|before| before.rfind('\n')).map_or(0, |found| found + 1)
    }

    /// Past the line break.
    fn line_end(&self, offset: usize) -> usize {
        self.text.get(offset..).and_then(|rest| rest.find('\n')).map_or(self.text.len(), |found| offset + found + 1)
    }
}

fn is_omitted(node: &Node) -> bool {
    matches!(&node.kind, Kind::Plain(text) if text.is_empty())
}

fn indent_of(line: &str) -> usize {
    line.len() - line.trim_start_matches(' ').len()
}
