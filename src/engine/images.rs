use std::collections::BTreeMap;

use bollard::auth::DockerCredentials;
use bollard::errors::Error as ApiError;
use bollard::query_parameters::{CreateImageOptions, RemoveImageOptions, TagImageOptions};
use futures_util::StreamExt;

use super::{Engine, ImageInfo, describe, failure, read};
use crate::base::{Code, ImageRef, Problem, Result};
use crate::host::image_registry::{self, Refusal};
use crate::host::logins::{self, Credential, Login};

/// The platform of an image that is published for only one. Other processors can emulate it.
const USUAL_PLATFORM: &str = "linux/amd64";

/// Bytes of a pull so far.
#[derive(Clone, Copy, Debug)]
pub struct Transfer {
    pub done: u64,
    pub total: u64,
}

impl Engine {
    pub async fn image(&self, image: &ImageRef) -> Result<Option<ImageInfo>> {
        read(&format!("inspect the image {image}"), self.api()?.inspect_image(image)).await
    }

    pub async fn pull(&self, image: &ImageRef, progress: impl Fn(Transfer)) -> Result<()> {
        // Docker pulls every tag of a name that has none.
        let is_pinned = image.tag().is_some() || image.digest().is_some();
        let reference = if is_pinned { image.to_string() } else { format!("{image}:latest") };
        let repository = image_registry::repository(image);
        let login = Login::find(&repository).await;
        let mut options = CreateImageOptions { from_image: Some(reference), ..Default::default() };
        let mut credentials = credentials(&login);
        let mut first_error = None;
        while let Err(error) = self.pull_once(options.clone(), credentials.clone(), &progress).await? {
            let why = describe(&error);
            match Refusal::in_text(&why) {
                Some(Refusal::OtherPlatform) if options.platform.is_empty() => options.platform = USUAL_PLATFORM.into(),
                // A login that has run out must not keep a public image away.
                Some(Refusal::Denied) if credentials.is_some() => credentials = None,
                _ => {
                    let why = first_error.unwrap_or(why);
                    let help =
                        Refusal::in_text(&why).map(|found| found.advice(logins::registry_of(&repository), &login));
                    return Err(Problem {
                        help,
                        ..Problem::error(Code::Engine, format!("cannot pull {image}: {why}"))
                    }
                    .into());
                }
            }
            first_error.get_or_insert(why);
        }
        self.require(image, "pull").await
    }

    async fn pull_once(
        &self,
        options: CreateImageOptions,
        credentials: Option<DockerCredentials>,
        progress: &dyn Fn(Transfer),
    ) -> Result<Result<(), ApiError>> {
        let mut events = self.api()?.create_image(Some(options), None, credentials);
        let mut layers = BTreeMap::new();
        while let Some(event) = events.next().await {
            let event = match event {
                Ok(event) => event,
                Err(error) => return Ok(Err(error)),
            };
            let detail = event.progress_detail.filter(|_| event.status.as_deref() == Some("Downloading"));
            if let Some((done, total)) = detail.and_then(|detail| detail.current.zip(detail.total)) {
                layers.insert(event.id, (done.max(0).unsigned_abs(), total.max(0).unsigned_abs()));
                progress(Transfer {
                    done: layers.values().map(|layer| layer.0).sum(),
                    total: layers.values().map(|layer| layer.1).sum(),
                });
            }
        }
        Ok(Ok(()))
    }

    pub async fn retag(&self, image: &ImageRef, tag: &str) -> Result<()> {
        let failed = |error| failure(&format!("rename the image {image}"), &error);
        let options =
            TagImageOptions { repo: Some(image.with_tag("").trim_end_matches(':').into()), tag: Some(tag.into()) };
        self.api()?.tag_image(image, Some(options)).await.map_err(failed)?;
        self.api()?.remove_image(image, None::<RemoveImageOptions>, None).await.map(drop).map_err(failed)
    }

    /// A stream that is cut short ends without an error.
    pub(super) async fn require(&self, image: &ImageRef, action: &str) -> Result<()> {
        let missing = || Problem::error(Code::Engine, format!("the {action} of {image} ended without an image")).into();
        self.image(image).await?.map(drop).ok_or_else(missing)
    }
}

pub(super) fn credentials(login: &Login) -> Option<DockerCredentials> {
    let Login::Found { server, credential } = login else { return None };
    let empty = DockerCredentials { serveraddress: Some(server.clone()), ..Default::default() };
    Some(match credential {
        Credential::IdentityToken(token) => DockerCredentials { identitytoken: Some(token.clone()), ..empty },
        Credential::UsernamePassword(user, password) => {
            DockerCredentials { username: Some(user.clone()), password: Some(password.clone()), ..empty }
        }
    })
}
