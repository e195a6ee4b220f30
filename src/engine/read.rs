//! Questions to the engine. Replies go straight into lerd's lenient types, since Podman sends states that bollard's lack.

use std::io;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use tokio::net::{TcpStream, UnixStream};

use super::{Engine, READ_TIMEOUT, TIMED_OUT, UNREADABLE, cannot};
use crate::base::{Result, secret};
use crate::host::http::{self, Response, Socket};

pub(super) fn socket_in(host: &str) -> Option<&str> {
    host.strip_prefix("unix://").or(host.starts_with('/').then_some(host))
}

/// One request to the engine at `host`.
pub(super) async fn get(host: &str, path: &str) -> io::Result<Response> {
    let (socket, name): (Box<dyn Socket>, _) = match socket_in(host) {
        Some(file) => (Box::new(UnixStream::connect(file).await?), "engine"),
        None => {
            let address = host.trim_start_matches("tcp://").trim_end_matches('/');
            (Box::new(TcpStream::connect(address).await?), address)
        }
    };
    http::get_whole(socket, name, path).await
}

/// The engine's own words for a request that it has turned down.
pub(super) fn refusal(response: &Response) -> Option<String> {
    #[derive(Deserialize)]
    struct Refusal {
        message: String,
    }
    (!(200..300).contains(&response.status)).then(|| {
        let said = serde_json::from_str(&response.body).map_or(response.body.clone(), |said: Refusal| said.message);
        match said.trim() {
            "" => format!("the engine answered {}", response.status),
            said => secret::mask_text(said),
        }
    })
}

impl Engine {
    /// `None` where the engine has nothing at `path`.
    pub(super) async fn read<T: DeserializeOwned>(&self, action: &str, path: &str) -> Result<Option<T>> {
        let parse = |body: String| serde_json::from_str(&body).map_err(|_| cannot(action, UNREADABLE));
        self.read_text(action, path).await?.map(parse).transpose()
    }

    async fn read_text(&self, action: &str, path: &str) -> Result<Option<String>> {
        self.api()?;
        let asked = tokio::time::timeout(READ_TIMEOUT, get(&self.host, path)).await;
        let response =
            asked.map_err(|_| cannot(action, TIMED_OUT))?.map_err(|error| cannot(action, &error.to_string()))?;
        match refusal(&response) {
            None => Ok(Some(response.body)),
            // Podman answers with 500 for a container that is removed while it is being inspected.
            Some(why) if response.status == 404 || why.ends_with("no such container") => Ok(None),
            Some(why) => Err(cannot(action, &why)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_is_told_in_the_words_of_the_engine_or_of_a_proxy() {
        for (status, body, expected) in [
            (200, r#"{"message": "a field"}"#, None),
            (500, r#"{"cause": "x", "message": "layer not known\n", "response": 500}"#, Some("layer not known")),
            (403, "Forbidden\n", Some("Forbidden")),
            (502, "", Some("the engine answered 502")),
        ] {
            assert_eq!(refusal(&Response { status, body: body.into(), location: None }).as_deref(), expected);
        }
    }
}
