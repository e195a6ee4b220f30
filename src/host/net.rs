//! Short exchanges with servers on loopback ports.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::time::Duration;

use camino::Utf8Path;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpStream, UnixListener};
use tokio_rustls::client::TlsStream;

use super::download;

const TIMEOUT: Duration = Duration::from_secs(2);
const MAX_REPLY: u64 = 1 << 20;

pub struct Response {
    pub status: u16,
    pub body: String,
    pub location: Option<String>,
}

pub async fn http_get(port: u16, host: &str, path: &str) -> io::Result<Response> {
    tokio::time::timeout(TIMEOUT, async { http_get_over(connect(port).await?, host, path).await }).await?
}

pub async fn http_get_over(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    host: &str,
    path: &str,
) -> io::Result<Response> {
    http(stream, "GET", host, path, "").await
}

/// As a browser would ask `origin`, such as `https://shop.test:8443`, were its name to lead to loopback.
pub async fn get_page(origin: &str, path: &str, authority: &Utf8Path) -> io::Result<Response> {
    let (scheme, host) = origin.split_once("://").unwrap_or(("http", origin));
    let (name, port) = host.split_once(':').unwrap_or((host, if scheme == "https" { "443" } else { "80" }));
    let port = port.parse().map_err(io::Error::other)?;
    let request = format!("GET {path} HTTP/1.0\r\nHost: {host}\r\nAccept: text/html,*/*\r\nUser-Agent: lerd\r\n\r\n");
    if scheme == "https" {
        converse(connect_securely(port, name, authority).await?, "GET", &request).await
    } else {
        converse(connect(port).await?, "GET", &request).await
    }
}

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

/// To a server that is addressed as `127.0.0.1:<port>`.
pub async fn http_send(port: u16, method: &str, path: &str, body: &str) -> io::Result<Response> {
    let send = async { http(connect(port).await?, method, &format!("127.0.0.1:{port}"), path, body).await };
    tokio::time::timeout(TIMEOUT * 5, send).await?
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

async fn http(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    method: &str,
    host: &str,
    path: &str,
    body: &str,
) -> io::Result<Response> {
    let headers = format!("Host: {host}\r\nConnection: close\r\nContent-Length: {}", body.len());
    converse(stream, method, &format!("{method} {path} HTTP/1.0\r\n{headers}\r\n\r\n{body}")).await
}

async fn converse(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    method: &str,
    request: &str,
) -> io::Result<Response> {
    stream.write_all(request.as_bytes()).await?;
    let (mut stream, mut reply) = (stream.take(MAX_REPLY), Vec::new());
    loop {
        // A TLS server may close without saying so.
        let unsaid_close =
            |error: io::Error| if error.kind() == io::ErrorKind::UnexpectedEof { Ok(0) } else { Err(error) };
        let is_closed = stream.read_buf(&mut reply).await.or_else(unsaid_close)? == 0;
        match parse(&reply, method) {
            // Some servers linger before they close.
            Some((response, missing)) if is_closed || missing == Some(0) => return Ok(response),
            None if is_closed => return Err(io::Error::other("no HTTP answer")),
            _ => {}
        }
    }
}

/// What has come so far, and how many bytes are still to come, if the server says.
fn parse(reply: &[u8], method: &str) -> Option<(Response, Option<usize>)> {
    let mut headers = [httparse::EMPTY_HEADER; 512];
    let mut response = httparse::Response::new(&mut headers);
    let httparse::Status::Complete(head) = response.parse(reply).ok()? else { return None };
    let body = &reply[head..];
    let header = |name: &str| {
        str::from_utf8(response.headers.iter().find(|header| header.name.eq_ignore_ascii_case(name))?.value).ok()
    };
    let (stated, location) =
        (header("content-length").and_then(|length| length.parse::<usize>().ok()), header("location").map(Into::into));
    let missing = if method == "HEAD" { Some(0) } else { stated.map(|length| length.saturating_sub(body.len())) };
    Some((Response { status: response.code?, body: String::from_utf8_lossy(body).into(), location }, missing))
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

async fn connect(port: u16) -> io::Result<TcpStream> {
    TcpStream::connect((Ipv4Addr::LOCALHOST, port)).await
}

/// This machine's address on the network that its default route leads to. No packet is sent.
pub fn lan_address() -> Option<std::net::IpAddr> {
    let socket = std::net::UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0)).ok()?;
    socket.connect((Ipv4Addr::new(192, 0, 2, 1), 9)).and_then(|()| socket.local_addr()).ok().map(|address| address.ip())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_reply_ends_at_its_stated_length_or_else_at_the_close() {
        for (method, reply, stays_open, body) in [
            ("GET", "HTTP/1.1 200 OK\r\ncontent-length: 5\r\n\r\nready", true, "ready"),
            ("HEAD", "HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\n", true, ""),
            ("GET", "HTTP/1.0 200 OK\r\n\r\nuntil the end", false, "until the end"),
        ] {
            // Three bytes at a time.
            let (client, mut server) = tokio::io::duplex(3);
            let serve = async {
                let mut request = Vec::new();
                while !request.ends_with(b"\r\n\r\n") {
                    server.read_buf(&mut request).await.unwrap();
                }
                server.write_all(reply.as_bytes()).await.unwrap();
                stays_open.then_some(server)
            };
            let asked = tokio::time::timeout(TIMEOUT * 5, http(client, method, "host", "/", ""));
            let (response, _server) = tokio::join!(asked, serve);
            assert_eq!(response.unwrap().unwrap().body, body);
        }
    }
}
