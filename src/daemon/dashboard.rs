//! Holds the dashboard's sockets, and lends them to a child process while a browser is connected.
//!
//! That child leaves when it is idle, and takes along the memory that its plans used.

use std::io;
use std::net::{Ipv4Addr, TcpListener};
use std::os::fd::{AsFd, OwnedFd};
use std::time::Duration;

use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::time::sleep;

use super::support::say;
use crate::desired::dashboard::{PORT, SOCKET};
use crate::host::{Paths, net};

const RETRY: Duration = Duration::from_millis(250);
/// The child of an earlier daemon may hold the port a moment longer.
const BIND_TRIES: u32 = 8;

/// Never ends, since the daemon's other work goes on without a dashboard.
pub async fn run(paths: &Paths) {
    if let Err(error) = lend(paths).await {
        say(&format!("it serves no dashboard on port {PORT}: {error}"));
    }
    std::future::pending().await
}

async fn lend(paths: &Paths) -> io::Result<()> {
    let port = OwnedFd::from(bind().await?);
    std::fs::create_dir_all(paths.sockets())?;
    let socket = OwnedFd::from(net::listen_at(&paths.sockets(), SOCKET)?.into_std()?);
    loop {
        tokio::select! { knocked = knock(&port) => knocked?, knocked = knock(&socket) => knocked? }
        // The running program, even if an upgrade has replaced its file.
        let mut child = tokio::process::Command::new("/proc/self/exe");
        child.arg0("lerd").args(["dashboard", "--serve"]).stdin(port.try_clone()?).stdout(socket.try_clone()?);
        if !child.spawn()?.wait().await?.success() {
            sleep(RETRY).await;
        }
    }
}

async fn bind() -> io::Result<TcpListener> {
    let attempt = || TcpListener::bind((Ipv4Addr::LOCALHOST, PORT));
    let mut bound = attempt();
    for _ in 1..BIND_TRIES {
        if bound.is_err() {
            sleep(RETRY).await;
            bound = attempt();
        }
    }
    bound.and_then(|listener| listener.set_nonblocking(true).map(|()| listener))
}

/// Waits for a connection, and leaves it to be accepted.
#[expect(deprecated, reason = "its successor is unsafe; a borrowed descriptor meets that contract")]
async fn knock(listener: &OwnedFd) -> io::Result<()> {
    AsyncFd::with_interest(listener.as_fd(), Interest::READABLE)?.readable().await.map(drop)
}
