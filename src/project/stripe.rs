//! What the worker that forwards Stripe's webhooks needs from a project.

use super::env::EnvFiles;
use crate::format::framework::Worker;
use crate::format::manifest::Manifest;

const DEFAULT_PATH: &str = "stripe/webhook";
const USUAL_KEYS: [&str; 3] = ["STRIPE_SECRET", "STRIPE_SECRET_KEY", "STRIPE_API_KEY"];

#[derive(Clone, Debug)]
pub struct StripeListener {
    /// Without its first slash.
    pub path: String,
    pub secret: String,
}

impl StripeListener {
    pub const WORKER: &str = "stripe";

    /// The env keys that may hold the secret.
    pub(super) fn keys(manifest: &Manifest) -> Vec<&str> {
        let named = manifest.stripe.as_ref().and_then(|stripe| stripe.secret_env_key.as_deref());
        named.map_or(USUAL_KEYS.into(), |key| vec![key])
    }

    /// `None` for a project that has no secret key.
    pub(super) fn read(manifest: &Manifest, env: &EnvFiles) -> Option<Self> {
        let value = |key| env.overrides.text(key).or_else(|| env.text(key)).filter(|value| !value.is_empty());
        let path = manifest.stripe.as_ref().and_then(|stripe| stripe.path.as_deref()).unwrap_or(DEFAULT_PATH);
        let secret = Self::keys(manifest).into_iter().find_map(value)?;
        Some(Self { path: path.trim_start_matches('/').into(), secret: secret.into() })
    }

    /// Its whole command depends on the site's address.
    pub(super) fn worker() -> Worker {
        Worker { label: Some("Stripe webhooks".into()), command: Some("stripe listen".into()), ..Worker::default() }
    }
}
