//! What runs on this machine: the daemon, dev servers, and services that are programs.

use std::collections::BTreeMap;

use super::builder::Builder;
use super::containers::service;
use crate::base::{Digest, Problem, ProcessName};
use crate::catalog::{ServiceDefinition, ServiceKind};
use crate::desired::decide::node::{self, adapted};
use crate::desired::{Origins, ServiceGoal, last_node_folder};
use crate::format::daemon_files::{self, Job};
use crate::format::sites_file::SiteEntry;
use crate::host::programs;
use crate::project::Project;
use crate::resource::{Address, Command, DaemonSpec, Location, ProcessSpec, Resource, RunsIn, Source};

/// A command on the host runs the checkout's own code, so its approval holds for no other.
pub fn command(text: String, project: &Project, source: Source) -> Command {
    let scripts = project.javascript.as_ref().map(|javascript| javascript.scripts_of(&text)).unwrap_or_default();
    Command { scripts, ..Command::new(text, RunsIn::Host, source.approved_for(&project.root)) }
}

impl Builder<'_> {
    pub(super) fn add_daemon(&mut self) -> Address {
        self.add(Resource::Daemon(DaemonSpec), None, Origins::default())
    }

    pub(super) fn add_process(
        &mut self,
        spec: ProcessSpec,
        needs: impl IntoIterator<Item = Address>,
        origins: Origins,
    ) -> Address {
        let daemon = self.add_daemon();
        self.add(Resource::Process(Box::new(spec)), needs.into_iter().chain([daemon]), origins)
    }

    /// The programs that the site's commands find on the host.
    pub(super) fn host_venue(&self, entry: &SiteEntry, project: &Project, notices: &mut Vec<Problem>) -> Location {
        let (inputs, last) = (self.inputs, last_node_folder(entry, &self.observed.runtime.declarations));
        Location::Host {
            node_folder: node::folder(Some(project), last, &inputs.node, &inputs.config, notices),
            // A dev server's env file names services as the host sees them, so there the host's own PHP must run.
            shims: entry.php().map(|_| inputs.paths.process_shims()),
        }
    }

    /// `job` has what all of the site's processes share.
    pub(super) fn add_dev_server(&mut self, entry: &SiteEntry, project: &Project, mut job: Job, needs: Vec<Address>) {
        let Some(proxy) = project.manifest.dev_server() else { return };
        let port = entry.host_port.to_string();
        job.command =
            proxy.command.as_deref().map(|command| adapted(command, project)).filter(|command| !command.is_empty());
        let mut env = BTreeMap::from([(proxy.port_env_key.clone().unwrap_or_else(|| "PORT".into()), port.clone())]);
        if proxy.inject_host != Some(false) {
            env.insert(proxy.host_env_key.clone().unwrap_or_else(|| "HOST".into()), "127.0.0.1".into());
        }
        job.env.extend(env.clone());
        let origin = project.origin("/proxy").unwrap_or_default();
        let command =
            job.command.clone().map(|text| Command { env, ..command(text, project, Source::project(&origin)) });
        let (role, job) = match &job.command {
            Some(_) => ("the site's dev server".into(), job),
            None => (format!("lead nginx to port {port}"), Job::default()),
        };
        // With no command, it offers whatever listens on that port of the host.
        let definition = command.is_none().then(|| Digest::of_parts([project.root.as_str(), "", &port]));
        let job = Job { ports: vec![entry.host_port], ..job };
        let spec =
            ProcessSpec { command, definition, ..ProcessSpec::new(ProcessName::dev_server(&entry.name), role, job) };
        self.add_process(spec, needs, Origins::mostly(origin));
    }

    /// The process behind a service's container.
    pub(super) fn add_binary(&mut self, service: &ServiceDefinition, binary: &str, origins: Origins) -> Address {
        let (own, paths) = (&service.preset.service, &self.inputs.paths);
        let program = if binary.starts_with("~/") { paths.expand(binary).into() } else { binary.to_owned() };
        let arguments = own.exec.as_deref().and_then(shlex::split).unwrap_or_default();
        let command = programs::spell(&[vec![program], arguments].concat());
        let source = service::source(service, origins.of("binary"));
        let shown = Command { env: own.environment.clone(), ..Command::new(&command, RunsIn::Host, source) };
        let job = Job {
            folder: paths.service_data(&service.name),
            env: own.environment.clone(),
            ports: service.ports().into_iter().map(|(host, _)| host).collect(),
            command: Some(command),
            ..Job::default()
        };
        let goal = self.inputs.goal_for(&service.name);
        let spec = ProcessSpec {
            // The user wrote any other kind of definition themselves.
            definition: (service.kind == ServiceKind::Inline).then(|| Digest::of(daemon_files::bytes(&job))),
            command: Some(shown),
            is_needed_at_once: true,
            is_restart_asked: matches!(goal, Some(ServiceGoal::Restarted | ServiceGoal::Reinstalled)),
            ..ProcessSpec::new(
                ProcessName::like(&service.name.container()),
                format!("the service {}", service.name),
                job,
            )
        };
        self.add_process(spec, None, origins)
    }
}
