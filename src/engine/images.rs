use std::collections::BTreeMap;

use bollard::auth::DockerCredentials;
use bollard::errors::Error as ApiError;
use bollard::query_parameters::{CreateImageOptions, RemoveImageOptions, TagImageOptions};
use futures_util::StreamExt;
use serde::Deserialize;

use super::model::{bare_id, or_default};
use super::{Engine, ImageInfo, Labels, describe, failure, has_status};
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

/// One row of the engine's list.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct ListedImage {
    id: String,
    #[serde(deserialize_with = "or_default")]
    repo_tags: Vec<String>,
    #[serde(deserialize_with = "or_default")]
    pub labels: Labels,
}

impl ListedImage {
    pub fn id(&self) -> String {
        bare_id(&self.id)
    }

    /// Without the registry that Podman puts before the name of a local image.
    pub fn names(&self) -> Vec<ImageRef> {
        let named = self.repo_tags.iter().filter(|name| !name.starts_with("<none>"));
        named.map(|name| ImageRef::new(ImageRef::new(name).short())).collect()
    }
}

impl Engine {
    pub async fn images(&self) -> Result<Vec<ListedImage>> {
        Ok(self.read("list images", "/images/json").await?.unwrap_or_default())
    }

    /// False where the engine keeps it, since something depends on it.
    pub async fn remove_image(&self, name_or_id: &str) -> Result<bool> {
        match self.api()?.remove_image(name_or_id, None::<RemoveImageOptions>, None).await {
            Ok(_) => Ok(true),
            Err(error) if has_status(&error, 409) => Ok(false),
            Err(error) => Err(failure(&format!("remove the image {name_or_id}"), &error)),
        }
    }

    pub async fn image(&self, image: &ImageRef) -> Result<Option<ImageInfo>> {
        self.read(&format!("inspect the image {image}"), &format!("/images/{image}/json")).await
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

    /// Gives the image another name as well.
    pub async fn tag(&self, image: &ImageRef, name: &ImageRef) -> Result<()> {
        let repo = Some(name.with_tag("").trim_end_matches(':').into());
        let tagged =
            self.api()?.tag_image(image, Some(TagImageOptions { repo, tag: name.tag().map(Into::into) })).await;
        tagged.map_err(|error| failure(&format!("name the image {image}"), &error))
    }

    pub async fn retag(&self, image: &ImageRef, tag: &str) -> Result<()> {
        self.tag(image, &image.with_tag(tag)).await?;
        let removed = self.api()?.remove_image(image, None::<RemoveImageOptions>, None).await;
        removed.map(drop).map_err(|error| failure(&format!("rename the image {image}"), &error))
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
