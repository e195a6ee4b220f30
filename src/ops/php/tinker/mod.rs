//! Tinker: a piece of PHP, run in a site's container.

use std::sync::LazyLock;
use std::time::Duration;

use regex::Regex;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio_util::sync::CancellationToken;

use super::exec::{self, SitePhp, vendor_folder};
use crate::base::{Code, Problem, Result};
use crate::engine::{Ending, Limits};
use crate::format::framework::Tinker;
use crate::ops::Workspace;
use crate::project::Project;

pub const MAX_CODE_BYTES: usize = 64 << 10;
const TIME_LIMIT: Duration = Duration::from_secs(30);
const MAX_OUTPUT_BYTES: usize = 1 << 20;
/// The kernel's limit for one argument.
const MAX_ARGUMENT_BYTES: usize = 128 << 10;
const PLAIN_MODE: &str = "php";
/// Errors go to the output once, where they happen.
const PHP: [&str; 7] = ["php", "-d", "display_errors=1", "-d", "log_errors=0", "-d", "html_errors=0"];
/// Through `eval`, so that nothing is written into the project.
const PLAIN: &str = "if (is_file($argv[1])) { require $argv[1]; eval($argv[2]); } eval(stream_get_contents(STDIN));";
/// Printed once the last statement has run. A REPL shows an uncaught error and may still exit with 0.
const FINISHED: char = '\x1f';

