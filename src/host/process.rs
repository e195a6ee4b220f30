//! Commands on this machine that never outlive the lerd that started them.

use std::collections::BTreeMap;
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use camino::Utf8Path;
use rustix::process::{Pid, test_kill_process_group};
use tokio::io::AsyncWriteExt;
use tokio::process::{Child, Command};

/// Ends a process group once its input closes, which the kernel does for a lerd that is killed.
const WATCHDOG: &str = r#"trap '' INT TERM HUP; read -r group || exit; read -r _
kill -s TERM -- "-$group" || exit
tries=0; while [ $tries -lt 100 ] && kill -s 0 -- "-$group"; do tries=$((tries + 1)); sleep 0.1; done
[ $tries -lt 100 ] || kill -s KILL -- "-$group""#;

pub struct Launch<'a> {
    /// For `sh -c`.
    pub command: &'a str,
    pub folder: &'a Utf8Path,
    pub env: &'a BTreeMap<String, String>,
    pub node_folder: Option<&'a Utf8Path>,
    /// The folder with lerd's `php` and `composer`.
    pub shims: Option<&'a Utf8Path>,
    pub path: &'a str,
}

/// A command and all that it starts. Dropping it ends them too, without waiting.
pub struct Group {
    pub id: i32,
    leader: Child,
    watchdog: Child,
    _input: Option<tokio::process::ChildStdin>,
}

impl Launch<'_> {
    /// Both of its outputs go to `output`.
    pub async fn start(&self, output: std::fs::File) -> io::Result<Group> {
        let shell = |script: &str| {
            let mut command = Command::new("/bin/sh");
            command.args(["-c", script]).process_group(0);
            command
        };
        let mut watchdog = shell(WATCHDOG).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
        let own_programs = self.folder.join("node_modules/.bin");
        let path: Vec<&str> = self
            .node_folder
            .into_iter()
            .chain([own_programs.as_path()])
            .chain(self.shims)
            .map(Utf8Path::as_str)
            .chain([self.path])
            .collect();
        // Its input stays open, because some dev servers leave when it ends.
        let mut command = shell(self.command);
        command.current_dir(self.folder).envs(self.env).env("PATH", path.join(":"));
        let mut leader = command.stdin(Stdio::piped()).stdout(output.try_clone()?).stderr(output).spawn()?;
        let id =
            leader.id().and_then(|id| id.try_into().ok()).ok_or_else(|| io::Error::other("it has no process id"))?;
        if let Some(input) = &mut watchdog.stdin {
            input.write_all(format!("{id}\n").as_bytes()).await?;
        }
        Ok(Group { id, _input: leader.stdin.take(), leader, watchdog })
    }
}

impl Group {
    /// Until the command itself ends. Returns its exit code, as a shell would.
    pub async fn wait(&mut self) -> i32 {
        let status = self.leader.wait().await.ok();
        status.and_then(|status| status.code().or(status.signal().map(|signal| 128 + signal))).unwrap_or(1)
    }

    /// Asks all of it to end, and kills what is left after ten seconds.
    pub async fn stop(mut self) {
        let _ = tokio::join!(self.watchdog.wait(), self.leader.wait());
    }
}

/// `boot` is that in which the group had this id.
pub fn group_exists(id: i32, boot: &str) -> bool {
    boot == boot_id() && Pid::from_raw(id.max(0)).is_some_and(|id| test_kill_process_group(id).is_ok())
}

pub fn boot_id() -> String {
    std::fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default().trim().into()
}

/// Tells a living process from any other that has had its id.
pub fn start_stamp(pid: i32) -> Option<String> {
    let fields = status_fields(pid)?;
    let (state, started) = (fields.first()?, fields.get(19)?);
    (state != "Z").then(|| format!("{} {started}", boot_id()))
}

pub struct Member {
    pub pid: i32,
    /// The processor time that it and its ended children have used, in hundredths of a second.
    pub ticks: u64,
}

pub fn members_of(group: i32) -> Vec<Member> {
    let member = |entry: std::fs::DirEntry| {
        let pid = entry.file_name().to_str()?.parse().ok()?;
        let fields = status_fields(pid).filter(|fields| fields.get(2) == Some(&group.to_string()))?;
        Some(Member { pid, ticks: fields.get(11..15)?.iter().filter_map(|time| time.parse::<u64>().ok()).sum() })
    };
    std::fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(member).collect()
}

/// The fields of `/proc/PID/stat` that follow the program's name.
fn status_fields(pid: i32) -> Option<Vec<String>> {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    Some(stat.rsplit_once(") ")?.1.split(' ').map(Into::into).collect())
}
