//! Chooses which workers a site runs, where, and on which ports.

use std::collections::{BTreeMap, BTreeSet};

use super::node;
use super::vite::{self, VITE_PREFIX};
use crate::base::{Code, ContainerName, Problem, ProcessName, ServiceName};
use crate::desired::Inputs;
use crate::format::framework::Worker;
use crate::format::sites_file::{Runs, SiteEntry, WorkerEntry};
use crate::project::Project;
use crate::resource::Observed;

const DEFAULT_PORT: u16 = 8080;

/// `wanted` are names as the user wrote them.
pub(super) fn choose_workers(
    wanted: &[String],
    project: &Project,
    entry: &SiteEntry,
    others: &[&SiteEntry],
    inputs: &Inputs,
    observed: &Observed,
    notices: &mut Vec<Problem>,
) -> BTreeMap<String, WorkerEntry> {
    let mut chosen: BTreeMap<&str, &Worker> = BTreeMap::new();
    for name in wanted {
        match project.tasks.workers.get(name) {
            Some(worker) => drop(chosen.insert(name, worker)),
            None => notices.push(project.unavailable_worker(name)),
        }
    }
    for (name, worker) in chosen.clone() {
        for conflicting in &worker.conflicts_with {
            if conflicting != name && chosen.contains_key(name) && chosen.remove(conflicting.as_str()).is_some() {
                notices.push(Problem::info(
                    Code::WorkerConflict,
                    format!("the worker {conflicting} does not run beside {name}"),
                ));
            }
        }
    }
    notices.extend(project.manifest.reload_workers.iter().filter_map(|name| cannot_reload(name, project)));
    let mut taken: BTreeSet<u16> =
        others.iter().flat_map(|other| other.workers.values()).filter_map(|worker| worker.port).collect();
    taken.extend(others.iter().map(|other| other.host_port));
    let mut workers = BTreeMap::<String, WorkerEntry>::new();
    for (name, worker) in chosen {
        let container = ContainerName::worker(name, &entry.name);
        let own = workers.keys().map(|own| ContainerName::worker(own, &entry.name));
        if own
            .chain(others.iter().copied().chain([entry]).flat_map(|site| names_of(site, entry)))
            .any(|used| used == container)
        {
            let problem = Problem::warning(
                Code::WorkerConflict,
                format!("the worker {name} does not run: its name, {container}, is taken"),
            );
            notices.push(problem.help("rename the worker"));
            continue;
        }
        let runs = match (worker.host || entry.host_port != 0, &worker.schedule) {
            (true, _) => Runs::OnHost,
            (false, Some(_)) => Runs::OnSchedule,
            (false, None) => Runs::InContainer,
        };
        if runs == Runs::OnHost
            && !node::has_node(entry, inputs, observed)
            && node::needs_node(worker.command.as_deref().unwrap_or_default(), project)
        {
            let problem = Problem::warning(
                Code::NoNode,
                format!("the worker {name} does not run: it needs Node.js on this machine"),
            );
            notices.push(problem.help("install it, by itself or with fnm, nvm or mise"));
            continue;
        }
        let path = worker
            .proxy
            .as_ref()
            .and_then(|proxy| proxy.path.as_ref())
            .map(|path| path.trim_end_matches('/').to_owned());
        let (path, port) = match vite::of(name, worker, project) {
            Some(_) => (Some(VITE_PREFIX.into()), vite_port(&container, entry.workers.get(name), &taken, observed)),
            None => (path, port(worker, project, entry.workers.get(name), &taken)),
        };
        taken.extend(port);
        let websockets_only = worker.proxy.as_ref().is_some_and(|proxy| proxy.websockets_only);
        workers.insert(name.into(), WorkerEntry { runs, path, port, websockets_only });
    }
    workers
}

/// The names that `site` uses, apart from those of the workers that are being chosen.
fn names_of(site: &SiteEntry, settling: &SiteEntry) -> Vec<ContainerName> {
    let workers =
        site.workers.keys().filter(|_| site.name != settling.name).map(|name| ContainerName::worker(name, &site.name));
    let servers = [
        ContainerName::custom(&site.name),
        ContainerName::own_fpm(&site.name),
        ContainerName::new(&*ProcessName::dev_server(&site.name)),
    ];
    workers.chain(servers).chain(site.services.iter().map(ServiceName::container)).collect()
}

/// The env file's, else the one that it had, else the first free one from its default.
fn port(worker: &Worker, project: &Project, before: Option<&WorkerEntry>, taken: &BTreeSet<u16>) -> Option<u16> {
    let proxy = worker.proxy.as_ref()?;
    let in_file = proxy
        .port_env_key
        .as_ref()
        .and_then(|key| project.overridden(key).or_else(|| project.env.current.as_ref()?.text(key)));
    let chosen = in_file.and_then(|port| port.parse().ok()).into_iter().chain(before.and_then(|before| before.port));
    chosen.chain(proxy.default_port.unwrap_or(DEFAULT_PORT)..=u16::MAX).find(|port| *port != 0 && !taken.contains(port))
}

fn cannot_reload(name: &str, project: &Project) -> Option<Problem> {
    let Some(worker) = project.tasks.workers.get(name) else { return Some(project.unavailable_worker(name)) };
    let is_watched = !worker.reload_on.is_empty() && !worker.host && worker.schedule.is_none();
    (worker.reload_command.is_none() && !is_watched).then(|| {
        Problem::warning(Code::IgnoredKey, format!("`reload_workers` has no effect on the worker {name}"))
            .help("give it a `reload_command`, or in a container `reload_on`")
    })
}

/// The port for a site's Vite: its last port, unless another program has taken that, else the first free port.
fn vite_port(
    worker: &ContainerName,
    before: Option<&WorkerEntry>,
    taken: &BTreeSet<u16>,
    observed: &Observed,
) -> Option<u16> {
    let is_free = |port: &u16| holds_port(worker, *port, observed) || !observed.listening.contains(port);
    let candidates = before.and_then(|before| before.port).into_iter().chain(vite::FIRST_PORT..=u16::MAX);
    candidates.into_iter().find(|port| !taken.contains(port) && is_free(port))
}

/// Whether the daemon runs the worker on this port already.
pub(super) fn holds_port(worker: &ContainerName, port: u16, observed: &Observed) -> bool {
    let declared = observed.runtime.declarations.get(&**worker);
    declared.is_some_and(|declaration| declaration.enabled && declaration.job.ports.contains(&port))
}
