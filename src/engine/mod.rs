//! Podman and Docker, through the API they share (version 1.41). No policy.

mod build;
mod capture;
mod connect;
mod containers;
mod exec;
mod images;
mod launcher;
mod mark;
mod model;
mod networks;
mod read;
mod script_launcher;
mod session;
mod streams;
mod terminal;

use std::time::Duration;

use bollard::Docker;
use bollard::errors::Error as ApiError;

use crate::base::{Code, Error, Problem, Result, secret};

pub use build::{Build, BuildContext};
pub use capture::{Captured, Ending, Limits};
pub use containers::{ContainerRequest, Listed};
pub use exec::{Exec, Finished, Stream};
pub use images::{ListedImage, Transfer};
pub use launcher::Launch;
pub use mark::Mark;
pub use model::{ContainerInfo, ImageInfo, Labels, Mount, NetworkInfo, Privilege, Published, State};
pub use script_launcher::ScriptLauncher;
pub use terminal::Attachment;

/// How long a question may go unanswered. Changes get the client's longer limit.
const READ_TIMEOUT: Duration = Duration::from_secs(20);
const TIMED_OUT: &str = "the engine did not answer in time";
/// Such a reply is never quoted, as it may hold a container's secrets.
const UNREADABLE: &str = "the engine's reply is unreadable";

#[derive(Clone)]
pub struct Engine {
    api: Option<Docker>,
    pub host: String,
    pub privilege: Privilege,
    /// Whether it runs on another kernel than lerd does, as Docker Desktop's does.
    pub is_in_vm: bool,
}

impl Engine {
    /// For a plan that only writes files. Every request fails.
    pub fn none() -> Self {
        Self { api: None, host: String::new(), privilege: Privilege::Root, is_in_vm: false }
    }

    fn api(&self) -> Result<&Docker> {
        self.api.as_ref().ok_or_else(|| Problem::error(Code::NoEngine, "this step needs a container engine").into())
    }
}

fn has_status(error: &ApiError, status: u16) -> bool {
    matches!(error, ApiError::DockerResponseServerError { status_code, .. } if *status_code == status)
}

fn describe(error: &ApiError) -> String {
    match error {
        ApiError::DockerResponseServerError { message, .. } | ApiError::DockerStreamError { error: message } => {
            secret::mask_text(message.trim())
        }
        ApiError::JsonDataError { .. } | ApiError::JsonSerdeError { .. } => UNREADABLE.into(),
        ApiError::RequestTimeoutError => TIMED_OUT.into(),
        other => {
            let causes = std::iter::successors(Some(other as &dyn std::error::Error), |error| error.source());
            causes.last().map(ToString::to_string).unwrap_or_default()
        }
    }
}

fn failure(action: &str, error: &ApiError) -> Error {
    cannot(action, &describe(error))
}

fn cannot(action: &str, why: &str) -> Error {
    Problem::error(Code::Engine, format!("cannot {action}: {why}")).into()
}
