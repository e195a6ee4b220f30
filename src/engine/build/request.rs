//! What a build is made from, and the end of what it prints.

use std::collections::{BTreeMap, VecDeque};

use camino::{Utf8Path, Utf8PathBuf};

use crate::base::{Code, ImageRef, Problem, secret};
use crate::engine::Labels;

const KEPT_LINES: usize = 20;
const MAX_LINE_WIDTH: usize = 300;

#[derive(Clone, Debug, Default)]
pub struct Build {
    pub containerfile: String,
    /// lerd's own files for the Containerfile to copy, each as its name and its text.
    pub scripts: &'static [(&'static str, &'static str)],
    pub arguments: BTreeMap<String, String>,
    pub labels: Labels,
    /// The stage to stop at.
    pub target: Option<String>,
    pub ignores_cache: bool,
}

/// The files that a project's own build may copy.
pub struct BuildContext<'a> {
    pub folder: &'a Utf8Path,
    /// The text of its ignore file.
    pub ignored: &'a str,
    /// What the Containerfile names, less what is ignored.
    pub paths: Vec<Utf8PathBuf>,
}

/// Passes a build's lines on, and keeps the last for an error.
pub(super) struct Output<'a> {
    on_line: &'a dyn Fn(&str),
    last_lines: VecDeque<String>,
}

impl<'a> Output<'a> {
    pub fn new(on_line: &'a dyn Fn(&str)) -> Self {
        Self { on_line, last_lines: VecDeque::new() }
    }

    pub fn add(&mut self, lines: impl IntoIterator<Item = String>) {
        for line in lines {
            // A proxy's address may hold a password.
            let line = secret::mask_text(&console::strip_ansi_codes(&line));
            (self.on_line)(&line);
            self.last_lines.drain(..self.last_lines.len().saturating_sub(KEPT_LINES));
            self.last_lines.push_back(shortened(&line));
        }
    }

    pub fn into_failure(self, image: &ImageRef, why: &str) -> Problem {
        let output = Vec::from(self.last_lines).join("\n");
        Problem::error(Code::Build, format!("cannot build {image}: {}\n{output}", shortened(why)))
    }
}

/// Engines quote the whole of a failed command.
fn shortened(line: &str) -> String {
    console::truncate_str(line, MAX_LINE_WIDTH, "...").into_owned()
}
