//! Who may use the dashboard.
//!
//! The token travels in a header and never in a cookie, which a browser would also send to every other port.

use std::net::SocketAddr;

use axum::Json;
use axum::extract::{ConnectInfo, FromRequest, Request};
use axum::http::{HeaderMap, HeaderName, HeaderValue};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use jiff::Timestamp;
use serde::Deserialize;
use serde_json::json;

use super::reply::{Failure, Reply};
use crate::base::{Code, Problem};
use crate::desired::dashboard::{HOST, PORT};
use crate::host::{User, peer};
use crate::ops::machine::dashboard::Token;

/// The editor writes its own style sheet. The frames are for services' dashboards.
const POLICY: &str = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; \
    frame-src http://localhost:* http://127.0.0.1:*; frame-ancestors 'none'; base-uri 'none'; form-action 'none'; \
    require-trusted-types-for 'script'";
const HEADERS: [(&str, &str); 6] = [
    ("content-security-policy", POLICY),
    ("cache-control", "no-store"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
];

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Proof {
    Ticket(String),
    Token(String),
}

pub async fn require_own_origin(request: Request, next: Next) -> Response {
    let mut response = match check_origin(request.headers()) {
        Ok(()) => next.run(request).await,
        Err(problem) => Failure::from(problem).into_response(),
    };
    let headers = HEADERS.map(|(name, value)| (HeaderName::from_static(name), HeaderValue::from_static(value)));
    response.headers_mut().extend(headers);
    response
}

pub async fn require_token(request: Request, next: Next) -> Result<Response, Failure> {
    let offered = header(request.headers(), "authorization").and_then(|value| value.strip_prefix("Bearer "));
    if !Token::of_this_install()?.is(offered.unwrap_or_default()) {
        return Err(Problem::error(Code::Unauthorized, "this needs the dashboard's token")
            .help("run `lerd dashboard`")
            .into());
    }
    Ok(next.run(request).await)
}

/// Another user can read a ticket from the list of processes, so it counts only on the owner's own connection.
pub async fn sign_in(request: Request) -> Reply {
    let caller = request.extensions().get::<ConnectInfo<SocketAddr>>().and_then(|from| peer::caller(from.port(), PORT));
    let Json(proof) = Json::from_request(request, &()).await?;
    let token = Token::of_this_install()?;
    let holds = match proof {
        Proof::Ticket(ticket) => caller == Some(User::current().uid) && token.has_issued(&ticket, Timestamp::now()),
        Proof::Token(offered) => token.is(&offered),
    };
    if !holds {
        let problem = Problem::error(Code::Unauthorized, "this link has expired, or was made for another user");
        return Err(problem.help("run `lerd dashboard` again, or paste the link from `lerd dashboard --print`").into());
    }
    Ok(Json(json!({"token": token.reveal()})))
}

/// A name that someone else's DNS points at loopback fails the first test, and a page elsewhere the second.
fn check_origin(headers: &HeaderMap) -> Result<(), Problem> {
    let host = header(headers, "host").unwrap_or_default();
    let (name, port) = host.split_once(':').unwrap_or((host, "80"));
    if !["127.0.0.1", "localhost", HOST].contains(&name) || port.parse::<u16>().is_err() {
        let problem = Problem::error(Code::Forbidden, "the dashboard does not answer under this name");
        return Err(problem.help(format!("use 127.0.0.1:{PORT} or {HOST}")));
    }
    if headers.get_all("origin").iter().any(|origin| *origin != format!("http://{host}")) {
        return Err(Problem::error(Code::Forbidden, "the dashboard takes no requests from other pages"));
    }
    Ok(())
}

fn header<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_its_own_names_and_pages_pass() {
        let passes = |host: &str, origin: Option<&str>| {
            let pairs = [("host", Some(host)), ("origin", origin)].into_iter();
            let headers = pairs.filter_map(|(name, value)| Some((HeaderName::from_static(name), value?.parse().ok()?)));
            check_origin(&headers.collect()).is_ok()
        };
        assert!(passes("127.0.0.1:7073", None) && passes("lerd.localhost:8080", Some("http://lerd.localhost:8080")));
        for host in ["", "shop.localhost", "lerd.localhost.example", "a.lerd.localhost", "localhost:1@example"] {
            assert!(!passes(host, None), "{host}");
        }
        for origin in ["null", "http://shop.localhost", "http://lerd.localhost:81", "https://lerd.localhost"] {
            assert!(!passes("lerd.localhost", Some(origin)), "{origin}");
        }
    }
}
