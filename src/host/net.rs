//! Short exchanges with servers on loopback ports.

use std::io;
use std::net::Ipv4Addr;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;

const TIMEOUT: Duration = Duration::from_secs(2);
const MAX_REPLY: usize = 1 << 20;

pub struct Response {
    pub status: u16,
    pub body: String,
}

pub async fn http_get(port: u16, host: &str, path: &str) -> io::Result<Response> {
    tokio::time::timeout(TIMEOUT, async { http_get_over(connect(port).await?, host, path).await }).await?
}

pub async fn http_get_over(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    host: &str,
    path: &str,
) -> io::Result<Response> {
    let request = format!("GET {path} HTTP/1.0\r\nHost: {host}\r\nConnection: close\r\n\r\n");
    let reply = talk(stream, request.as_bytes(), MAX_REPLY).await?;
    let mut headers = [httparse::EMPTY_HEADER; 64];
    let mut response = httparse::Response::new(&mut headers);
    match (response.parse(&reply), response.code) {
        (Ok(httparse::Status::Complete(length)), Some(status)) => {
            Ok(Response { status, body: String::from_utf8_lossy(&reply[length..]).into() })
        }
        _ => Err(io::Error::other("no HTTP answer")),
    }
}

/// Sends `request`, then reads `length` bytes or until the server closes.
pub async fn exchange(port: u16, request: &[u8], length: usize) -> io::Result<Vec<u8>> {
    tokio::time::timeout(TIMEOUT, async { talk(connect(port).await?, request, length).await }).await?
}

async fn connect(port: u16) -> io::Result<TcpStream> {
    TcpStream::connect((Ipv4Addr::LOCALHOST, port)).await
}

async fn talk(mut stream: impl AsyncRead + AsyncWrite + Unpin, request: &[u8], length: usize) -> io::Result<Vec<u8>> {
    stream.write_all(request).await?;
    let mut reply = Vec::new();
    stream.take(length as u64).read_to_end(&mut reply).await?;
    Ok(reply)
}
