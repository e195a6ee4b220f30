//! Runs shell scripts through a loop that waits in a container, which is quicker than the engine's exec.
//!
//! lerd makes a folder with the script and a pipe for its output, and writes that folder's name to the loop's own pipe.
//! The container needs only a read-only mount of all this, so it can leave no link there for lerd to follow.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::time::Duration;

use camino::Utf8Path;
use rustix::fs::{CWD, Mode, mkfifoat};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::unix::pipe;

use super::{Engine, Exec, Finished};
use crate::base::{ContainerName, Result};

/// Its name is the version of the messages, since a loop may be older than this lerd.
const PIPE: &str = "1.pipe";
/// The lock keeps a second loop off the pipe. Each job is left to the container's first process, as the loop would not reap it while it waits.
const LOOP: &str = r#"flock -n 0 && while read -r job; do (sh "$job/script" >"$job/output" 2>&1 &); done"#;
/// Stands before the exit code, at the end of the output.
const EXIT_MARK: char = '\0';
/// A paused container takes the request, and never answers.
const PATIENCE: Duration = Duration::from_secs(2);

pub struct ScriptLauncher<'a> {
    pub container: &'a ContainerName,
    pub folder: &'a Utf8Path,
    /// Where the container sees `folder`.
    pub mounted_at: &'a str,
}

impl ScriptLauncher<'_> {
    /// Where no loop answers, an exec starts one and runs the script. So the script must be safe to repeat.
    pub async fn run(&self, script: &str, engine: &Engine) -> Result<Finished> {
        match self.through_loop(script).await {
            Some(finished) => Ok(finished),
            None => engine.run(self.container, self.with_new_loop(script), |_| {}).await,
        }
    }

    fn with_new_loop(&self, script: &str) -> Exec {
        // The pipe may be there already. Without one, no loop starts.
        let _ = fs::create_dir_all(self.folder).and_then(|()| make_pipe(self.folder.join(PIPE).as_std_path()));
        let start = format!(r#"(cd "$0" && [ -p {PIPE} ] && exec <>{PIPE} && {LOOP}) >/dev/null 2>&1 &"#);
        Exec::new(["sh", "-c", &format!("{start}\n{script}"), self.mounted_at])
    }

    /// `None` where no loop has run the script to its end.
    async fn through_loop(&self, script: &str) -> Option<Finished> {
        let output = self.exchange(script).await.ok()?;
        let (printed, exit_code) = output.rsplit_once(EXIT_MARK)?;
        Some(Finished::new(exit_code.parse().ok()?, printed))
    }

    async fn exchange(&self, script: &str) -> io::Result<String> {
        // This fails where nothing reads the pipe, as with a new container or one in a virtual machine.
        let mut requests = pipe::OpenOptions::new().open_sender(self.folder.join(PIPE))?;
        let job = tempfile::Builder::new().permissions(Permissions::from_mode(0o700)).tempdir_in(self.folder)?;
        // The first line break shows that the script has begun.
        fs::write(job.path().join("script"), format!("echo\n(\n{script}\n)\nprintf '\\000%s' $?\n"))?;
        make_pipe(&job.path().join("output"))?;
        let mut answers = pipe::OpenOptions::new().open_receiver(job.path().join("output"))?;
        let request = format!("{}\n", job.path().file_name().unwrap_or_default().display());
        let begin = async {
            requests.write_all(request.as_bytes()).await?;
            answers.read_u8().await
        };
        tokio::time::timeout(PATIENCE, begin).await??;
        let mut output = Vec::new();
        answers.read_to_end(&mut output).await?;
        Ok(String::from_utf8_lossy(&output).into())
    }
}

fn make_pipe(path: &Path) -> io::Result<()> {
    Ok(mkfifoat(CWD, path, Mode::RUSR | Mode::WUSR)?)
}

#[cfg(test)]
mod tests {
    use std::os::unix::process::CommandExt;

    use rustix::process::{Pid, Signal, kill_process_group};

    use super::*;
    use crate::host::poll::eventually;

    /// What an exec leaves running.
    struct Leftovers(Pid);

    impl Drop for Leftovers {
        fn drop(&mut self) {
            let _ = kill_process_group(self.0, Signal::KILL);
        }
    }

    #[tokio::test]
    async fn scripts_run_side_by_side_and_only_while_a_loop_does() {
        let temporary = tempfile::tempdir().unwrap();
        let folder = &Utf8Path::from_path(temporary.path()).unwrap().join("a launcher");
        let launcher = ScriptLauncher { container: &ContainerName::nginx(), folder, mounted_at: folder.as_str() };
        let outcome = async |script| launcher.through_loop(script).await.map(|done| (done.exit_code, done.last_lines));
        let exec = || {
            let command = launcher.with_new_loop("exit 5").command;
            let mut shell = std::process::Command::new("sh").args(&command[1..]).process_group(0).spawn().unwrap();
            let leftovers = Leftovers(Pid::from_child(&shell));
            assert_eq!(shell.wait().unwrap().code(), Some(5));
            leftovers
        };
        let patience = Duration::from_secs(20);
        assert_eq!(outcome("true").await, None);

        let first_loop = exec();
        assert!(eventually(patience, async || outcome("true").await.is_some()).await);
        let second_loop = exec();
        assert!(fs::File::open(folder.join(PIPE)).unwrap().try_lock().is_err());
        assert_eq!(outcome("echo out; printf 'error 7' >&2; exit 3").await, Some((3, "out\nerror 7".into())));
        let (first, second) = tokio::join!(
            outcome("until rm go 2>&-; do sleep 0.01; done; echo first"),
            outcome("touch go; echo second")
        );
        assert_eq!([first, second], [Some((0, "first".into())), Some((0, "second".into()))]);
        // What a script that was cut short has printed must not pass for its exit code.
        assert_eq!(outcome("echo 0; kill -9 $$").await, None);

        drop((first_loop, second_loop));
        assert!(eventually(patience, async || outcome("true").await.is_none()).await);
        assert_eq!(folder.read_dir().unwrap().count(), 1);
    }
}
