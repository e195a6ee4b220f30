//! What every tool is, and the session that it is called in.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use camino::Utf8PathBuf;
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio_util::sync::CancellationToken;

use crate::base::Result;
use crate::ops::request::intent::Intent;
use crate::ops::request::proposal::Proposer;

/// A tool, as the type of its arguments.
pub(super) trait Tool: DeserializeOwned + JsonSchema + 'static {
    const NAME: &str;
    const ABOUT: &str;
    const EFFECT: Effect;
    type Output: Serialize + JsonSchema + 'static;

    async fn call(self, session: &Session, cancel: CancellationToken) -> Result<Self::Output>;

    /// Whether the output tells of a failure.
    fn has_failed(_: &Self::Output) -> bool {
        false
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Effect {
    Reads,
    ReadsRegistries,
    /// The tool discards nothing.
    Changes,
    MayDiscard,
}

#[derive(Clone)]
pub(super) struct Session {
    /// Where the server was started.
    pub(super) folder: Utf8PathBuf,
    pub(super) proposer: Proposer,
    /// The latest plans that were returned, by id.
    pub(super) shown: Arc<Mutex<VecDeque<(String, Intent)>>>,
}
