//! Finds out how an engine in a virtual machine shares files and reaches this machine. Each product does it differently.

use std::net::{Ipv4Addr, TcpListener};
use std::os::unix::fs::MetadataExt;

use camino::Utf8Path;

use super::network;
use crate::base::{Code, ContainerName, Digest, ImageRef, Problem, Result};
use crate::engine::{ContainerRequest, Engine, Exec, Mount};
use crate::format::vm_trial::VmTrial;
use crate::host::{Paths, User, daemon_state, files, net};
use crate::resource::EnginePlace;

const FOLDER: &str = "/trial";
const ROOT: &str = "0:0";
/// What Docker Desktop, Podman and Lima call the machine outside.
const HOST_NAMES: [&str; 3] = ["host.docker.internal", "host.containers.internal", "host.lima.internal"];
const WRITE_AS: &str = r#"setpriv --reuid "${1%:*}" --regid "${1#*:}" --clear-groups touch "$0""#;
/// Prints the address that a connection reached.
const CONNECT: &str = r#"$socket = @stream_socket_client($argv[1], $code, $why, 2) or exit(1);
    echo strtok(stream_socket_get_name($socket, true), ':');"#;

pub fn place_of(engine: &Engine, paths: &Paths) -> EnginePlace {
    match engine.is_in_vm {
        true => EnginePlace::Vm { user: recorded(engine, paths).and_then(|trial| trial.user) },
        false => EnginePlace::ThisMachine,
    }
}

/// The result for this engine, if it has been tried.
pub fn recorded(engine: &Engine, paths: &Paths) -> Option<VmTrial> {
    daemon_state::read::<VmTrial>(&paths.vm_trial()).filter(|trial| trial.host == engine.real_host())
}

/// Tries the engine unless that has been done, and remembers the result. `image` is one of lerd's PHP images.
pub async fn ensure(image: &ImageRef, engine: &Engine, paths: &Paths) -> Result<VmTrial> {
    if let Some(trial) = recorded(engine, paths) {
        return Ok(trial);
    }
    let trial = run(image, engine, paths).await?;
    if trial.user.is_none() {
        let message =
            format!("the engine at {} is in a virtual machine, where PHP cannot write your files", engine.host);
        let help = format!("have it share {} for writing, or use an engine on this machine", paths.home);
        return Err(Problem::error(Code::Engine, message).help(help).into());
    }
    daemon_state::write(&paths.vm_trial(), &trial).map(|()| trial)
}

/// Leaves nothing behind.
pub async fn run(image: &ImageRef, engine: &Engine, paths: &Paths) -> Result<VmTrial> {
    let name = ContainerName::new(format!("lerd-trial-{}", Digest::random()?.prefix(12)));
    let folder = paths.vm_trial().with_file_name(&*name);
    files::create_folder(&folder)?;
    let trial = try_in(&folder, name, image, engine).await;
    let _ = std::fs::remove_dir_all(&folder);
    trial
}

async fn try_in(folder: &Utf8Path, name: ContainerName, image: &ImageRef, engine: &Engine) -> Result<VmTrial> {
    let cannot_listen = |error| files::failure("listen in", folder, &error);
    // Neither listener reads anything.
    let _socket = net::listen_at(folder, "socket").map_err(cannot_listen)?;
    let listener = TcpListener::bind((Ipv4Addr::UNSPECIFIED, 0)).map_err(cannot_listen)?;
    let port = listener.local_addr().map_err(cannot_listen)?.port();
    let gateway = engine.gateway(network::NAME).await?;
    let request = ContainerRequest {
        name,
        image: image.clone(),
        user: Some(ROOT.into()),
        mounts: [Mount { source: folder.into(), target: FOLDER.into(), read_only: false }].into(),
        network: gateway.as_ref().map(|_| network::NAME.into()),
        ..ContainerRequest::default()
    };
    let keeper = engine.start_keeper(request).await?;
    let connect = async |address: String| -> Result<Option<String>> {
        let finished = engine.run(&keeper.name, Exec::new(["php", "-n", "-r", CONNECT, &address]), |_| {}).await?;
        Ok((finished.exit_code == 0).then(|| finished.last_lines.trim().into()))
    };

    let passes_sockets = connect(format!("unix://{FOLDER}/socket")).await?.is_some();
    let mut trial = VmTrial { host: engine.real_host(), passes_sockets, ..VmTrial::default() };
    let User { uid, gid } = User::current();
    for (file, user) in [("by-user", format!("{uid}:{gid}")), ("by-root", ROOT.into())] {
        engine.run(&keeper.name, Exec::new(["sh", "-c", WRITE_AS, &format!("{FOLDER}/{file}"), &user]), |_| {}).await?;
        if folder.join(file).metadata().is_ok_and(|written| written.uid() == uid) {
            trial.user = Some(user);
            break;
        }
    }
    for name in HOST_NAMES.into_iter().chain(gateway.as_deref()) {
        trial.host_address = connect(format!("tcp://{name}:{port}")).await?;
        if trial.host_address.is_some() {
            break;
        }
    }
    Ok(trial)
}
