use std::collections::{BTreeMap, VecDeque};
use std::fs::File;
use std::io::{BufWriter, Seek};

use bollard::query_parameters::{BuildImageOptions, CreateImageOptions, RemoveImageOptions, TagImageOptions};
use camino::{Utf8Path, Utf8PathBuf};
use futures_util::StreamExt;
use tokio_util::io::ReaderStream;

use super::{Engine, ImageInfo, Labels, describe, failure, read};
use crate::base::{Code, ImageRef, Lines, Problem, Result};

const CONTAINERFILE: &str = ".lerd.Containerfile";
const KEPT_BUILD_LINES: usize = 20;
const MAX_LINE_WIDTH: usize = 300;

#[derive(Clone, Debug, Default)]
pub struct Build {
    pub containerfile: String,
    /// lerd's own files for the Containerfile to copy, each as its name and its text.
    pub scripts: &'static [(&'static str, &'static str)],
    pub arguments: BTreeMap<&'static str, String>,
    pub labels: Labels,
    /// The stage to stop at.
    pub target: Option<String>,
    pub ignores_cache: bool,
}

/// The files that a project's own build may copy.
pub struct BuildContext<'a> {
    pub folder: &'a Utf8Path,
    pub paths: Vec<Utf8PathBuf>,
}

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
        let options = CreateImageOptions { from_image: Some(reference), ..Default::default() };
        let mut events = self.api()?.create_image(Some(options), None, None);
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
    pub async fn build(
        &self,
        image: &ImageRef,
        build: &Build,
        files: Option<BuildContext<'_>>,
        on_line: impl Fn(&str),
    ) -> Result<()> {
        let options = BuildImageOptions {
            dockerfile: CONTAINERFILE.into(),
            labels: Some(build.labels.clone().into_iter().collect()).filter(|_| !build.labels.is_empty()),
            target: build.target.clone().unwrap_or_default(),
            nocache: build.ignores_cache,
            t: Some(image.to_string()),
            buildargs: Some(build.arguments.iter().map(|(key, value)| ((*key).into(), value.clone())).collect()),
            // The host's resolver, VPN and proxy then work as they do outside. A project's build gets no such reach.
            networkmode: files.is_none().then(|| "host".into()),
            rm: true,
            forcerm: true,
            ..Default::default()
        };
        let archive = pack(build, files)
            .map_err(|error| Problem::error(Code::Io, format!("cannot pack the build context: {error}")))?;
        let mut events = self.api()?.build_image(
            options,
            None,
            Some(bollard::body_try_stream(ReaderStream::new(tokio::fs::File::from_std(archive)))),
        );
        let (mut unfinished, mut last_lines) = (Lines::default(), VecDeque::new());
        while let Some(event) = events.next().await {
            let lines = match &event {
                Ok(event) => unfinished.add(event.stream.as_deref().unwrap_or_default().as_bytes()),
                Err(_) => unfinished.finish(),
            };
            for line in lines {
                on_line(&line);
                last_lines.drain(..last_lines.len().saturating_sub(KEPT_BUILD_LINES));
                last_lines.push_back(
                    console::truncate_str(&console::strip_ansi_codes(&line), MAX_LINE_WIDTH, "...").into_owned(),
                );
            }
            if let Err(error) = event {
                // Engines quote the whole of the failed command.
                let why = console::truncate_str(&describe(&error), MAX_LINE_WIDTH, "...").into_owned();
                let output = Vec::from(last_lines).join("\n");
                return Err(Problem::error(Code::Build, format!("cannot build {image}: {why}\n{output}")).into());
            }
        }
        self.require(image, "build").await
    }

    /// The image stays, under its new tag alone.
    pub async fn retag(&self, image: &ImageRef, tag: &str) -> Result<()> {
        let failed = |error| failure(&format!("rename the image {image}"), &error);
        let options =
            TagImageOptions { repo: Some(image.with_tag("").trim_end_matches(':').into()), tag: Some(tag.into()) };
        self.api()?.tag_image(image, Some(options)).await.map_err(failed)?;
        self.api()?.remove_image(image, None::<RemoveImageOptions>, None).await.map(drop).map_err(failed)
    }

    /// A stream that is cut short ends without an error.
    async fn require(&self, image: &ImageRef, action: &str) -> Result<()> {
        let missing = || Problem::error(Code::Engine, format!("the {action} of {image} ended without an image")).into();
        self.image(image).await?.map(drop).ok_or_else(missing)
    }
}

/// In a file with no name, since a context can be larger than memory.
fn pack(build: &Build, files: Option<BuildContext<'_>>) -> std::io::Result<File> {
    let mut header = tar::Header::new_gnu();
    header.set_mode(0o644);
    header.set_uid(0);
    header.set_gid(0);
    let mut archive = tar::Builder::new(BufWriter::new(tempfile::tempfile()?));
    archive.follow_symlinks(false);
    for (name, text) in [(CONTAINERFILE, &*build.containerfile)].iter().chain(build.scripts) {
        header.set_size(text.len() as u64);
        archive.append_data(&mut header, name, text.as_bytes())?;
    }
    if let Some(BuildContext { folder, paths }) = files {
        paths.iter().try_for_each(|path| archive.append_path_with_name(folder.join(path), path))?;
    }
    let mut file = archive.into_inner()?.into_inner()?;
    file.rewind().map(|()| file)
}
