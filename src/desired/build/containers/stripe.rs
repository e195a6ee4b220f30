//! The container in which Stripe's own program forwards webhooks to a site.

use super::markers;
use crate::base::{ContainerName, ImageRef};
use crate::desired::Inputs;
use crate::host::programs;
use crate::project::StripeListener;
use crate::resource::container::Probe;
use crate::resource::{ContainerSpec, ImageSource, ImageSpec};

const IMAGE: &str = "docker.io/stripe/stripe-cli:latest";

/// The secret is a variable, so that no list of processes shows it.
pub fn container(name: ContainerName, listener: &StripeListener, inputs: &Inputs) -> (ContainerSpec, ImageSpec) {
    let image = ImageSpec { reference: ImageRef::new(IMAGE), source: ImageSource::Registry };
    let mut spec = ContainerSpec::new(name.clone(), image.reference.clone(), Probe::Running, markers(&name, inputs));
    spec.env.insert("STRIPE_API_KEY".into(), listener.secret.clone());
    (spec, image)
}

/// The image does not know lerd's certificate authority, and the request never leaves lerd's network.
pub fn command(listener: &StripeListener, site_url: &str) -> String {
    let url = format!("{site_url}/{}", listener.path);
    programs::spell(&["stripe", "listen", "--skip-update", "--skip-verify", "--forward-to", &url].map(String::from))
}
