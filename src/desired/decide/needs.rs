//! What the decided sites need between them.

use std::collections::{BTreeMap, BTreeSet};

use super::decisions::{Decisions, Site};
use super::ports::Request;
use super::services::image_pins;
use super::services::running::RunningServices;
use super::vite::VITE_PREFIX;
use super::workers::holds_port;
use crate::base::{ContainerName, ImageRef, PhpVersion, ProcessName, Result, ServiceName};
use crate::catalog::{ServiceDefinition, ServiceKind};
use crate::desired::{
    Data, Inputs, Scope, ServiceGoal, Target, containers_in_use, mounts, processes_in_use, with_dependencies,
};
use crate::engine::State;
use crate::format::service_list::List;
use crate::format::sites_file::{DatabaseRef, SiteEntry};
use crate::resource::Observed;

impl Decisions<'_> {
    /// Whether a port has to be chosen, for which the machine's listeners must be known.
    pub fn needs_port_table(&self, inputs: &Inputs, observed: &Observed) -> bool {
        let programs = self
            .services
            .in_plan
            .values()
            .filter(|service| service.binary().is_some())
            .map(|service| ProcessName::like(&service.name.container()));
        let mut processes = self.sites.iter().flat_map(|site| processes_in_use(&site.entry)).chain(programs);
        processes.any(|name| !observed.runtime.is_enabled(&name))
            || !self.port_requests(inputs, observed).iter().all(|request| request.is_met(&inputs.config, observed))
    }

    /// Such a port may be another program's, unless `observed` had the machine's listeners when it was chosen.
    pub fn gives_vite_a_new_port(&self, observed: &Observed) -> bool {
        self.sites.iter().filter(|site| site.declared.is_some()).any(|Site { entry, .. }| {
            entry.workers.iter().filter(|(_, worker)| worker.path.as_deref() == Some(VITE_PREFIX)).any(
                |(name, vite)| {
                    vite.port.is_some_and(|port| !holds_port(&ContainerName::worker(name, &entry.name), port, observed))
                },
            )
        })
    }

    pub fn port_requests(&self, inputs: &Inputs, observed: &Observed) -> Vec<Request> {
        let is_serving = self.served().any(|site| site.entry.backend().is_some());
        let is_web = |name: &ContainerName| [ContainerName::nginx(), ContainerName::relay()].contains(name);
        let needs_nginx = is_serving || self.to_remount(inputs, observed).iter().any(is_web);
        let of_services = self
            .services
            .in_plan
            .values()
            .filter(|service| service.binary().is_none())
            .flat_map(|service| Request::for_service(service, &inputs.config));
        let is_run = |version: &PhpVersion| {
            inputs.config.php.is_started(*version)
                || self.entries.iter().any(|entry| entry.is_served() && entry.php() == Some(*version))
        };
        let of_php = PhpVersion::SUPPORTED
            .into_iter()
            .filter(is_run)
            .flat_map(|version| Request::for_php(version, &inputs.config));
        let serves_https = self.entries.iter().any(|entry| entry.secured && entry.is_served());
        needs_nginx
            .then(|| Request::for_nginx(&inputs.config, serves_https))
            .into_iter()
            .flatten()
            .chain(of_services)
            .chain(of_php)
            .collect()
    }

    pub fn served(&self) -> impl Iterator<Item = &Site<'_>> {
        self.sites.iter().filter(|site| site.entry.is_served())
    }

    pub(super) fn running(&self) -> impl Iterator<Item = &Site<'_>> {
        self.sites.iter().filter(|site| site.entry.is_active())
    }

    pub fn purged(&self) -> impl Iterator<Item = (&SiteEntry, &DatabaseRef)> {
        let purged = self.destroyed.iter().filter(|(_, data)| *data == Data::Purge);
        purged.flat_map(|(entry, _)| entry.databases.iter().map(move |database| (entry, database)))
    }

    pub fn definition(&self, name: &str, inputs: &Inputs) -> Result<ServiceDefinition> {
        match self.inline.get(name) {
            Some((_, definition)) => Ok(definition.clone()),
            None => Ok(inputs.catalog.services.require(name, None)?.configured(&inputs.config)),
        }
    }

    /// A service's definition, or `None`. It is cheaper than `definition`, whose error reads every preset to suggest a name.
    fn known_service(&self, name: &str, inputs: &Inputs) -> Option<ServiceDefinition> {
        match self.inline.get(name) {
            Some((_, definition)) => Some(definition.clone()),
            None => Some(inputs.catalog.services.definition(name)?.configured(&inputs.config)),
        }
    }

    /// What meets a dependency on `name`: that service where it is in use, else one in use that can stand in for it.
    fn provider_of(&self, name: &str, inputs: &Inputs) -> Result<ServiceDefinition> {
        let named = self.definition(name, inputs)?;
        let mut in_use = self.services_of_sites(inputs);
        let standing = [List::Pinned, List::Started].into_iter().flat_map(|list| inputs.list(list));
        in_use.extend(standing.filter_map(|name| self.known_service(&name, inputs)));
        let fits: [&dyn Fn(&&ServiceDefinition) -> bool; 3] =
            [&|other| other.name == named.name, &|other| other.family() == name, &|other| other.env_role() == name];
        let found = fits.into_iter().find_map(|fits| in_use.iter().find(fits)).cloned();
        Ok(found.unwrap_or(named))
    }

    /// The services that any site lists, whether or not the plan is about it.
    pub fn services_of_sites(&self, inputs: &Inputs) -> Vec<ServiceDefinition> {
        let names: BTreeSet<_> =
            self.entries.iter().filter(|entry| !entry.ignored).flat_map(|entry| &entry.services).collect();
        names.into_iter().filter_map(|name| self.known_service(name, inputs)).collect()
    }

    /// Containers that go on running for others, and would keep a folder or a name of a site that has left.
    pub fn to_remount(&self, inputs: &Inputs, observed: &Observed) -> BTreeSet<ContainerName> {
        let kept = mounts::folders(mounts::php_sites(&self.entries), inputs);
        let unlinked = self.sites.iter().map(|site| &site.entry).filter(|entry| entry.ignored);
        let gone = self.destroyed.iter().map(|(entry, _)| entry).chain(unlinked);
        let released: Vec<_> = gone.flat_map(|entry| mounts::of_site(entry, &inputs.paths)).collect();
        let is_stale = |name: &ContainerName| {
            let running = observed.containers.get(name).filter(|container| container.state == State::Running);
            running.is_some_and(|container| {
                container.mounts.iter().any(|mount| released.contains(&mount.source) && !kept.contains(&mount.source))
            })
        };
        let mut stale: BTreeSet<_> = self.entries.iter().flat_map(containers_in_use).filter(is_stale).collect();
        // It answers to the names of all sites, so it changes when one leaves, or is renamed while it is stopped.
        let relay = ContainerName::relay();
        let is_unserved = |site: &Site<'_>| site.entry.ignored || (site.declared.is_some() && site.entry.stopped);
        let leaves = observed.containers.contains_key(&relay)
            && (!self.destroyed.is_empty() || self.sites.iter().any(is_unserved));
        stale.extend(
            (leaves && self.entries.iter().flat_map(containers_in_use).any(|name| name == relay)).then_some(relay),
        );
        stale
    }

    /// The images that the declared sites' lock files should cover, and the services to leave as they are.
    pub fn lockable(&self) -> (BTreeMap<String, ImageRef>, BTreeSet<ServiceName>) {
        let declared = self.sites.iter().filter_map(|site| Some((&site.entry, &site.declared.as_ref()?.selection)));
        let left_out = declared.clone().flat_map(|(_, selection)| selection.left_out.clone()).collect();
        (declared.flat_map(|(entry, selection)| image_pins::lockable(entry, selection)).collect(), left_out)
    }
}