#[derive(Debug, Serialize)]
pub struct TinkerResult {
    pub ok: bool,
    /// With 0x1E after each statement's output.
    pub stdout: String,
    pub stderr: String,
    /// -1 for a run that was ended.
    pub exit_code: i64,
    pub duration_ms: u128,
    pub mode: String,
    /// The line on which each of those statements starts.
    pub lines: Vec<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Symbols {
    pub models: Vec<String>,
    pub classes: Vec<String>,
    pub functions: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct Lint {
    /// No diagnostic is an error.
    pub ok: bool,
    pub diagnostics: Vec<Diagnostic>,
}

#[derive(Debug, PartialEq, Serialize)]
pub struct Diagnostic {
    pub line: usize,
    /// PHP reports none, so this is where the line's code starts.
    pub column: usize,
    pub message: String,
    pub severity: Severity,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Deserialize)]
struct Prepared {
    code: String,
    lines: Vec<u32>,
    /// Whether the code ends by printing [`FINISHED`]. It does not where it may leave early on purpose.
    says_finished: bool,
}

/// The framework's REPL, if the project has what it needs.
fn repl(project: &Project) -> Option<&Tinker> {
    project.framework.tinker.as_ref().filter(|tinker| {
        !tinker.command.is_empty()
            && tinker.requires_file.as_ref().is_none_or(|file| project.root.join(file).exists())
            && tinker.requires_package.as_ref().is_none_or(|package| vendor_folder(project).join(package).exists())
    })
}

/// The framework's name, or `php`.
pub fn mode(project: &Project) -> &str {
    if repl(project).is_some() || project.framework.boot.is_some() { &project.framework.name } else { PLAIN_MODE }
}

pub async fn run(workspace: &Workspace, code: &str, cancel: CancellationToken) -> Result<TinkerResult> {
    let site = exec::site_php(workspace).await?;
    exec::wake(workspace).await?;
    let Prepared { code, lines, says_finished } = ask(&site, include_str!("prepare.php"), without_tag(code)).await?;
    let (arguments, input) = match repl(&site.project) {
        None => {
            let (autoloader, boot) =
                (vendor_folder(&site.project).join("autoload.php"), site.project.framework.boot.clone());
            (vec!["-r".into(), PLAIN.into(), autoloader.into(), boot.unwrap_or_default()], Some(code))
        }
        Some(tinker) => match tinker.execute_flag.as_deref().filter(|flag| !flag.is_empty()) {
            Some(flag) => ([tinker.command.clone(), vec![format!("{flag}={code}")]].concat(), None),
            None if tinker.execute_positional => ([tinker.command.clone(), vec![code]].concat(), None),
            None => (tinker.command.clone(), Some(code)),
        },
    };
    if arguments.iter().any(|argument| argument.len() >= MAX_ARGUMENT_BYTES || argument.contains('\0')) {
        let problem = Problem::error(Code::InvalidValue, "this code does not fit on the REPL's command line");
        return Err(problem.help("run fewer statements at once, and write a null byte as \"\\0\"").into());
    }
    let captured = site.run(php(arguments), input.as_deref(), &limits(cancel)).await?;
    Ok(TinkerResult {
        ok: captured.ending == Ending::Exited(0)
            && (!says_finished || captured.stdout.contains(FINISHED) || captured.stdout.len() >= MAX_OUTPUT_BYTES),
        stdout: without_noise(&captured.stdout.replace(FINISHED, "")),
        stderr: without_noise(&captured.stderr),
        exit_code: captured.ending.exit_code().unwrap_or(-1),
        duration_ms: captured.elapsed.as_millis(),
        mode: mode(&site.project).into(),
        lines,
        error: match captured.ending {
            Ending::Exited(_) => None,
            Ending::TimedOut => Some(format!("the run was ended after {} seconds", TIME_LIMIT.as_secs())),
            Ending::Cancelled => Some("the run was stopped".into()),
        },
    })
}

pub async fn symbols(workspace: &Workspace) -> Result<Symbols> {
    let site = exec::site_php(workspace).await?;
    ask(&site, include_str!("symbols.php"), vendor_folder(&site.project).as_str()).await
}

pub async fn lint(workspace: &Workspace, code: &str) -> Result<Lint> {
    let (site, code) = (exec::site_php(workspace).await?, without_tag(code));
    let check = async |ending: &str| {
        let command = php(["-d", "error_reporting=-1", "-d", "xdebug.mode=off", "-l"].map(String::from).into());
        site.run(command, Some(&format!("<?php {code}{ending}")), &limits(CancellationToken::new())).await
    };
    // The last statement may go without its semicolon, as in a run. An error must not speak of the one added here.
    let mut report = check("\n;").await?;
    if report.ending != Ending::Exited(0) {
        report = check("").await?;
    }
    Ok(Lint { ok: report.ending == Ending::Exited(0), diagnostics: diagnostics(&report.stdout, code) })
}

fn php(arguments: Vec<String>) -> Vec<String> {
    PHP.into_iter().map(String::from).chain(arguments).collect()
}

fn limits(cancel: CancellationToken) -> Limits {
    Limits { time: TIME_LIMIT, bytes: MAX_OUTPUT_BYTES, cancel }
}

/// Runs one of lerd's own scripts, which answers in JSON.
async fn ask<Answer: DeserializeOwned>(site: &SitePhp, script: &str, input: &str) -> Result<Answer> {
    let command = ["php", "-d", "display_errors=stderr", "-d", "xdebug.mode=off", "-r", without_tag(script)];
    let limits = Limits { bytes: MAX_OUTPUT_BYTES * 8, ..limits(CancellationToken::new()) };
    let answer = site.run(command.map(String::from).into(), Some(input), &limits).await?;
    let failure = |_| Problem::error(Code::Tinker, format!("PHP gave no answer\n{}", answer.stderr.trim())).into();
    serde_json::from_str(answer.stdout.lines().last().unwrap_or_default()).map_err(failure)
}

fn without_tag(code: &str) -> &str {
    code.strip_prefix("<?php").unwrap_or(code)
}

/// Drops what the REPL says about itself, and the places in code that is not the user's.
fn without_noise(output: &str) -> String {
    static NOISE: LazyLock<Option<Regex>> = LazyLock::new(|| {
        let patterns = [
            r"\[!\] Aliasing '[^'\n]*' to '[^'\n]*'[^\n\x1e]*\n?",
            r" // [^\n\x1e]*eval\(\)'d code:\d+",
            r" in Command line code\(1\) : eval\(\)'d code(?::\d+)?",
            r"(?m)^#\d+ Command line code\(1\): eval\(\)\n",
        ];
        Regex::new(&patterns.join("|")).ok()
    });
    let output = console::strip_ansi_codes(output);
    NOISE.as_ref().map_or_else(|| output.to_string(), |noise| noise.replace_all(&output, "").into_owned())
}

fn diagnostics(report: &str, code: &str) -> Vec<Diagnostic> {
    let diagnostic = |line: &str| {
        let (text, number) = line.rsplit_once(" in Standard input code on line ")?;
        let (kind, message) = text.split_once(": ")?;
        let line = number.trim().parse::<usize>().ok()?.clamp(1, code.lines().count().max(1));
        let indent =
            code.lines().nth(line - 1).map_or(0, |text| text.chars().take_while(|c| c.is_whitespace()).count());
        let severity = if kind.ends_with("error") { Severity::Error } else { Severity::Warning };
        Some(Diagnostic { line, column: indent + 1, message: message.trim().into(), severity })
    };
    report.lines().filter_map(diagnostic).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_repls_own_remarks_are_dropped() {
        let output = "[!] Aliasing 'User' to 'App\\Models\\User' for this Tinker session.\n\
            3 // vendor/psy/psysh/src/ExecutionClosure.php(40) : eval()'d code:1\n\x1e\"a // b\"\n\x1e";
        assert_eq!(without_noise(output), "3\n\x1e\"a // b\"\n\x1e");
    }
}
