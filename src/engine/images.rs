use std::collections::{BTreeMap, VecDeque};

use bollard::query_parameters::{BuildImageOptions, CreateImageOptions};
use futures_util::StreamExt;

use super::{Engine, ImageInfo, describe, failure, read};
use crate::base::{ImageRef, Problem, Result};

const KEPT_BUILD_LINES: usize = 20;

#[derive(Clone, Debug)]
pub struct Build {
    pub containerfile: &'static str,
    pub arguments: BTreeMap<&'static str, String>,
}

/// Bytes of a pull so far.
#[derive(Clone, Copy, Debug)]
pub struct Transfer {
    pub done: u64,
    pub total: u64,
}

impl Engine {
    pub async fn image(&self, image: &ImageRef) -> Result<Option<ImageInfo>> {
        read(&format!("inspect the image {image}"), self.api.inspect_image(image)).await
    }

    pub async fn pull(&self, image: &ImageRef, progress: impl Fn(Transfer)) -> Result<()> {
        // Docker pulls every tag of a name that has none.
        let is_pinned = image.tag().is_some() || image.digest().is_some();
        let reference = if is_pinned { image.to_string() } else { format!("{image}:latest") };
        let options = CreateImageOptions { from_image: Some(reference), ..Default::default() };
        let mut events = self.api.create_image(Some(options), None, None);
        let mut layers = BTreeMap::new();
        while let Some(event) = events.next().await {
            let event = event.map_err(|error| failure(&format!("pull {image}"), &error))?;
            let detail = event.progress_detail.filter(|_| event.status.as_deref() == Some("Downloading"));
            if let Some((done, total)) = detail.and_then(|detail| detail.current.zip(detail.total)) {
                layers.insert(event.id, (done.max(0).unsigned_abs(), total.max(0).unsigned_abs()));
                progress(Transfer {
                    done: layers.values().map(|layer| layer.0).sum(),
                    total: layers.values().map(|layer| layer.1).sum(),
                });
            }
        }
        self.require(image, "pull").await
    }

    /// The tag moves only when the build succeeds.
    pub async fn build(&self, image: &ImageRef, build: &Build, on_line: impl Fn(&str)) -> Result<()> {
        let options = BuildImageOptions {
            dockerfile: "Containerfile".into(),
            t: Some(image.to_string()),
            buildargs: Some(build.arguments.iter().map(|(key, value)| ((*key).into(), value.clone())).collect()),
            // The host's resolver, VPN and proxy then work as they do outside.
            networkmode: Some("host".into()),
            rm: true,
            forcerm: true,
            ..Default::default()
        };
        let context = context(build.containerfile)
            .map_err(|error| Problem::error("io", format!("cannot pack the build context: {error}")))?;
        let mut events = self.api.build_image(options, None, Some(bollard::body_full(context.into())));
        let mut last_lines = VecDeque::new();
        while let Some(event) = events.next().await {
            let event = event.map_err(|error| {
                let output = Vec::from(last_lines.clone()).join("\n");
                Problem::error("build", format!("cannot build {image}: {}\n{output}", describe(&error)))
            })?;
            for line in event.stream.unwrap_or_default().lines().filter(|line| !line.trim().is_empty()) {
                on_line(line);
                last_lines.drain(..last_lines.len().saturating_sub(KEPT_BUILD_LINES));
                last_lines.push_back(console::strip_ansi_codes(line).into_owned());
            }
        }
        self.require(image, "build").await
    }

    /// A stream that is cut short ends without an error.
    async fn require(&self, image: &ImageRef, action: &str) -> Result<()> {
        let missing = || Problem::error("engine", format!("the {action} of {image} ended without an image")).into();
        self.image(image).await?.map(drop).ok_or_else(missing)
    }
}

fn context(containerfile: &str) -> std::io::Result<Vec<u8>> {
    let mut header = tar::Header::new_gnu();
    header.set_size(containerfile.len() as u64);
    header.set_mode(0o644);
    header.set_uid(0);
    header.set_gid(0);
    let mut archive = tar::Builder::new(Vec::new());
    archive.append_data(&mut header, "Containerfile", containerfile.as_bytes())?;
    archive.into_inner()
}
