//! A reverse proxy to one site, under an address that the site does not know.

mod rewrite;

use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::{StreamExt, stream};
use http_body_util::combinators::UnsyncBoxBody;
use http_body_util::{BodyExt, BodyStream, Full, StreamBody};
use hyper::body::{Bytes, Frame, Incoming};
use hyper::header::{self, HeaderMap, HeaderName, HeaderValue};
use hyper::http::uri::Authority;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::{http, net};
use crate::format::daemon_files::Share;
use rewrite::Rewriter;

type Body = UnsyncBoxBody<Bytes, hyper::Error>;

pub struct Proxy {
    share: Share,
    /// A tunnel's host, once it is known. Until then, and on the LAN, each request's own counts.
    tunnel: Mutex<Option<String>>,
    /// Ends the WebSockets, which outlive their requests.
    closed: CancellationToken,
}

impl Proxy {
    pub fn new(share: Share) -> Arc<Self> {
        Arc::new(Self { share, tunnel: Mutex::default(), closed: CancellationToken::new() })
    }

    /// Some tunnels change it as they go.
    pub fn set_tunnel(&self, host: &str) {
        self.tunnel.lock().into_iter().for_each(|mut known| *known = Some(host.into()));
    }

    /// Dropping it ends every connection.
    pub async fn serve(self: Arc<Self>, listener: TcpListener) {
        let (_guard, mut connections) = (self.closed.clone().drop_guard(), JoinSet::new());
        loop {
            while connections.try_join_next().is_some() {}
            let Ok((visitor, _)) = listener.accept().await else {
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            let proxy = self.clone();
            let service = hyper::service::service_fn(move |request| {
                let proxy = proxy.clone();
                async move {
                    io::Result::Ok(
                        proxy
                            .pass(request)
                            .await
                            .unwrap_or_else(|_| refusal(StatusCode::BAD_GATEWAY, "The site is not running.")),
                    )
                }
            });
            connections.spawn(
                hyper::server::conn::http1::Builder::new()
                    .timer(TokioTimer::new())
                    .serve_connection(TokioIo::new(visitor), service)
                    .with_upgrades(),
            );
        }
    }

    async fn pass(&self, mut request: Request<Incoming>) -> io::Result<Response<Body>> {
        let Share { hosts, probe_host, http_port, .. } = &self.share;
        let asked =
            text(request.headers(), header::HOST).parse::<Authority>().ok().filter(|host| !host.as_str().contains('@'));
        let tunnel = self.tunnel.lock().ok().and_then(|host| host.clone());
        let public = tunnel.clone().or(asked.map(|host| host.to_string()));
        let path = request
            .uri()
            .path_and_query()
            .filter(|path| path.as_str().starts_with('/') && request.method() != Method::CONNECT);
        let (Some(public), Some(path), Some(domain)) = (public, path.cloned(), hosts.first()) else {
            return Ok(refusal(StatusCode::BAD_REQUEST, "This address serves one site only."));
        };
        // Without the site's own vhost, another's wildcard could take its name.
        if http::get(*http_port, probe_host, "/loaded").await?.status != 200 {
            return Err(io::ErrorKind::NotFound.into());
        }

        let rewriter = Rewriter { hosts, is_https: tunnel.is_some(), public: &public };
        let (scheme, usual_port) = if rewriter.is_https { ("https", "443") } else { ("http", "80") };
        let port = public
            .rsplit_once(':')
            .map(|(_, port)| port)
            .filter(|port| port.parse::<u16>().is_ok())
            .unwrap_or(usual_port);
        *request.uri_mut() = path.into();
        *request.version_mut() = hyper::Version::HTTP_11;
        request.headers_mut().remove(header::FORWARDED);
        for (name, value) in [
            ("host", domain.as_str()),
            ("x-forwarded-host", &public),
            ("x-forwarded-proto", scheme),
            ("x-forwarded-port", port),
            ("accept-encoding", "identity"),
        ] {
            request.headers_mut().insert(name, HeaderValue::from_str(value).map_err(io::Error::other)?);
        }
        let (is_head, visitor) = (request.method() == Method::HEAD, hyper::upgrade::on(&mut request));
        let mut response = self.ask_nginx(domain, request).await?;
        if response.status() == StatusCode::SWITCHING_PROTOCOLS {
            let site = hyper::upgrade::on(&mut response);
            tokio::spawn(self.closed.clone().run_until_cancelled_owned(async move {
                let (visitor, site) = tokio::try_join!(visitor, site).map_err(io::Error::other)?;
                tokio::io::copy_bidirectional(&mut TokioIo::new(visitor), &mut TokioIo::new(site)).await
            }));
        }
        rewrite_headers(response.headers_mut(), &rewriter);
        let is_whole = !is_head
            && ![StatusCode::SWITCHING_PROTOCOLS, StatusCode::PARTIAL_CONTENT, StatusCode::NOT_MODIFIED]
                .contains(&response.status());
        if is_whole && rewrite::is_text(text(response.headers(), header::CONTENT_TYPE)) {
            rewrite_body(response, &rewriter).await
        } else {
            Ok(response.map(BodyExt::boxed_unsync))
        }
    }

    async fn ask_nginx(&self, domain: &str, request: Request<Incoming>) -> io::Result<Response<Incoming>> {
        let Some((port, authority)) = &self.share.tls else {
            return send(Box::new(net::connect(self.share.http_port).await?), request).await;
        };

        send(Box::new(net::connect_securely(*port, domain, authority).await?), request).await
    }
}

async fn send(stream: Box<dyn http::Socket>, request: Request<Incoming>) -> io::Result<Response<Incoming>> {
    let (mut sender, connection) =
        hyper::client::conn::http1::handshake(TokioIo::new(stream)).await.map_err(io::Error::other)?;
    tokio::spawn(connection.with_upgrades());
    sender.send_request(request).await.map_err(io::Error::other)
}

fn text(headers: &HeaderMap, name: HeaderName) -> &str {
    headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
}

fn rewrite_headers(headers: &mut HeaderMap, rewriter: &Rewriter<'_>) {
    for (name, value) in headers.iter_mut() {
        let rewritten = match name.as_str() {
            "set-cookie" => {
                value.to_str().map_or_else(|_| value.as_bytes().into(), |cookie| rewriter.cookie(cookie).into())
            }
            _ => rewriter.text(value.as_bytes()),
        };
        *value = HeaderValue::from_bytes(&rewritten).unwrap_or_else(|_| value.clone());
    }
}

async fn rewrite_body(response: Response<Incoming>, rewriter: &Rewriter<'_>) -> io::Result<Response<Body>> {
    let ((mut head, mut body), mut bytes) = (response.into_parts(), Vec::new());
    while let Some(frame) = body.frame().await {
        bytes.extend(frame.map_err(io::Error::other)?.data_ref().into_iter().flatten());
        if bytes.len() > rewrite::MAX_BYTES {
            let frames = stream::once(async { Ok(Frame::data(bytes.into())) }).chain(BodyStream::new(body));
            return Ok(Response::from_parts(head, StreamBody::new(frames).boxed_unsync()));
        }
    }
    if let Some(plain) = rewrite::decoded(&bytes, text(&head.headers, header::CONTENT_ENCODING)) {
        bytes = rewriter.text(&plain);
        for name in [header::CONTENT_ENCODING, header::CONTENT_LENGTH, header::TRANSFER_ENCODING, header::ACCEPT_RANGES]
        {
            head.headers.remove(name);
        }
    }
    Ok(Response::from_parts(head, whole(bytes)))
}

fn whole(bytes: Vec<u8>) -> Body {
    Full::from(bytes).map_err(|never| match never {}).boxed_unsync()
}

fn refusal(status: StatusCode, why: &str) -> Response<Body> {
    let mut response = Response::new(whole(format!("{why}\n").into()));
    *response.status_mut() = status;
    response
}
