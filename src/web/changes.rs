//! Plan and apply. Every button goes through these two.

use std::convert::Infallible;

use axum::Json;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde_json::json;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::reply::{Body, Failure, Reply, answer};
use crate::host::worker_thread;
use crate::ops::pipeline::events::{self, Line};
use crate::ops::request::intent::Intent;
use crate::ops::request::proposal::{Approval, Proposer};
use crate::ops::{Caller, Connect};
use crate::plan::render::explain::GraphView;

#[derive(Deserialize)]
pub struct ApplyRequest {
    intent: Intent,
    plan_id: String,
    #[serde(default)]
    allow_destroy: bool,
}

pub async fn plan(State(proposer): State<Proposer>, intent: Body<Intent>) -> Reply {
    let Json(intent) = intent?;
    answer(move || async move {
        let planned = intent.plan(Connect::Try).await?;
        Ok(json!({
            "plan_id": proposer.id(&planned)?,
            "needs_review": planned.needs_review(Caller::Dashboard),
            "plan": planned.plan.report(),
            "graph": GraphView::of(&planned.desired)?,
            "status": planned.status().await,
            "workers": planned.worker_statuses().await,
        }))
    })
    .await
}

/// Streams the lines of `lerd apply --json`. The apply goes on if the page is closed.
pub async fn apply(State(proposer): State<Proposer>, order: Body<ApplyRequest>) -> Result<Response, Failure> {
    let Json(ApplyRequest { intent, plan_id, allow_destroy }) = order?;
    let (sender, mut receiver) = mpsc::unbounded_channel();
    drop(worker_thread::run(move || async move {
        let send = |line: Line| drop(sender.send(line.text()));
        let ended =
            proposer.apply(&Approval { intent, plan_id, allow_destroy }, &CancellationToken::new(), &send).await;
        send(ended.unwrap_or_else(|error| Line::Error { errors: events::notices(&error) }));
        Ok(())
    }));
    let lines = futures_util::stream::poll_fn(move |context| {
        receiver.poll_recv(context).map(|line| line.map(Ok::<_, Infallible>))
    });
    Ok(([("content-type", "application/x-ndjson")], axum::body::Body::from_stream(lines)).into_response())
}
