//! Builds a project's image with the user's own `docker build`.
//!
//! Docker's API alone gives only its classic builder, which lacks much of today's syntax. BuildKit needs a client that
//! serves it files and logins, and that client is a part of the `docker` command.

use std::io;
use std::process::Stdio;

use tokio::io::AsyncReadExt;
use tokio::process::Command;

use super::request::Output;
use super::{Build, BuildContext};
use crate::base::{ImageRef, Lines, Result};

fn docker_build(host: &str) -> Command {
    let mut command = Command::new("docker");
    command.arg("build").env("DOCKER_HOST", host).env("DOCKER_BUILDKIT", "1");
    // These could send the build, or its image, to another engine.
    command.env_remove("DOCKER_CONTEXT").env_remove("BUILDX_BUILDER");
    command.stdin(Stdio::null()).kill_on_drop(true);
    command
}

/// Since release 23, `docker` needs the buildx plugin for this.
pub(super) async fn is_available(host: &str) -> bool {
    let help = docker_build(host).arg("--help").output().await;
    help.is_ok_and(|help| help.status.success() && String::from_utf8_lossy(&help.stdout).contains("--progress"))
}

pub(super) async fn build(
    host: &str,
    image: &ImageRef,
    build: &Build,
    context: &BuildContext<'_>,
    mut output: Output<'_>,
) -> Result<()> {
    let why = match run(host, image, build, context, &mut output).await {
        Ok(status) if status.success() => return Ok(()),
        Ok(_) => "`docker build` failed".into(),
        Err(error) => format!("cannot run `docker build`: {error}"),
    };
    Err(output.into_failure(image, &why).into())
}

async fn run(
    host: &str,
    image: &ImageRef,
    build: &Build,
    context: &BuildContext<'_>,
    output: &mut Output<'_>,
) -> io::Result<std::process::ExitStatus> {
    // A copy, so that what is built is what the plan showed. The ignore file beside it goes before the project's.
    let folder = tempfile::tempdir()?;
    let containerfile = folder.path().join("Containerfile");
    std::fs::write(&containerfile, &build.containerfile)?;
    std::fs::write(containerfile.with_extension("dockerignore"), format!("#\n{}", context.ignored))?;

    let mut command = docker_build(host);
    command.args(["--progress=plain", &format!("--tag={image}"), "--file"]).arg(containerfile);
    command.args(build.labels.iter().map(|(label, value)| format!("--label={label}={value}")));
    // By name alone, since other users can read a command line.
    command.args(build.arguments.keys().map(|name| format!("--build-arg={name}"))).envs(&build.arguments);
    command.args(build.target.iter().map(|stage| format!("--target={stage}")));
    command.args(build.ignores_cache.then_some("--no-cache")).arg(context.folder);

    let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn()?;
    let (mut lines, mut chunk) = (Lines::default(), [0; 4096]);
    if let Some(mut printed) = child.stderr.take() {
        while let length @ 1.. = printed.read(&mut chunk).await? {
            output.add(lines.add(&chunk[..length]));
        }
    }
    output.add(lines.finish());
    child.wait().await
}
