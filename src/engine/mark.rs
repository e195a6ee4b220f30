//! An engine cannot signal an exec, so its processes are found by a variable.

use super::{Engine, Exec, Finished};
use crate::base::{ContainerName, Digest, Result};

const VARIABLE: &str = "LERD_COMMAND";
const KILL: &str = r#"for file in $(grep -l "$0" /proc/[0-9]*/environ 2>/dev/null); do
    pid=${file#/proc/}; kill "-$1" "${pid%/environ}"
done 2>/dev/null"#;

/// Tells the processes of one exec from all others.
pub struct Mark(String);

impl Mark {
    pub fn put_on(exec: &mut Exec) -> Result<Self> {
        let mark = format!("{VARIABLE}={}", Digest::random()?.prefix(16));
        exec.env.push(mark.clone());
        Ok(Self(mark))
    }
}

impl Engine {
    /// `signal` is a name or a number.
    pub async fn signal(&self, container: &ContainerName, mark: &Mark, signal: &str) -> Result<Finished> {
        self.run(container, Exec::new(["sh", "-c", KILL, &mark.0, signal]), |_| {}).await
    }
}