impl RunningServices {
    pub fn new(decisions: &Decisions<'_>, inputs: &Inputs, observed: &Observed) -> Result<Self> {
        let find = |name: &str| decisions.known_service(name, inputs);
        let provider = |name: &str| decisions.provider_of(name, inputs);
        let closure = |name: &ServiceName| with_dependencies(&decisions.definition(name, inputs)?, &provider);
        let (paused, suspended) = (inputs.list(List::Paused), inputs.list(List::Suspended));
        let goal = |wanted: &[ServiceGoal], name: &ServiceName| {
            inputs
                .targets
                .iter()
                .any(|target| matches!(target, Target::Service(named, goal) if named == name && wanted.contains(goal)))
        };
        let is_held_back =
            |name: &ServiceName| paused.contains(name) || goal(&[ServiceGoal::Removed, ServiceGoal::Purged], name);
        // One that cannot be read, or whose dependency is stopped, does not run and blocks no other.
        let runnable = |name: &ServiceName| closure(name).ok().filter(|all| !all.keys().any(is_held_back));

        let standing = || {
            inputs
                .list(List::Pinned)
                .into_iter()
                .chain(inputs.list(List::Started))
                .filter(|name| !suspended.contains(name))
        };
        let of_sites =
            decisions.entries.iter().filter(|entry| entry.is_active()).flat_map(|entry| entry.services.clone());
        let mut services = Self {
            running: of_sites.chain(standing()).filter_map(|name| runnable(&name)).flatten().collect(),
            ..Self::default()
        };

        let mut asked: BTreeSet<ServiceName> =
            decisions.running().flat_map(|site| site.entry.services.clone()).collect();
        asked.extend(standing().filter(|_| inputs.scope == Scope::Machine));
        for target in &inputs.targets {
            match target {
                Target::Service(_, ServiceGoal::Removed | ServiceGoal::Purged | ServiceGoal::Stopped) => {}
                Target::Service(name, _) | Target::Database(name, _) => {
                    closure(name)?;
                    asked.insert(name.clone());
                }
                _ => {}
            }
        }
        asked.retain(|name| services.running.contains_key(name));
        services.in_plan = asked.iter().filter_map(runnable).flatten().collect();

        // A service such as an admin page follows what it depends on, once it has been started.
        let own_files = inputs.catalog.services.files.keys().filter_map(|name| find(name));
        for follower in own_files.filter(|service| service.kind == ServiceKind::Custom) {
            let Some(mut needed) = runnable(&follower.name) else { continue };
            let whole = needed.clone();
            needed.remove(&follower.name);
            let is_invited = observed.containers.contains_key(&follower.name.container())
                || needed.keys().any(|name| goal(&[ServiceGoal::Started], name));
            let rests_on_running = |(name, service): (&ServiceName, &ServiceDefinition)| {
                services.running.contains_key(name)
                    || (service.kind == ServiceKind::Custom && !service.preset.service.depends_on.is_empty())
            };
            if is_invited && !needed.is_empty() && needed.iter().all(rests_on_running) {
                if needed.keys().any(|name| services.in_plan.contains_key(name)) {
                    services.in_plan.extend(whole.clone());
                }
                services.running.extend(whole);
            }
        }

        // These run for a dump or a move, even if they are otherwise stopped.
        let moves = decisions
            .running()
            .filter_map(|site| site.declared.as_ref())
            .filter(|declared| declared.copied_from.is_some());
        let sources = moves.flat_map(|declared| declared.copied_from.iter().chain(&declared.database));
        let changed = inputs.targets.iter().filter_map(|target| match target {
            Target::Service(name, ServiceGoal::Current | ServiceGoal::Reinstalled | ServiceGoal::Reset) => Some(name),
            _ => None,
        });
        let passing = decisions
            .purged()
            .map(|(_, database)| database)
            .chain(sources)
            .map(|database| &database.service)
            .chain(changed);
        services.in_plan.extend(passing.filter_map(|name| find(name)).map(|service| (service.name.clone(), service)));

        let known = observed.containers.keys().filter_map(|name| find(ServiceName::in_host(name)?));
        for service in known.chain(services.in_plan.values().cloned()).collect::<Vec<_>>() {
            let needs = service
                .preset
                .service
                .depends_on
                .iter()
                .filter_map(|name| provider(name).ok())
                .map(|needed| needed.name);
            services.needs.insert(service.name.clone(), needs.collect());
        }
        Ok(services)
    }
}
