//! `lerd doctor`: what lerd needs of this machine, each with the command that mends it.

mod engine;
mod finding;
pub mod fix;
mod machine;

use crate::base::{Code, Result};
use crate::engine::Privilege;
use crate::ops::pipeline::{self, older_tool};
use crate::ops::{Connect, Workspace};
use finding::{Remedy, failed, ok, skipped, warning};

pub use finding::{Check, Verdict};

/// Runs every check, and changes nothing.
pub async fn examine(open: impl Fn() -> Result<Workspace>) -> Result<Vec<Check>> {
    let workspace = open()?;
    let (socket, engine) = match workspace.connect().await.map_err(|error| error.into_problems().remove(0)) {
        Ok(engine) => (ok(&engine.host), Some(engine)),
        Err(problem) if problem.code != Code::NoEngine => {
            (failed(problem.message, problem.help.unwrap_or_default()), None)
        }
        Err(problem) if problem.message.contains("ermission denied") => {
            (failed(problem.message, "sudo usermod -aG docker $USER, and log in again"), None)
        }
        Err(problem) => (
            failed(problem.message, "systemctl --user enable --now podman.socket, or: sudo systemctl start docker")
                .mended_by(Remedy::StartEngine),
            None,
        ),
    };
    let mut findings = vec![("socket", socket)];
    let mut pg_dump = skipped("no engine");
    match &engine {
        None => {
            findings.extend(["engine", "ports", "mounts", "host", "services"].map(|name| (name, skipped("no engine"))))
        }
        Some(engine) => {
            let seen = pipeline::plan_nothing(open()?, Connect::Require).await?;
            let product = if engine.is_podman().await? { "Podman" } else { "Docker" };
            let rootless = if engine.privilege == Privilege::Rootless { ", rootless" } else { "" };
            let older = older_tool::advice(&seen.inputs, &seen.observed, false)
                .map(|advice| warning(advice.message, "lerd adopt"));
            pg_dump = engine::pg_dump(&seen, engine).await?;
            findings.extend([
                ("engine", older.unwrap_or_else(|| ok(format!("{product}{rootless}")))),
                ("ports", engine::ports(&workspace, &seen)),
                ("mounts", engine::mounts(&workspace, &seen, engine).await?),
                ("host", engine::host(&seen, engine).await?),
                ("services", engine::services(open()?).await?),
            ]);
        }
    }
    findings.extend([
        ("daemon", machine::daemon(&workspace)?),
        ("dns", machine::dns(&workspace).await),
        ("trust", machine::trust(open()?).await?),
        ("disk", machine::disk(&workspace.paths)?),
        ("install", machine::installation(&workspace)?),
        ("pg_dump", pg_dump),
        ("shims", machine::commands(&workspace)?),
    ]);
    Ok(findings.into_iter().map(|(name, finding)| finding.named(name)).collect())
}
