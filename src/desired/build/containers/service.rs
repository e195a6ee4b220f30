//! The container of a service.

use std::time::Duration;

use camino::Utf8PathBuf;

use super::{markers, nginx, service_files};
use crate::base::{Code, Digest, ImageRef, Problem};
use crate::catalog::{ServiceDefinition, ServiceKind};
use crate::desired::decide::ports::Ports;
use crate::desired::decide::services::running::RunningServices;
use crate::desired::{Inputs, Origins, ServiceGoal};
use crate::engine::{Mount, Published};
use crate::format::service::{OnArm64, Ready};
use crate::host::programs;
use crate::resource::container::{Forced, Probe};
use crate::resource::service_data::DataFolder;
use crate::resource::{Command, ContainerSpec, RunsIn, Source};

/// Under the engine client's own limit for a request.
const MAX_STOP_TIMEOUT: u32 = 240;

fn probe(service: &ServiceDefinition) -> Probe {
    let Ready { tcp, send, expect, http, path, exec } = service.preset.service.ready.clone().unwrap_or_default();
    let listens =
        |port| Probe::Tcp { port, send: send.clone().unwrap_or_default(), expect: expect.clone().unwrap_or_default() };
    let path = path.filter(|path| path.starts_with('/') && !path.contains(char::is_whitespace));
    // A `site_init` command needs the server up, and its port is the best sign there is.
    let implied = || match (service.preset.sql.clone(), service.preset.s3.clone()) {
        (Some(sql), _) => Some(Probe::Sql { port: service.main_port()?, sql }),
        (_, Some(s3)) => Some(Probe::S3 { port: service.main_port()?, s3 }),
        _ => service.main_port().filter(|_| service.preset.service.site_init.is_some()).map(listens),
    };
    tcp.map(listens)
        .or(http.map(|port| Probe::Http { port, host: "localhost", path: path.unwrap_or_else(|| "/".into()) }))
        .or(exec.map(|command| Probe::Exec(vec!["sh".into(), "-c".into(), command])))
        .or_else(implied)
        .unwrap_or(Probe::Running)
}

/// A manifest's service is approved as a whole, when its definition is saved.
pub fn source(service: &ServiceDefinition, origin: &str) -> Source {
    if service.kind == ServiceKind::Inline { Source::project(origin) } else { Source::definition(origin) }
}

fn arguments<'a>(service: &'a ServiceDefinition, inputs: &'a Inputs) -> Option<&'a str> {
    let tuned = service_files::tuning(service, inputs).and_then(|(tuning, _)| tuning.command.as_deref());
    tuned.or(service.preset.service.exec.as_deref())
}

/// What a service's container runs, apart from an image's own command that no project chose.
pub fn commands(service: &ServiceDefinition, origins: &Origins, inputs: &Inputs) -> Vec<Command> {
    let (own, exec) = (&service.preset.service, arguments(service, inputs));
    if service.binary().is_some() {
        return Vec::new();
    }
    let main = (exec.is_some() || service.kind == ServiceKind::Inline).then(|| {
        let text = programs::spell(&exec.and_then(shlex::split).unwrap_or_default());
        let origin = origins.of(if exec.is_some() { "command" } else { "image" });
        Command {
            env: own.environment.clone(),
            ..Command::new(text, RunsIn::Container(service.name.container()), source(service, origin))
        }
    });
    main.into_iter().chain(ready_command(service, origins)).collect()
}

pub fn ready_command(service: &ServiceDefinition, origins: &Origins) -> Option<Command> {
    let text = service.preset.service.ready.as_ref()?.exec.clone()?;
    Some(Command::new(text, RunsIn::Container(service.name.container()), source(service, origins.of("ready"))))
}

/// `image`, or the one that this machine's processor needs in its place.
fn for_processor(image: ImageRef, service: &ServiceDefinition, inputs: &Inputs) -> ImageRef {
    match service.on_arm64(&image).filter(|_| inputs.is_arm64 && image.digest().is_none()) {
        Some(OnArm64::Repository(other)) => ImageRef::new(other).with_tag(image.tag().unwrap_or("latest")),
        Some(OnArm64::Emulated) | None => image,
    }
}

