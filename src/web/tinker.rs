//! Tinker's three routes.

use axum::Json;
use axum::extract::Path;
use serde::Deserialize;
use tokio_util::sync::CancellationToken;

use super::reply::{Body, Reply, answer};
use crate::ops::Workspace;
use crate::ops::php::tinker;

#[derive(Deserialize)]
pub struct Code {
    code: String,
}

/// A caller that hangs up ends its run.
pub async fn run(Path(site): Path<String>, body: Body<Code>) -> Reply {
    let Json(Code { code }) = body?;
    let cancel = CancellationToken::new();
    let _on_hang_up = cancel.clone().drop_guard();
    answer(move || async move { tinker::run(&Workspace::of_site(&site)?, &code, cancel).await }).await
}

pub async fn symbols(Path(site): Path<String>) -> Reply {
    answer(move || async move { tinker::symbols(&Workspace::of_site(&site)?).await }).await
}

pub async fn lint(Path(site): Path<String>, body: Body<Code>) -> Reply {
    let Json(Code { code }) = body?;
    answer(move || async move { tinker::lint(&Workspace::of_site(&site)?, &code).await }).await
}
