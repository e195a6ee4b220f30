//! Builds the graph from the settled sites.

use std::collections::{BTreeMap, BTreeSet};

use super::ports::{self, Ports, Request};
use super::sites::{Declared, Outline, Site};
use super::{Data, Desired, Inputs, Serving, SiteView, containers, containers_of, env, mounts, php, vhosts};
use crate::base::{ContainerName, PhpVersion, Problem, Result, ServiceName};
use crate::catalog::ServiceDefinition;
use crate::engine::State;
use crate::format::manifest::Migrations;
use crate::format::registry::{DatabaseRef, SiteEntry};
use crate::resource::{
    Address, ContainerSpec, DatabaseSpec, ImageSource, ImageSpec, InstallSpec, Kind, Machine, MigrateSpec,
    MovedPortsSpec, NetworkSpec, Resource, Runner, Server, SiteSpec, Spec,
};

impl Outline<'_> {
    /// Whether a port has to be chosen, for which the machine's listeners must be known.
    pub fn needs_port_table(&self, inputs: &Inputs, machine: &Machine) -> bool {
        !self.port_requests(inputs, machine).iter().all(|request| request.is_met(&inputs.config, machine))
    }

    fn port_requests(&self, inputs: &Inputs, machine: &Machine) -> Vec<Request> {
        let is_serving = self.running().any(|site| site.entry.php().is_some());
        let needs_nginx = is_serving || self.to_remount(inputs, machine).contains(&ContainerName::nginx());
        let services = self.services(inputs);
        let of_services = services.values().flat_map(|service| Request::for_service(service, &inputs.config));
        needs_nginx.then(|| Request::http(&inputs.config)).into_iter().chain(of_services).collect()
    }

    fn running(&self) -> impl Iterator<Item = &Site<'_>> {
        self.sites.iter().filter(|site| site.entry.is_active())
    }

    fn purged(&self) -> impl Iterator<Item = (&SiteEntry, &DatabaseRef)> {
        let purged = self.destroyed.iter().filter(|(_, data)| *data == Data::Purge);
        purged.flat_map(|(entry, _)| entry.databases.iter().map(move |database| (entry, database)))
    }

    /// Those of the running sites, and the servers that must run for a last dump.
    fn services(&self, inputs: &Inputs) -> BTreeMap<ServiceName, ServiceDefinition> {
        let names = self
            .running()
            .flat_map(|site| &site.entry.services)
            .chain(self.purged().map(|(_, database)| &database.service));
        let definitions =
            names.collect::<BTreeSet<_>>().into_iter().filter_map(|name| inputs.catalog.services.definition(name));
        definitions.map(|service| (service.name.clone(), service.configured(&inputs.config))).collect()
    }

    /// Containers that go on running for others, and would keep a destroyed site's folder mounted.
    fn to_remount(&self, inputs: &Inputs, machine: &Machine) -> BTreeSet<ContainerName> {
        let kept = mounts::folders(self.entries.iter().filter(|entry| !entry.ignored && entry.php().is_some()), inputs);
        let released: Vec<_> =
            self.destroyed.iter().map(|(entry, _)| mounts::folder_for(&entry.path, &inputs.paths)).collect();
        let is_stale = |name: &ContainerName| {
            let running = machine.containers.get(name).filter(|container| container.state == State::Running);
            running.is_some_and(|container| {
                container.mounts.iter().any(|mount| released.contains(&mount.source) && !kept.contains(&mount.source))
            })
        };
        self.entries.iter().filter(|entry| entry.is_active()).flat_map(containers_of).filter(is_stale).collect()
    }
}

pub fn resolve(outline: &Outline<'_>, inputs: &Inputs, machine: &Machine) -> Result<Desired> {
    let mut desired = Desired { notices: outline.notices.clone(), ..Desired::default() };
    let ports = ports::settle(outline.port_requests(inputs, machine), inputs, machine, &mut desired.notices)?;
    let mut builder =
        Builder { inputs, machine, entries: &outline.entries, services: outline.services(inputs), ports, desired };
    builder.add_shared(outline);
    outline.sites.iter().for_each(|site| builder.add_site(site));
    outline.purged().for_each(|(entry, database)| builder.add_purge(entry, database));

    let mut desired = builder.desired;
    for entry in &outline.entries {
        if !desired.sites.iter().any(|site| site.entry.name == entry.name) {
            desired.bystanders.insert(entry.name.clone());
        }
        for container in containers_of(entry) {
            if entry.is_active() {
                desired.users.entry(container).or_default().insert(entry.name.clone());
            } else if !entry.ignored {
                desired.dormant.insert(container);
            }
        }
    }
    desired.destroyed = outline.destroyed.iter().map(|(entry, _)| entry.name.clone()).collect();
    Ok(desired)
}

