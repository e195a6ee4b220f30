//! The plan as a pull-request comment.

use super::text::{Detail, details};
use super::{Notice, Report, ReportedChange};
use crate::base::Level;
use crate::base::words::printable;

pub fn render(report: &Report) -> String {
    let tally = if report.changes.is_empty() { "no changes".into() } else { report.tally() };
    let mut blocks = vec![format!("### lerd plan: {tally}")];
    let destructive: Vec<String> =
        report.changes.iter().filter(|change| change.destructive).map(|change| code(&change.address)).collect();
    if !destructive.is_empty() {
        blocks.push(format!("> [!CAUTION]\n> These discard data: {}", destructive.join(", ")));
    }
    if !report.changes.is_empty() {
        let rows: Vec<String> = report.changes.iter().map(row).collect();
        blocks.push(format!("| Action | Resource | Reason | What |\n|---|---|---|---|\n{}", rows.join("\n")));
    }
    let lines: Vec<String> = report.changes.iter().flat_map(detail_lines).collect();
    if !lines.is_empty() {
        let body = lines.join("\n");
        let fence = "`".repeat(longest_run(&body).max(2) + 1);
        blocks.push(format!(
            "<details><summary>Fields and diffs</summary>\n\n{fence}diff\n{body}\n{fence}\n\n</details>"
        ));
    }
    if !report.notices.is_empty() {
        blocks.push(report.notices.iter().map(bullet).collect::<Vec<_>>().join("\n"));
    }
    blocks.join("\n\n") + "\n"
}

fn row(change: &ReportedChange) -> String {
    let conditional = if change.conditional { ", conditional" } else { "" };
    let [address, what] = [&change.address, &change.description].map(|text| code(text).replace('|', "\\|"));
    format!("| `{}` {} | {address} | {}{conditional} | {what} |", change.symbol(), change.action, change.reason)
}

fn detail_lines(change: &ReportedChange) -> Vec<String> {
    let lines = details(change, Detail::Brief).into_iter().map(|line| console::strip_ansi_codes(&line).into_owned());
    let mut lines: Vec<String> = lines.collect();
    if !lines.is_empty() {
        lines.insert(0, format!("# {}", printable(&change.address)));
    }
    lines
}

fn bullet(notice: &Notice) -> String {
    let level = if notice.level == Level::Info { "Note" } else { "**Warning**" };
    format!("- {level}: {}", code(&notice.message))
}

/// Text from a project goes in a code span: the only place where a forge makes no
/// link, mention or issue reference of it.
fn code(text: &str) -> String {
    let ticks = "`".repeat(longest_run(text) + 1);
    let pad = if text.contains('`') { " " } else { "" };
    format!("{ticks}{pad}{}{pad}{ticks}", printable(text))
}

fn longest_run(text: &str) -> usize {
    text.split(|character| character != '`').map(str::len).max().unwrap_or(0)
}
