//! Runs a shell script through a loop that waits in a container, which is quicker than the engine's exec.
//!
//! lerd makes a folder with the script and a pipe for its output, and writes that folder's name to the loop's own pipe.

use std::io;
use std::time::Duration;

use camino::Utf8Path;
use rustix::fs::{CWD, Mode, mkfifoat};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::unix::pipe;

use super::Finished;

/// Starts the loop in the current folder. The pipe is root's where the engine is, so only the folder's mode keeps others out.
pub const START: &str = r#"chmod 700 . && rm -f 1.pipe && mkfifo -m 622 1.pipe && while read -r job; do sh "$job/script" >"$job/output" 2>&1 & done <>1.pipe"#;
/// Its name is the version of the messages, since a container may be older than this lerd.
const PIPE: &str = "1.pipe";
/// Stands before the exit code, at the end of the output.
const EXIT_MARK: char = '\0';
/// A paused container takes the request, and never answers.
const PATIENCE: Duration = Duration::from_secs(2);

/// `None` where no loop in `folder` has run the script to its end. It may have run in part, so it must be safe to repeat.
pub async fn run(folder: &Utf8Path, script: &str) -> Option<Finished> {
    let output = exchange(folder, script).await.ok()?;
    let (printed, exit_code) = output.rsplit_once(EXIT_MARK)?;
    Some(Finished::new(exit_code.parse().ok()?, printed))
}

async fn exchange(folder: &Utf8Path, script: &str) -> io::Result<String> {
    // This fails where nothing reads the pipe, as with a stopped container or one in a virtual machine.
    let mut requests = pipe::OpenOptions::new().open_sender(folder.join(PIPE))?;
    let job = tempfile::tempdir_in(folder)?;
    // The first line break shows that the script has begun.
    std::fs::write(job.path().join("script"), format!("echo\n(\n{script}\n)\nprintf '\\000%s' $?\n"))?;
    mkfifoat(CWD, job.path().join("output"), Mode::RUSR | Mode::WUSR)?;
    let mut answers = pipe::OpenOptions::new().open_receiver(job.path().join("output"))?;
    let begin = async {
        requests.write_all(format!("{}\n", job.path().file_name().unwrap_or_default().display()).as_bytes()).await?;
        answers.read_u8().await
    };
    tokio::time::timeout(PATIENCE, begin).await??;
    let mut output = Vec::new();
    answers.read_to_end(&mut output).await?;
    Ok(String::from_utf8_lossy(&output).into())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::host::poll::eventually;

    #[tokio::test]
    async fn scripts_run_side_by_side_and_only_while_the_loop_does() {
        let temporary = tempfile::tempdir().unwrap();
        let folder = Utf8Path::from_path(temporary.path()).unwrap();
        let outcome = async |script| run(folder, script).await.map(|done| (done.exit_code, done.last_lines));
        assert_eq!(outcome("true").await, None);

        let mut shell = tokio::process::Command::new("sh");
        let mut shell = shell.args(["-c", START]).current_dir(folder).kill_on_drop(true).spawn().unwrap();
        assert!(eventually(Duration::from_secs(20), async || outcome("true").await.is_some()).await);
        assert_eq!(outcome("echo out; printf 'error 7' >&2; exit 3").await, Some((3, "out\nerror 7".into())));
        let (first, second) = tokio::join!(
            outcome("until [ -e go ]; do sleep 0.01; done; rm go; echo first"),
            outcome("touch go; echo second")
        );
        assert_eq!([first, second], [Some((0, "first".into())), Some((0, "second".into()))]);
        // What a script that was cut short has printed must not pass for its exit code.
        assert_eq!(outcome("echo 0; kill -9 $$").await, None);

        shell.kill().await.unwrap();
        assert_eq!(outcome("true").await, None);
        assert_eq!(folder.read_dir().unwrap().count(), 1);
    }
}
