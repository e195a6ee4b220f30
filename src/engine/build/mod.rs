//! Builds an image, with the user's logins and proxy.

mod buildkit;
mod request;

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufWriter, Seek};

use bollard::auth::DockerCredentials;
use bollard::query_parameters::BuildImageOptions;
use futures_util::StreamExt;
use tokio_util::io::ReaderStream;

use super::connect::Product;
use super::images::credentials;
use super::{Engine, describe};
use crate::base::{Code, ImageRef, Lines, Problem, Result};
use crate::host::docker_config;
use crate::host::logins::{self, Login};
use request::Output;

pub use request::{Build, BuildContext};

const CONTAINERFILE: &str = ".lerd.Containerfile";
const FIRST_PODMAN_WITH_HEREDOCS: [u32; 2] = [4, 8];
const GET_BUILDKIT: &str =
    "install the `docker` command with its buildx plugin, which is the package docker-buildx or docker-buildx-plugin";

impl Engine {
    /// The tag moves only when the build succeeds.
    pub async fn build(
        &self,
        image: &ImageRef,
        build: &Build,
        files: Option<BuildContext<'_>>,
        on_line: &dyn Fn(&str),
    ) -> Result<()> {
        let (host, mut build, output) = (self.real_host(), build.clone(), Output::new(on_line));
        let mut proxy = docker_config::proxy_variables(&self.host);
        // A project's build has a loopback of its own, on which no proxy listens.
        proxy.retain(|name, value| files.is_none() || name.eq_ignore_ascii_case("no_proxy") || !is_on_loopback(value));
        build.arguments.extend(proxy);

        let product = self.product().await?;
        match files {
            Some(files) if product == Product::Docker && buildkit::is_available(&host).await => {
                buildkit::build(&host, image, &build, &files, output).await?
            }
            files => {
                require_readable(image, &build.containerfile, &product)?;
                self.build_through_api(image, &build, files, output).await?
            }
        }
        self.require(image, "build").await
    }

    async fn build_through_api(
        &self,
        image: &ImageRef,
        build: &Build,
        files: Option<BuildContext<'_>>,
        mut output: Output<'_>,
    ) -> Result<()> {
        let options = BuildImageOptions {
            dockerfile: CONTAINERFILE.into(),
            labels: Some(build.labels.clone().into_iter().collect()).filter(|_| !build.labels.is_empty()),
            target: build.target.clone().unwrap_or_default(),
            nocache: build.ignores_cache,
            t: Some(image.to_string()),
            buildargs: Some(build.arguments.clone().into_iter().collect()),
            // The host's resolver, VPN and proxy then work as they do outside. A project's build gets no such reach.
            networkmode: files.is_none().then(|| "host".into()),
            rm: true,
            forcerm: true,
            ..Default::default()
        };
        let archive = pack(build, files)
            .map_err(|error| Problem::error(Code::Io, format!("cannot pack the build context: {error}")))?;
        let body = bollard::body_try_stream(ReaderStream::new(tokio::fs::File::from_std(archive)));
        let logins = Some(logins_for(&build.containerfile).await).filter(|logins| !logins.is_empty());
        let (mut events, mut lines) = (self.api()?.build_image(options, logins, Some(body)), Lines::default());
        while let Some(event) = events.next().await {
            match event {
                Ok(event) => output.add(lines.add(event.stream.unwrap_or_default().as_bytes())),
                Err(error) => {
                    output.add(lines.finish());
                    let why = describe(&error);
                    let help = (why.contains("BuildKit") || why.contains("Unknown flag")).then(|| GET_BUILDKIT.into());
                    return Err(Problem { help, ..output.into_failure(image, &why) }.into());
                }
            }
        }
        Ok(())
    }
}

/// Only for the registries that it names, since each may cost a call to a credential helper.
async fn logins_for(containerfile: &str) -> HashMap<String, DockerCredentials> {
    let mut found = HashMap::new();
    for registry in logins::registries() {
        let named = containerfile.split(|c: char| c.is_whitespace() || "=\"'".contains(c));
        let repository = named.into_iter().find(|word| logins::registry_of(word) == registry);
        if let Some(repository) = repository.or((registry == logins::HUB).then_some(logins::HUB)) {
            let credentials = credentials(&Login::find(repository).await);
            found.extend(credentials.and_then(|login| Some((login.serveraddress.clone()?, login))));
        }
    }
    found
}

/// A builder that does not know heredocs may pass their lines over, and report success.
fn require_readable(image: &ImageRef, containerfile: &str, product: &Product) -> Result<()> {
    let help = match product {
        Product::Podman { release } if release[..] >= FIRST_PODMAN_WITH_HEREDOCS[..] => return Ok(()),
        Product::Podman { .. } => "upgrade to Podman 4.8 or later, or join the commands with `&&`",
        Product::Docker => GET_BUILDKIT,
    };
    let Some(number) = first_heredoc(containerfile) else { return Ok(()) };
    let message = format!("cannot build {image}: line {number} begins a heredoc, which this builder cannot run");
    Err(Problem::error(Code::Build, message).help(help).into())
}

/// The number of the line that begins it.
fn first_heredoc(containerfile: &str) -> Option<usize> {
    let lines: Vec<&str> = containerfile.lines().map(str::trim).collect();
    let begins_one = |(index, line): (usize, &&str)| {
        let ends =
            line.split_whitespace().filter_map(|word| word.trim_start_matches(char::is_numeric).strip_prefix("<<"));
        let mut ends = ends.map(|end| end.trim_start_matches('-').trim_matches(['"', '\'']));
        !line.starts_with('#') && ends.any(|end| !end.is_empty() && lines[index..].contains(&end))
    };
    lines.iter().enumerate().position(begins_one).map(|index| index + 1)
}

fn is_on_loopback(proxy: &str) -> bool {
    let address = proxy.rsplit("://").next().and_then(|rest| rest.rsplit('@').next()).unwrap_or(proxy);
    ["localhost", "127.", "[::1]"].iter().any(|start| address.starts_with(start))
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
    if let Some(BuildContext { folder, paths, .. }) = files {
        paths.iter().try_for_each(|path| archive.append_path_with_name(folder.join(path), path))?;
    }
    let mut file = archive.into_inner()?.into_inner()?;
    file.rewind().map(|()| file)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_heredoc_is_told_from_a_shift_and_a_here_string() {
        for (text, line) in [
            ("FROM a\nRUN <<END\ntrue\nEND", Some(2)),
            ("FROM a\r\nRUN cat \\\r\n <<-'E' >/x\r\n\ty\r\n\tE\r\n", Some(3)),
            ("FROM a\nCOPY <<\"A\" /a\nA", Some(2)),
            ("FROM a\nRUN echo $((1 <<2)) && bash -c 'cat <<<x'\n\n", None),
            ("FROM a\n# RUN <<END\nEND", None),
        ] {
            assert_eq!(first_heredoc(text), line, "{text}");
        }
    }
}
