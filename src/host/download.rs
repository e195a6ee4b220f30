//! Fetches a small file over HTTP or HTTPS.

use std::time::Duration;

use crate::base::{Code, Problem, Result, secret};

const TIMEOUT: Duration = Duration::from_secs(30);
const MAX_BYTES: usize = 4 << 20;

#[expect(deprecated, reason = "the other provider, aws-lc, needs more than a C compiler to build")]
pub(super) fn tls_provider() -> rustls::crypto::CryptoProvider {
    rustls::crypto::ring::default_provider()
}

pub(super) fn prepare_tls() {
    // Fails only where a provider is installed already.
    let _ = tls_provider().install_default();
}

pub async fn fetch(url: &str) -> Result<Vec<u8>> {
    prepare_tls();
    let read = async {
        let client = reqwest::Client::builder().timeout(TIMEOUT).build()?;
        let mut response = client.get(url).send().await?.error_for_status()?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await?.filter(|_| body.len() <= MAX_BYTES) {
            body.extend(chunk);
        }
        Ok(body)
    };
    let why = match read.await.map_err(reqwest::Error::without_url) {
        Ok(body) if body.len() <= MAX_BYTES => return Ok(body),
        Ok(_) => "it is larger than 4 MiB".into(),
        Err(error) => {
            let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source());
            causes.last().map(ToString::to_string).unwrap_or_default()
        }
    };
    Err(Problem::error(Code::Download, format!("cannot fetch {}: {why}", secret::mask_text(url))).into())
}
