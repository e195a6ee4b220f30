//! The dashboard's address, and the secret that opens it.

use std::io::{ErrorKind, Write};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use ring::hmac;

use crate::base::{Code, ContainerName, Digest, Problem, Result};
use crate::desired::dashboard::{HOST, PORT};
use crate::engine::State;
use crate::host::{Paths, User, files, http, peer};
use crate::ops::Workspace;
use crate::resource::container;

/// The start of every token, which holds the format's version.
const TOKEN_PREFIX: &str = "lerd1_";
const TICKET_SECONDS: i64 = 120;
const PATIENCE: Duration = Duration::from_secs(3);
const TITLE: &str = "<title>lerd</title>";

pub struct Token(String);

impl Token {
    /// Made on first use. One that others could read is replaced.
    pub fn of_this_install() -> Result<Self> {
        let path = Paths::from_env()?.dashboard_token();
        if let Some(bytes) = files::read(&path)? {
            let text = String::from_utf8_lossy(&bytes).trim().to_owned();
            let is_whole = text.strip_prefix(TOKEN_PREFIX).is_some_and(|secret| secret.len() == 64);
            if is_whole && files::mode(&path).is_some_and(|mode| mode & 0o077 == 0) {
                return Ok(Self(text));
            }
            files::remove(&path)?;
        }
        let (token, folder) = (format!("{TOKEN_PREFIX}{}", Digest::random()?), path.parent().unwrap_or(&path));
        files::create_folder(folder)?;
        let write = || {
            let mut draft = tempfile::NamedTempFile::new_in(folder)?;
            writeln!(draft, "{token}")?;
            std::io::Result::Ok(draft.persist_noclobber(&path)?)
        };
        match write() {
            Ok(_) => Ok(Self(token)),
            // Another process was quicker.
            Err(error) if error.kind() == ErrorKind::AlreadyExists && path.is_file() => Self::of_this_install(),
            Err(error) => Err(files::failure("write", &path, &error)),
        }
    }

    pub fn reveal(self) -> String {
        self.0
    }

    /// In a time that tells nothing about the token.
    pub fn is(&self, offered: &str) -> bool {
        hmac::verify(&self.key(), offered.as_bytes(), hmac::sign(&self.key(), self.0.as_bytes()).as_ref()).is_ok()
    }

    /// Stands in for the token on a browser's command line, which other users can read.
    pub fn ticket(&self, now: Timestamp) -> String {
        let issued = now.as_second().to_string();
        format!("{issued}.{}", hex::encode(hmac::sign(&self.key(), issued.as_bytes())))
    }

    pub fn has_issued(&self, ticket: &str, now: Timestamp) -> bool {
        let (issued, signature) = ticket.split_once('.').unwrap_or_default();
        let age = issued.parse::<i64>().ok().and_then(|issued| now.as_second().checked_sub(issued));
        age.is_some_and(|age| (0..=TICKET_SECONDS).contains(&age))
            && hmac::verify(&self.key(), issued.as_bytes(), &hex::decode(signature).unwrap_or_default()).is_ok()
    }

    fn key(&self) -> hmac::Key {
        hmac::Key::new(hmac::HMAC_SHA256, self.0.as_bytes())
    }
}

pub fn url() -> String {
    format!("http://127.0.0.1:{PORT}")
}

/// Waits until the dashboard answers. Another user's page on its port could read a browser's token.
pub async fn await_server() -> Result<()> {
    let started = Instant::now();
    let why = loop {
        match peer::listener(PORT) {
            Some(uid) if uid != User::current().uid => break format!("the user with the id {uid} has port {PORT}"),
            Some(_) if http::send(PORT, "GET", "/", "").await.is_ok_and(|page| page.body.contains(TITLE)) => {
                return Ok(());
            }
            Some(_) => break format!("another program has port {PORT}"),
            None if started.elapsed() > PATIENCE => break format!("the daemon does not listen on port {PORT}"),
            None => tokio::time::sleep(Duration::from_millis(25)).await,
        }
    };
    let problem = Problem::error(Code::Dashboard, format!("cannot open the dashboard: {why}"));
    Err(problem.help("free the port, run `lerd daemon stop`, and run this again; `lerd daemon logs` says more").into())
}

/// The dashboard's address through nginx, while it is lerd's nginx that has that port.
pub async fn alias(workspace: &Workspace) -> Option<String> {
    let nginx = workspace.connect().await.ok()?.container(&ContainerName::nginx()).await.ok()??;
    let port = nginx.host_port(80).filter(|_| container::is_ours(&nginx) && nginx.state == State::Running)?;
    Some(crate::desired::dashboard::url(port)).filter(|_| !is_dashboard_name_held(workspace))
}

/// By a site that was applied before the name was reserved.
fn is_dashboard_name_held(workspace: &Workspace) -> bool {
    let mut domains = workspace.registry.sites.iter().filter(|site| site.is_served()).flat_map(|site| &site.domains);
    domains.any(|domain| *domain.with_tld(&workspace.config.tld(), "localhost") == *HOST)
}

#[cfg(test)]
mod tests {
    use jiff::SignedDuration;

    use super::*;

    #[test]
    fn a_ticket_holds_for_its_own_token_and_not_for_long() {
        let (token, other, now) = (Token("one".into()), Token("two".into()), Timestamp::now());
        let ticket = token.ticket(now);
        let later = |seconds| now + SignedDuration::from_secs(seconds);
        assert!(token.has_issued(&ticket, later(100)) && token.is("one"));
        assert!(!token.has_issued(&ticket, later(200)) && !token.has_issued(&ticket, later(-5)));
        assert!(!other.has_issued(&ticket, now) && !token.is(&ticket) && !token.is(""));
        let redated = format!("{}.{}", later(200).as_second(), ticket.split_once('.').unwrap().1);
        assert!(!token.has_issued(&redated, later(200)) && !token.has_issued("", now));
    }
}
