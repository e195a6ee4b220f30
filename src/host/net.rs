//! Short exchanges with servers on loopback ports.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::time::Duration;

use camino::Utf8Path;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpStream, UnixListener, UnixStream};
use tokio_rustls::client::TlsStream;

use super::download;

pub(super) const TIMEOUT: Duration = Duration::from_secs(2);

/// To a loopback port, trusting only the certificate in the file `authority`.
pub async fn connect_securely(port: u16, name: &str, authority: &Utf8Path) -> io::Result<TlsStream<TcpStream>> {
    let mut roots = rustls::RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(authority).map_err(io::Error::other)?).map_err(io::Error::other)?;
    let builder = rustls::ClientConfig::builder_with_provider(Arc::new(download::tls_provider()))
        .with_safe_default_protocol_versions();
    let config = builder.map_err(io::Error::other)?.with_root_certificates(roots).with_no_client_auth();
    let name = ServerName::try_from(name.to_owned()).map_err(io::Error::other)?;
    tokio_rustls::TlsConnector::from(Arc::new(config)).connect(name, connect(port).await?).await
}

/// An engine's port forwarder takes any connection, and drops it if nothing listens behind it.
pub async fn is_listening(port: u16) -> io::Result<()> {
    let mut stream = connect(port).await?;
    match tokio::time::timeout(Duration::from_millis(50), stream.read(&mut [0])).await {
        Ok(Ok(0)) => Err(io::Error::other("nothing listens on its port")),
        Ok(Err(error)) => Err(error),
        Ok(Ok(_)) | Err(_) => Ok(()),
    }
}

/// Sends `request`, then reads `length` bytes or until the server closes.
pub async fn exchange(port: u16, request: &[u8], length: usize) -> io::Result<Vec<u8>> {
    let talk = async {
        let (mut stream, mut reply) = (connect(port).await?, Vec::new());
        stream.write_all(request).await?;
        stream.take(length as u64).read_to_end(&mut reply).await?;
        Ok(reply)
    };
    tokio::time::timeout(TIMEOUT, talk).await?
}

pub async fn resolves_to_loopback(host: &str) -> bool {
    let found = tokio::time::timeout(TIMEOUT, tokio::net::lookup_host((host, 0))).await;
    found.is_ok_and(|found| found.is_ok_and(|mut addresses| addresses.any(|address| address.ip().is_loopback())))
}

/// A dev server that is told `localhost` may listen on either address.
pub async fn connect_to_localhost(port: u16) -> io::Result<TcpStream> {
    TcpStream::connect(&[SocketAddr::from((Ipv4Addr::LOCALHOST, port)), (Ipv6Addr::LOCALHOST, port).into()][..]).await
}

/// Replaces any socket of that name.
pub fn listen_at(folder: &Utf8Path, name: &str) -> io::Result<UnixListener> {
    let _ = std::fs::remove_file(folder.join(name));
    // Through the open folder, since a socket's path may have only 107 bytes.
    let handle = std::fs::File::open(folder)?;
    UnixListener::bind(format!("/proc/self/fd/{}/{name}", handle.as_raw_fd()))
}

/// The other end of [`listen_at`].
pub async fn connect_at(folder: &Utf8Path, name: &str) -> io::Result<UnixStream> {
    let handle = std::fs::File::open(folder)?;
    UnixStream::connect(format!("/proc/self/fd/{}/{name}", handle.as_raw_fd())).await
}

pub async fn connect(port: u16) -> io::Result<TcpStream> {
    TcpStream::connect((Ipv4Addr::LOCALHOST, port)).await
}

/// This machine's address on the network that its default route leads to. No packet is sent.
pub fn lan_address() -> Option<std::net::IpAddr> {
    let socket = std::net::UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0)).ok()?;
    socket.connect((Ipv4Addr::new(192, 0, 2, 1), 9)).and_then(|()| socket.local_addr()).ok().map(|address| address.ip())
}
