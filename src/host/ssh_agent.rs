//! Lends the user's SSH agent to one command in a container.
//!
//! The agent's socket moves with each login, so no container can mount it. A socket in a folder
//! that is mounted anyway leads to it, for as long as the command runs.

use std::collections::BTreeMap;

use camino::Utf8Path;
use tempfile::TempDir;
use tokio::net::UnixStream;
use tokio::task::JoinHandle;

use super::{env_var, net};

pub struct AgentLoan {
    /// For the command.
    pub env: BTreeMap<String, String>,
    relay: JoinHandle<()>,
    _folder: TempDir,
}

impl AgentLoan {
    /// The container sees `shared` at `mounted_at`. `None` where there is no agent.
    pub fn open(shared: &Utf8Path, mounted_at: &str, home: &Utf8Path) -> Option<Self> {
        let agent = env_var("SSH_AUTH_SOCK")?;
        let folder = tempfile::Builder::new().prefix("agent-").tempdir_in(shared).ok()?;
        let listener = net::listen_at(Utf8Path::from_path(folder.path())?, "socket").ok()?;
        let _ = std::fs::copy(home.join(".ssh/known_hosts"), folder.path().join("known_hosts"));
        let inside = format!("{mounted_at}/{}", folder.path().file_name()?.to_str()?);
        let env = BTreeMap::from([
            ("SSH_AUTH_SOCK".into(), format!("{inside}/socket")),
            ("GIT_SSH_COMMAND".into(), format!("ssh -o GlobalKnownHostsFile={inside}/known_hosts")),
        ]);
        let relay = tokio::spawn(async move {
            while let Ok((mut client, _)) = listener.accept().await {
                let Ok(mut agent) = UnixStream::connect(&agent).await else { continue };
                tokio::spawn(async move { tokio::io::copy_bidirectional(&mut client, &mut agent).await });
            }
        });
        Some(Self { env, relay, _folder: folder })
    }
}

impl Drop for AgentLoan {
    fn drop(&mut self) {
        self.relay.abort();
    }
}