struct Builder<'a> {
    inputs: &'a Inputs,
    machine: &'a Machine,
    entries: &'a [SiteEntry],
    services: BTreeMap<ServiceName, ServiceDefinition>,
    ports: Ports,
    desired: Desired,
}

impl Builder<'_> {
    fn add(&mut self, resource: Resource, needs: impl IntoIterator<Item = Address>) -> Address {
        self.desired.graph.add(resource, needs)
    }

    fn add_shared(&mut self, outline: &Outline<'_>) {
        let (inputs, machine) = (self.inputs, self.machine);
        let mut wanted = outline.to_remount(inputs, machine);
        wanted.extend(outline.running().flat_map(|site| containers_of(&site.entry)));
        for service in self.services.clone().values() {
            self.add_container(containers::service(service, inputs, machine, &self.ports), None, None);
        }
        for version in
            PhpVersion::SUPPORTED.into_iter().filter(|version| wanted.contains(&ContainerName::fpm(*version)))
        {
            self.add_container(
                containers::fpm(version, self.entries, inputs, machine),
                Some(php::image(version)),
                None,
            );
        }
        if wanted.contains(&ContainerName::nginx()) {
            let main_file = self.add(Resource::File(vhosts::main_file(inputs)), None);
            let default = vhosts::default(inputs, self.ports.http());
            let mut nginx = containers::nginx(self.entries, inputs, &self.ports);
            let domains = outline.running().filter_map(|site| site.entry.domains.first()).chain([&default.domain]);
            nginx.loads = domains
                .map(|domain| (Kind::Vhost.named(domain), inputs.paths.vhosts().join(format!("{domain}.conf"))))
                .collect();
            let nginx = self.add_container(nginx, None, Some(main_file.clone()));
            self.add(Resource::Vhost(default), [nginx, main_file]);
        }
    }

    fn add_container(&mut self, spec: ContainerSpec, built: Option<ImageSpec>, config: Option<Address>) -> Address {
        let image = built.unwrap_or_else(|| ImageSpec { reference: spec.image.clone(), source: ImageSource::Registry });
        let mut needs = vec![self.add(Resource::Network(NetworkSpec), None), self.add(Resource::Image(image), None)];
        let (before, after) = (&self.inputs.config.moved_ports, &self.ports.moved);
        if before.get(&spec.name) != after.get(&spec.name) {
            let moved =
                MovedPortsSpec { path: self.inputs.paths.config_file(), before: before.clone(), after: after.clone() };
            needs.push(self.add(Resource::MovedPorts(moved), None));
        }
        self.add(Resource::Container(Box::new(spec)), needs.into_iter().chain(config))
    }

    fn add_site(&mut self, site: &Site<'_>) {
        let entry = &site.entry;
        let registered = self.inputs.registry.sites.iter().find(|old| old.name == entry.name).cloned();
        let registration = self.add(Resource::Site(Box::new(SiteSpec { entry: entry.clone(), registered })), None);
        let mut view = SiteView { entry: entry.clone(), serving: None };
        match &site.declared {
            Some(_) if entry.stopped => {
                let notice = Problem::info("site_stopped", format!("{} is stopped", entry.name));
                self.desired.notices.push(notice.help("`lerd start` brings it back"));
            }
            Some(declared) => {
                let mut notices = Vec::new();
                self.add_project(entry, declared, &registration, &mut notices);
                self.desired.notices.extend(self.inputs.scope.label(&entry.name, notices));
            }
            None => {}
        }
        if let (true, Some(php), Some(domain)) = (entry.is_active(), entry.php(), entry.domains.first()) {
            let port = self.ports.http();
            let vhost = vhosts::site(entry, domain, php, self.inputs, port);
            let servers = [ContainerName::nginx(), ContainerName::fpm(php)].map(|name| Kind::Container.named(name));
            self.add(Resource::Vhost(vhost.clone()), servers.into_iter().chain([registration]));
            let local = domain.with_tld(&self.inputs.config.tld(), "localhost");
            view.serving = Some(Serving { url: env::url(domain, port), local_url: env::url(&local, port), vhost });
        }
        self.desired.sites.push(view);
    }

    /// Databases, env file, dependencies and migrations, each needing the one before.
    fn add_project(
        &mut self,
        entry: &SiteEntry,
        declared: &Declared<'_>,
        registration: &Address,
        notices: &mut Vec<Problem>,
    ) {
        let project = declared.project;
        let mut databases =
            declared.database.as_ref().map(|database| self.databases(entry, database)).unwrap_or_default();
        if entry.borrowed_database.is_some() {
            databases.truncate(1);
        }
        let mut needs = vec![registration.clone()];
        for database in &databases {
            let server = declared.database.as_ref().map(|database| Kind::Container.named(database.service.container()));
            needs
                .push(self.add(Resource::Database(database.clone()), server.into_iter().chain([registration.clone()])));
        }
        let site_env = env::resolve(entry, declared, self.entries, self.inputs, &self.ports, notices);
        if let Some(spec) = site_env.spec {
            needs = vec![self.add(Resource::Env(Box::new(spec)), needs)];
        }

        let Some(php) = entry.php() else { return };
        let runner =
            Runner { site: entry.name.clone(), container: ContainerName::fpm(php), root: project.root.clone() };
        needs.push(Kind::Container.named(&runner.container));
        // Composer's scripts and migrations boot the app, which may use any service.
        needs.extend(entry.services.iter().map(|service| Kind::Container.named(service.container())));
        if let Some(composer) = &project.composer {
            let locked = composer.locked.as_ref().map(|packages| packages.digest());
            let install = InstallSpec {
                runner: runner.clone(),
                vendor_dir: composer.vendor_dir.clone(),
                input: composer.input.clone(),
                locked,
            };
            needs.push(self.add(Resource::Install(install), needs.clone()));
        }
        let is_automatic = project.manifest.migrations == Migrations::Auto
            && entry.borrowed_database.is_none()
            && !project.migrations.is_empty();
        let (true, Some(migrator), Some(database)) =
            (is_automatic, &project.framework.migrations, databases.into_iter().next())
        else {
            return;
        };
        if let Some(key) = site_env.diverted_by {
            let message =
                format!("migrations are left to you: {key} sends the app to a database that lerd does not manage");
            return notices
                .push(Problem::warning("unmanaged_database", message).help("`migrations: manual` silences this"));
        }
        needs.push(database.address());
        self.add(
            Resource::Migrate(Box::new(MigrateSpec {
                runner,
                database,
                migrator: migrator.clone(),
                files: project.migrations.clone(),
            })),
            needs,
        );
    }

    /// The database and, on a server, its testing twin.
    fn databases(&self, entry: &SiteEntry, database: &DatabaseRef) -> Vec<DatabaseSpec> {
        if database.service.is_sqlite() {
            return vec![DatabaseSpec::Sqlite { site: entry.name.clone(), path: entry.path.join(&*database.name) }];
        }
        let server = self.services.get(&database.service).and_then(|service| {
            let port = self.ports.host(&service.name.container(), service.ports().first()?.1);
            Some(Server { service: service.name.clone(), port, sql: service.preset.sql.clone()? })
        });
        let names = [database.name.clone(), database.name.testing_twin()];
        server
            .map(|server| names.map(|name| DatabaseSpec::OnServer { server: server.clone(), name }).into())
            .unwrap_or_default()
    }

    fn add_purge(&mut self, entry: &SiteEntry, database: &DatabaseRef) {
        let is_used = |other: &&SiteEntry| {
            let borrowed = other.borrowed_database.as_ref().filter(|borrowed| borrowed.service == database.service);
            borrowed
                .is_some_and(|borrowed| [database.name.clone(), database.name.testing_twin()].contains(&borrowed.name))
        };
        match self.entries.iter().find(is_used) {
            Some(other) => {
                let message = format!("the database {} stays: the site {} uses it", database.name, other.name);
                self.desired.notices.push(Problem::warning("shared_database", message));
            }
            None => self.desired.purged.extend(self.databases(entry, database)),
        }
    }
}
