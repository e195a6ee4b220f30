//! Runs a site's one-off commands in its PHP container.

use std::collections::BTreeMap;

use camino::Utf8PathBuf;

use super::{Address, Context, Kind};
use crate::base::{ContainerName, Digest, Result, SiteName};
use crate::engine::Exec;

/// An engine cannot end an exec, which also outlives a killed lerd. The lock keeps a later
/// apply from running beside it, and the pid file lets an interrupt reach it.
const WRAPPER: &str = r#"exec 9>"$0.lock" && flock 9 && echo $$ >"$0.pid" && exec "$@""#;

#[derive(Clone, Debug)]
pub struct Runner {
    pub site: SiteName,
    pub container: ContainerName,
    pub root: Utf8PathBuf,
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
        let run = async {
            let finished = context
                .engine
                .run(&self.container, exec, |line| (context.progress)(&format!("{name}: {line}")))
                .await?;
            Ok(finished.or_fail("task_failed", &format!("`{name}` failed"))?)
        };
        if on_interrupt == OnInterrupt::Finish {
            return run.await;
        }
        let result = context.unless_interrupted(run).await;
        if result.is_err() && context.interrupt.is_cancelled() {
            let kill = Exec::new(["sh", "-c", r#"kill "$(cat "$0.pid")""#, &handle]);
            context.engine.run(&self.container, kill, |_| {}).await?;
        }
        result
    }
}
