//! The tools that only look.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio_util::sync::CancellationToken;

use super::size_limits;
use super::tool::{Effect, Session, Tool};
use crate::base::{Code, Problem, Result};
use crate::format::log::{Entry, Severity};
use crate::ops::logs::app_logs::{self, Filter};
use crate::ops::logs::{self, recent};
use crate::ops::request::intent::Intent;
use crate::ops::service::updates::{self, Offer};
use crate::ops::site::workers;
use crate::ops::{self, Connect, Workspace};

const USUAL_LIMIT: usize = 30;
const MAX_LIMIT: usize = 500;
/// The frames that matter come first.
const DETAIL_BYTES: usize = 4 << 10;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Status {
    /// A site's name or domain. By default the project that the server runs in, and outside one every site.
    site: Option<String>,
    /// Every site on this machine.
    #[serde(default)]
    all: bool,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Logs {
    #[serde(default)]
    source: Source,
    /// The service or the worker. For the app, a log file; by default the newest.
    name: Option<String>,
    /// A site's name or domain. By default, the project that the server runs in.
    site: Option<String>,
    /// How many entries or lines. 30 unless set.
    #[schemars(range(min = 1, max = MAX_LIMIT))]
    limit: Option<usize>,
    /// For the app: only this level and those above it.
    level: Option<Severity>,
    /// For the app: only entries with this text, in any case.
    search: Option<String>,
}

/// `app` is the framework's log files, and `server` is PHP-FPM or the site's own server.
#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(inline)]
enum Source {
    #[default]
    App,
    Server,
    Service,
    Worker,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ServiceCheckUpdates {
    /// By default, every service that has a container.
    name: Option<String>,
}

#[derive(Default, Serialize, JsonSchema)]
pub struct Log {
    /// The app's log file that was read.
    file: Option<String>,
    /// The app's entries, the newest first.
    entries: Vec<Entry>,
    /// The last lines of any other source.
    text: Option<String>,
}

#[derive(Serialize, JsonSchema)]
pub struct Offers {
    services: Vec<Offer>,
}

impl Tool for Status {
    const NAME: &str = "status";
    const ABOUT: &str = "Show sites with their URLs, what runs for them, and how many changes are pending.";
    const EFFECT: Effect = Effect::Reads;
    type Output = ops::Status;

    async fn call(self, session: &Session, _: CancellationToken) -> Result<ops::Status> {
        let is_outside =
            self.site.is_none() && matches!(session.workspace(None)?.nearest_selector(), ops::Selector::All);
        let intent = if is_outside { Intent::Machine } else { session.scope(self.site.as_deref(), self.all)? };
        Ok(intent.plan(Connect::Try).await?.status().await)
    }
}

impl Tool for Logs {
    const NAME: &str = "logs";
    const ABOUT: &str =
        "Read the newest entries of the app's log, with stack traces, or what a server, service or worker printed.";
    const EFFECT: Effect = Effect::Reads;
    type Output = Log;

    async fn call(self, session: &Session, _: CancellationToken) -> Result<Log> {
        if self.source != Source::App && (self.level.is_some() || self.search.is_some()) {
            return Err(Problem::error(Code::Usage, "`level` and `search` are only for the source `app`").into());
        }
        let workspace = session.workspace(self.site.as_deref())?;
        let limit = self.limit.unwrap_or(USUAL_LIMIT).clamp(1, MAX_LIMIT);
        let name = || self.name.as_deref().ok_or_else(|| Problem::error(Code::Usage, "this source needs a `name`"));
        let source = match self.source {
            Source::App => return self.of_app(&workspace, limit),
            Source::Server => recent::server_log(&workspace)?,
            Source::Service => logs::service_log(&workspace, name()?)?,
            Source::Worker => workers::log(&workspace, name()?)?,
        };
        Ok(Log { text: Some(recent::last_lines(&workspace, &source, limit).await?), ..Log::default() })
    }
}

impl Logs {
    fn of_app(&self, workspace: &Workspace, limit: usize) -> Result<Log> {
        let logs = app_logs::open(workspace)?;
        let file = logs.file(self.name.as_deref())?;
        let mut entries = logs.newest(&file, &Filter { search: self.search.clone(), level: self.level }, limit)?;
        let mut total = 0;
        entries.retain_mut(|entry| {
            if entry.detail.len() > DETAIL_BYTES {
                entry
                    .detail
                    .replace_range(entry.detail.floor_char_boundary(DETAIL_BYTES).., "\n[the rest is left out]");
            }
            total += size_limits::size(entry);
            total <= size_limits::LIST_BYTES
        });
        Ok(Log { file: Some(file.name), entries, text: None })
    }
}

impl Tool for ServiceCheckUpdates {
    const NAME: &str = "service_check_updates";
    const ABOUT: &str = "Ask the registries for newer images of services. It changes nothing.";
    const EFFECT: Effect = Effect::ReadsRegistries;
    type Output = Offers;

    async fn call(self, _: &Session, _: CancellationToken) -> Result<Offers> {
        Ok(Offers { services: updates::check(&Workspace::of_machine()?, self.name.as_deref()).await? })
    }
}
