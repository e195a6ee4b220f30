use std::time::Duration;

use rusty_s3::{Method, signing};
use tokio::time::{Instant, sleep};

use crate::base::{Code, Problem, Result};
use crate::format::service::S3;
use crate::host::http::{self, Response};

const REGION: &str = "us-east-1";
const PATIENCE: Duration = Duration::from_secs(60);

/// The bucket that a probe asks about where it has no other.
pub const PROBE_BUCKET: &str = "lerd-probe";

/// What the server says of a bucket.
#[derive(Clone)]
pub struct BucketAnswer(Response);

impl BucketAnswer {
    /// Asks once, as a plan must not wait.
    pub async fn ask(s3: &S3, port: u16, bucket: &str) -> Result<Self> {
        send_once(s3, port, Method::Head, bucket, None).await.map(Self)
    }

    /// Succeeds once the server's storage is up, whatever it makes of the keys.
    pub fn readiness(self) -> Result<()> {
        if self.0.status < 500 { Ok(()) } else { succeeded(&self.0) }
    }

    pub fn exists(self) -> Result<bool> {
        exists(self.0)
    }
}

pub async fn probe(s3: &S3, port: u16) -> Result<()> {
    BucketAnswer::ask(s3, port, PROBE_BUCKET).await?.readiness()
}

fn exists(response: Response) -> Result<bool> {
    match response {
        Response { status: 404, .. } => Ok(false),
        response => succeeded(&response).map(|()| true),
    }
}

/// Anyone on this machine may read its objects, so that the URLs which an app prints work.
pub async fn ensure_bucket(s3: &S3, port: u16, bucket: &str) -> Result<()> {
    if exists(send(s3, port, Method::Head, bucket, None).await?)? {
        return Ok(());
    }
    succeeded(&send(s3, port, Method::Put, bucket, None).await?)?;
    let statement = serde_json::json!({
        "Effect": "Allow", "Principal": {"AWS": ["*"]}, "Action": ["s3:GetObject"], "Resource": [format!("arn:aws:s3:::{bucket}/*")],
    });
    let policy = serde_json::json!({"Version": "2012-10-17", "Statement": [statement]}).to_string();
    succeeded(&send(s3, port, Method::Put, bucket, Some(&policy)).await?)
}

/// Waits while the server says that it is not available yet.
async fn send(s3: &S3, port: u16, method: Method, bucket: &str, policy: Option<&str>) -> Result<Response> {
    let started = Instant::now();
    loop {
        match send_once(s3, port, method, bucket, policy).await? {
            Response { status: 503, .. } if started.elapsed() < PATIENCE => sleep(Duration::from_millis(100)).await,
            response => return Ok(response),
        }
    }
}

async fn send_once(s3: &S3, port: u16, method: Method, bucket: &str, policy: Option<&str>) -> Result<Response> {
    let failed =
        |error: std::io::Error| Problem::error(Code::S3, format!("cannot ask about the bucket {bucket}: {error}"));
    let signed = signed(s3, port, method, bucket, policy.map(|_| ("policy", "")).as_slice())?;
    let path = format!("{}?{}", signed.path(), signed.query().unwrap_or_default());
    Ok(http::send(port, method.to_str(), &path, policy.unwrap_or_default()).await.map_err(failed)?)
}

/// An address that carries its own signature. `path` is escaped, and `query` is sorted.
pub(super) fn signed(s3: &S3, port: u16, method: Method, path: &str, query: &[(&str, &str)]) -> Result<reqwest::Url> {
    let url = format!("http://127.0.0.1:{port}/{path}").parse();
    let url = url.map_err(|error| Problem::error(Code::S3, format!("cannot ask for {path}: {error}")))?;
    let (now, query) = (jiff::Timestamp::now(), query.iter().copied());
    Ok(signing::sign(&now, method, url, &s3.access_key, &s3.secret_key, None, REGION, 60, query, std::iter::empty()))
}

fn succeeded(response: &Response) -> Result<()> {
    let code =
        response.body.split_once("<Code>").and_then(|(_, rest)| rest.split_once('<')).map_or("", |(code, _)| code);
    match response.status {
        200..300 => Ok(()),
        status => Err(Problem::error(Code::S3, format!("the S3 server answered {status} {code}")).into()),
    }
}
