//! Runs a site's one-off commands in its PHP container.

use std::collections::BTreeMap;

use camino::Utf8PathBuf;

use super::{Address, Context, Kind};
use crate::base::{ContainerName, Digest, Result, SiteName, secret};
use crate::engine::Exec;
use crate::format::dotenv::Dotenv;
use crate::host::files;

/// An engine cannot end an exec, which also outlives a killed lerd. The lock keeps a later
/// apply from running beside it, and the pid file lets an interrupt reach it.
const WRAPPER: &str = r#"echo $$ >"$0.pid" && exec flock --close "$0.lock" "$@""#;
/// An exec leads its own process group, so this reaches its children too.
const KILL: &str = r#"kill -s TERM -- "-$(cat "$0.pid")""#;

#[derive(Clone, Debug)]
pub struct Runner {
    pub site: SiteName,
    pub container: ContainerName,
    pub root: Utf8PathBuf,
    /// Its secrets are masked in a command's output.
    pub env_file: Utf8PathBuf,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnInterrupt {
    Stop,
    /// For work that is unsafe to cut short.
    Finish,
}

impl Runner {
    pub(super) fn address(&self, task: &str) -> Address {
        Kind::Task.named(format!("{}.{task}", self.site))
    }

    pub(super) async fn run(
        &self,
        command: &[String],
        env: &BTreeMap<String, String>,
        on_interrupt: OnInterrupt,
        context: &Context<'_>,
    ) -> Result<()> {
        let handle = format!("/tmp/lerd-task-{}", Digest::of(self.root.as_str()).prefix(16));
        let exec = Exec {
            folder: Some(self.root.to_string()),
            env: env.iter().map(|(key, value)| format!("{key}={value}")).collect(),
            ..Exec::new(["sh", "-c", WRAPPER, &handle].into_iter().chain(command.iter().map(String::as_str)))
        };
        let name = command.iter().take_while(|word| !word.starts_with('-')).cloned().collect::<Vec<_>>().join(" ");
        (context.progress)(&name);
        let env_file = files::read(&self.env_file).ok().flatten().and_then(|bytes| Dotenv::parse("", &bytes).ok());
        let secrets =
            secret::Known::among(env_file.iter().flat_map(Dotenv::pairs).map(|(key, value)| (key, value.as_str())));
        let run = async {
            let on_line = |line: &str| (context.progress)(&format!("{name}: {}", secrets.mask(line)));
            let mut finished = context.engine.run(&self.container, exec, on_line).await?;
            finished.last_lines = secrets.mask(&finished.last_lines);
            Ok(finished.or_fail("task_failed", &format!("`{name}` failed"))?)
        };
        if on_interrupt == OnInterrupt::Finish {
            return run.await;
        }
        let result = context.unless_interrupted(run).await;
        if result.is_err() && context.interrupt.is_cancelled() {
            let kill = Exec::new(["sh", "-c", KILL, &handle]);
            context.engine.run(&self.container, kill, |_| {}).await?;
        }
        result
    }
}
