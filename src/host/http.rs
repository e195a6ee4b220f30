//! HTTP requests to a server on this machine. [`super::download`] is for the internet.

use std::io;

use camino::Utf8Path;
use http_body_util::BodyExt;
use hyper::client::conn::http1::{self, SendRequest};
use hyper::http::request::Builder;
use hyper::{Version, header};
use hyper_util::rt::TokioIo;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::Mutex;
use tokio::time::timeout;

use super::net::{TIMEOUT, connect, connect_securely};

/// The rest of a longer body is left unread.
const MAX_BODY: usize = 1 << 20;
const MAX_HEADERS: usize = 512;
/// What a browser escapes in an address that an app redirects to.
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'`');

#[derive(Clone)]
pub struct Response {
    pub status: u16,
    pub body: String,
    pub location: Option<String>,
}

/// Boxed, so that hyper's client is not compiled again for each kind of socket.
pub trait Socket: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Socket for T {}

pub async fn get(port: u16, host: &str, path: &str) -> io::Result<Response> {
    timeout(TIMEOUT, async { ask(Box::new(connect(port).await?), request("GET", host, path), "").await }).await?
}

/// For a server whose long answers must be read to their end.
pub async fn get_whole(socket: Box<dyn Socket>, host: &str, path: &str) -> io::Result<Response> {
    ask_for_up_to(usize::MAX, socket, request("GET", host, path), "").await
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

/// For many short questions to one server. They take turns on one connection, as an engine forwards each new one at some cost.
pub struct Session {
    port: u16,
    link: Mutex<Link>,
}

#[derive(Default)]
struct Link {
    open: Option<SendRequest<String>>,
    /// The server has kept one question waiting, so the others do not each wait as long.
    has_timed_out: bool,
}

impl Session {
    pub fn new(port: u16) -> Self {
        Self { port, link: Mutex::default() }
    }

    pub async fn get(&self, host: &str, path: &str) -> io::Result<Response> {
        let head = || Builder::new().uri(escaped(path)).header(header::HOST, host);
        let mut link = self.link.lock().await;
        if link.has_timed_out {
            return Err(io::ErrorKind::TimedOut.into());
        }
        let ask = async {
            // The server may close a connection after any answer.
            if let Some(sender) = &mut link.open
                && sender.ready().await.is_ok()
                && let Ok(response) = exchange(sender, head(), "", MAX_BODY).await
            {
                return Ok(response);
            }
            let (sender, connection) = handshake(Box::new(connect(self.port).await?)).await?;
            tokio::spawn(connection);
            exchange(link.open.insert(sender), head(), "", MAX_BODY).await
        };
        let answer = timeout(TIMEOUT, ask).await;
        link.has_timed_out = answer.is_err();
        answer?
    }
}

fn escaped(path: &str) -> String {
    utf8_percent_encode(path, ESCAPED).to_string()
}

fn request(method: &str, host: &str, path: &str) -> Builder {
    let head = Builder::new().version(Version::HTTP_10).method(method).uri(escaped(path));
    head.header(header::HOST, host).header(header::CONNECTION, "close")
}

async fn ask(socket: Box<dyn Socket>, head: Builder, body: &str) -> io::Result<Response> {
    ask_for_up_to(MAX_BODY, socket, head, body).await
}

async fn ask_for_up_to(max_bytes: usize, socket: Box<dyn Socket>, head: Builder, body: &str) -> io::Result<Response> {
    let (mut sender, connection) = handshake(socket).await?;
    let mut read = std::pin::pin!(exchange(&mut sender, head, body, max_bytes));
    tokio::select! {
        response = &mut read => response,
        _ = connection => read.await,
    }
}

type Connection = http1::Connection<TokioIo<Box<dyn Socket>>, String>;

async fn handshake(socket: Box<dyn Socket>) -> io::Result<(SendRequest<String>, Connection)> {
    let mut options = http1::Builder::new();
    options.max_headers(MAX_HEADERS).title_case_headers(true);
    options.handshake(TokioIo::new(socket)).await.map_err(io::Error::other)
}

async fn exchange(
    sender: &mut SendRequest<String>,
    head: Builder,
    body: &str,
    max_bytes: usize,
) -> io::Result<Response> {
    let request = head.body(body.to_owned()).map_err(io::Error::other)?;
    let answer = sender.send_request(request).await;
    let (head, mut incoming) =
        answer.map_err(|error| io::Error::other(format!("no HTTP answer: {error}")))?.into_parts();
    let mut bytes = Vec::new();
    // What has come counts, as a TLS server may close without saying so.
    while bytes.len() < max_bytes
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
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    use super::*;

    async fn read_request(socket: &mut impl Socket) -> String {
        let mut request = Vec::new();
        while !request.ends_with(b"\r\n\r\n") {
            assert_ne!(socket.read_buf(&mut request).await.unwrap(), 0);
        }
        String::from_utf8(request).unwrap()
    }

    #[tokio::test]
    async fn a_session_keeps_its_connection_while_the_server_does_and_asks_a_silent_server_once() {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let session = Session::new(listener.local_addr().unwrap().port());
        let serve = async {
            let mut socket = None;
            for (connection, answers) in [2, 1].into_iter().enumerate() {
                drop(socket.take());
                let socket = socket.insert(listener.accept().await.unwrap().0);
                for _ in 0..answers {
                    let path = read_request(socket).await[4..6].to_owned();
                    let reply = format!("HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\n{connection}{path}");
                    socket.write_all(reply.as_bytes()).await.unwrap();
                }
            }
            let mut unanswered = String::new();
            socket.unwrap().read_to_string(&mut unanswered).await.unwrap();
            unanswered
        };
        let ask = async |path| session.get("host", path).await.map_or("none".into(), |response| response.body);
        let (answers, unanswered) =
            tokio::join!(futures_util::future::join_all(["/a", "/b", "/c", "/d", "/e"].map(ask)), serve);
        assert_eq!(answers, ["0/a", "0/b", "1/c", "none", "none"]);
        assert_eq!(unanswered, "GET /d HTTP/1.1\r\nHost: host\r\n\r\n");
        assert!(listener.into_std().unwrap().accept().is_err());
    }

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
                let request = read_request(&mut server).await;
                assert!(request.starts_with(&format!("{method} /a%20b HTTP/1.0\r\nHost: host\r\n")));
                server.write_all(reply.as_bytes()).await.unwrap();
                stays_open.then_some(server)
            };
            let asked = tokio::time::timeout(TIMEOUT * 5, ask(Box::new(client), request(method, "host", "/a b"), ""));
            let (response, _server) = tokio::join!(asked, serve);
            assert_eq!(response.unwrap().unwrap().body, body);
        }
    }
}