/// What someone on arm64 should know about the service's image.
pub fn processor_notice(service: &ServiceDefinition, is_locked: bool, inputs: &Inputs) -> Option<Problem> {
    let lacks = format!("{} is not published for arm64", service.image.short());
    Some(match service.on_arm64(&service.image).filter(|_| inputs.is_arm64)? {
        OnArm64::Emulated => Problem::info(Code::NoArm64Image, format!("{lacks}, so it runs slowly, under emulation"))
            .help("it needs the package qemu-user-static; a newer version of the service does not"),
        OnArm64::Repository(other) if is_locked => {
            Problem::info(Code::NoArm64Image, format!("{lacks}, so {other} runs in its place, at no locked digest"))
                .help(format!("to lock it everywhere, give {} that image in the manifest", service.name))
        }
        OnArm64::Repository(_) => return None,
    })
}

pub fn service(
    service: &ServiceDefinition,
    inputs: &Inputs,
    services: &RunningServices,
    ports: &Ports,
) -> ContainerSpec {
    if service.binary().is_some() {
        return nginx::stand_in(service, inputs);
    }
    let (name, preset) = (service.name.container(), &service.preset);
    let image = for_processor(service.image.clone(), service, inputs);
    let mut spec = ContainerSpec::new(name.clone(), image, probe(service), markers(&name, inputs));
    (spec.shared_memory_mb, spec.open_files) = (preset.service.shared_memory_mb, preset.service.open_files);
    let (files, mounts): (Vec<_>, Vec<_>) = service_files::of(service, services, inputs).into_iter().unzip();
    spec.files_digest = (!files.is_empty()).then(|| Digest::of_parts(files.iter().map(|file| &file.content)));
    spec.mounts.extend(mounts);
    spec.command = arguments(service, inputs).and_then(shlex::split).unwrap_or_default();
    spec.env = services.environment_of(service);
    spec.ports =
        service.ports().into_iter().map(|(_, inner)| Published::on_loopback(ports.host(&name, inner), inner)).collect();
    (spec.userns, spec.chown_data, spec.init) =
        (preset.service.userns.clone(), preset.service.chown_data, preset.service.init);
    let usual_timeout = preset.sql.as_ref().map_or(spec.stop_timeout, |_| 60);
    spec.stop_timeout = preset.service.stop_timeout.unwrap_or(usual_timeout).min(MAX_STOP_TIMEOUT);
    spec.forced = inputs.goal_for(&service.name).and_then(|goal| match goal {
        ServiceGoal::Restarted => Some(Forced::Restart),
        ServiceGoal::Reinstalled => Some(Forced::Reinstall),
        ServiceGoal::Reset => Some(Forced::Reset),
        _ => None,
    });
    let ready_timeout = inputs.config.services.get(&*service.name).map(|settings| settings.ready_timeout);
    if let Some(seconds) = ready_timeout.filter(|seconds| *seconds != 0) {
        spec.ready_timeout = Duration::from_secs(seconds.into());
    }
    if let Some(target) = &preset.service.data_dir {
        let (path, target) =
            (inputs.paths.service_data(&service.name), Utf8PathBuf::from(target.trim_end_matches('/')));
        spec.mounts.insert(Mount { source: path.clone(), target: target.clone(), read_only: false });
        let known_images = preset
            .versions
            .iter()
            .map(|version| for_processor(ImageRef::new(&version.image), service, inputs))
            .collect();
        let stated_version =
            inputs.config.services.get(&*service.name).and_then(|settings| settings.data_version.clone());
        spec.data = Some(DataFolder {
            path,
            target,
            sql: preset.sql.clone(),
            known_images,
            stated_version,
            skips_dump: inputs.skips_dump,
        });
    }
    spec
}
