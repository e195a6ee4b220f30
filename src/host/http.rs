//! One HTTP request to a server on this machine. [`super::download`] is for the internet.

use std::io;

use camino::Utf8Path;
use http_body_util::BodyExt;
use hyper::client::conn::http1;
use hyper::http::request::Builder;
use hyper::{Version, header};
use hyper_util::rt::TokioIo;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::time::timeout;

use super::net::{TIMEOUT, connect, connect_securely};

/// The rest of a longer body is left unread.
const MAX_BODY: usize = 1 << 20;
const MAX_HEADERS: usize = 512;
/// What a browser escapes in an address that an app redirects to.
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'`');

pub struct Response {
    pub status: u16,
    pub body: String,
    pub location: Option<String>,
}

/// Boxed, so that hyper's client is not compiled again for each kind of socket.
pub trait Socket: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Socket for T {}

pub async fn get(port: u16, host: &str, path: &str) -> io::Result<Response> {
    timeout(TIMEOUT, async { get_over(Box::new(connect(port).await?), host, path).await }).await?
}

pub async fn get_over(socket: Box<dyn Socket>, host: &str, path: &str) -> io::Result<Response> {
    ask(socket, request("GET", host, path), "").await
}

/// Asks `origin`, such as `https://shop.test:8443`, as a browser would if its name led to loopback.
pub async fn get_page(origin: &str, path: &str, authority: &Utf8Path) -> io::Result<Response> {
    let (scheme, host) = origin.split_once("://").unwrap_or(("http", origin));
    let (name, port) = host.split_once(':').unwrap_or((host, if scheme == "https" { "443" } else { "80" }));
    let port = port.parse().map_err(io::Error::other)?;
    let socket: Box<dyn Socket> = match scheme {
        "https" => Box::new(connect_securely(port, name, authority).await?),
        _ => Box::new(connect(port).await?),
    };
    let page = request("GET", host, path).header(header::ACCEPT, "text/html,*/*").header(header::USER_AGENT, "lerd");
    ask(socket, page, "").await
}

/// To a server that is addressed as `127.0.0.1:<port>`.
pub async fn send(port: u16, method: &str, path: &str, body: &str) -> io::Result<Response> {
    let head = request(method, &format!("127.0.0.1:{port}"), path).header(header::CONTENT_LENGTH, body.len());
    timeout(TIMEOUT * 5, async { ask(Box::new(connect(port).await?), head, body).await }).await?
}

fn request(method: &str, host: &str, path: &str) -> Builder {
    let head =
        Builder::new().version(Version::HTTP_10).method(method).uri(utf8_percent_encode(path, ESCAPED).to_string());
    head.header(header::HOST, host).header(header::CONNECTION, "close")
}

async fn ask(socket: Box<dyn Socket>, head: Builder, body: &str) -> io::Result<Response> {
    let request = head.body(body.to_owned()).map_err(io::Error::other)?;
    let mut options = http1::Builder::new();
    options.max_headers(MAX_HEADERS).title_case_headers(true);
    let (mut sender, connection) = options.handshake(TokioIo::new(socket)).await.map_err(io::Error::other)?;
    let read = async {
        let answer =
            sender.send_request(request).await.map_err(|error| io::Error::other(format!("no HTTP answer: {error}")))?;
        let (head, mut incoming) = answer.into_parts();
        let mut bytes = Vec::new();
        // What has come counts, as a TLS server may close without saying so.
        while bytes.len() < MAX_BODY
            && let Some(Ok(frame)) = incoming.frame().await
        {
            bytes.extend_from_slice(frame.data_ref().map_or(&[][..], |data| data));
        }
        let location = head.headers.get(header::LOCATION).and_then(|value| str::from_utf8(value.as_bytes()).ok());
        Ok(Response {
            status: head.status.as_u16(),
            body: String::from_utf8_lossy(&bytes).into(),
            location: location.map(Into::into),
        })
    };
    let mut read = std::pin::pin!(read);
    tokio::select! {
        response = &mut read => response,
        _ = connection => read.await,
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    use super::*;

    #[tokio::test]
    async fn a_reply_ends_at_its_stated_length_or_else_at_the_close() {
        for (method, reply, stays_open, body) in [
            ("GET", "HTTP/1.1 200 OK\r\ncontent-length: 5\r\n\r\nready", true, "ready"),
            ("HEAD", "HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\n", true, ""),
            ("GET", "HTTP/1.0 200 OK\r\n\r\nuntil the end", false, "until the end"),
            ("GET", "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\ncut", false, "cut"),
            (
                "GET",
                "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nin\r\n6\r\n parts\r\n0\r\n\r\n",
                true,
                "in parts",
            ),
        ] {
            // Three bytes at a time.
            let (client, mut server) = tokio::io::duplex(3);
            let serve = async {
                let mut request = Vec::new();
                while !request.ends_with(b"\r\n\r\n") {
                    server.read_buf(&mut request).await.unwrap();
                }
                assert!(request.starts_with(format!("{method} /a%20b HTTP/1.0\r\nHost: host\r\n").as_bytes()));
                server.write_all(reply.as_bytes()).await.unwrap();
                stays_open.then_some(server)
            };
            let asked = tokio::time::timeout(TIMEOUT * 5, ask(Box::new(client), request(method, "host", "/a b"), ""));
            let (response, _server) = tokio::join!(asked, serve);
            assert_eq!(response.unwrap().unwrap().body, body);
        }
    }
}
