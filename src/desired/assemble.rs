//! Builds the graph from the settled sites, starting with what they share.

use super::ports::{self, Ports};
use super::prefixes::Prefixes;
use super::roster::Roster;
use super::sites::Outline;
use super::{
    Data, Desired, Graph, Inputs, Origins, Scope, ServiceGoal, Target, containers, containers_in_use, containers_of,
    php, php_helpers, php_runtime, php_version, pins, processes_in_use, processes_of, secrets, vhosts, web,
};
use crate::base::{ContainerName, PhpVersion, Problem, Result, ServiceName};
use crate::catalog::{Lookup, ServiceDefinition, ServiceKind};
use crate::format::config;
use crate::format::sites_file::SiteEntry;
use crate::resource::{
    Address, ContainerSpec, EditSpec, ImageSource, ImageSpec, Kind, Machine, MovedPortsSpec, NetworkSpec, Resource,
};

pub fn resolve(outline: &Outline<'_>, inputs: &Inputs, machine: &Machine) -> Result<Desired> {
    let mut desired = Desired { notices: outline.notices.clone(), ..Desired::default() };
    let mut ports = ports::settle(outline.port_requests(inputs, machine), inputs, machine, &mut desired.notices)?;
    outline
        .roster
        .in_plan
        .values()
        .filter(|service| service.binary().is_some())
        .for_each(|service| ports.leave_to_program(service));
    let mut builder = Builder {
        inputs,
        machine,
        entries: &outline.entries,
        roster: &outline.roster,
        ports,
        added: Vec::new(),
        prefixes: Prefixes::new(&inputs.env_files),
        desired,
    };
    builder.add_shared(outline);
    outline.sites.iter().for_each(|site| builder.add_site(site));
    outline.purged().for_each(|(entry, database)| builder.add_purge(entry, database));

    builder.add_commands(outline)?;

    let mut desired = builder.desired;
    let containers = |names: &[ServiceName]| names.iter().map(ServiceName::container).collect();
    desired.service_needs =
        outline.roster.needs.iter().map(|(name, needs)| (name.container(), containers(needs))).collect();
    desired.running.extend(outline.roster.running.keys().map(ServiceName::container));
    for (container, needs) in &desired.service_needs {
        let dependent = Kind::Container.named(container);
        let needs = desired.graph.among(needs.iter().map(|needed| Kind::Container.named(needed)));
        if desired.graph.contains(&dependent) {
            needs.iter().for_each(|needed| desired.graph.connect(needed, &dependent));
        }
    }
    desired.graph.require_no_clash()?;
    desired.secrets = secrets::collect(inputs, machine, &desired.graph);
    for site in inputs.vanished.iter().filter(|site| {
        inputs.scope == Scope::Site
            && outline.entries.iter().any(|entry| entry.name == **site && entry.worktree.is_none())
    }) {
        let notice = Problem::warning("folder_missing", format!("the folder of the site {site} is gone"));
        desired.notices.push(notice.help(format!("`lerd destroy {site}` unregisters it, and keeps its data")));
    }
    for entry in &outline.entries {
        if !desired.sites.iter().any(|site| site.entry.name == entry.name) {
            desired.bystanders.insert(entry.name.clone());
        }
        // A service whose file is broken stays as it is.
        let is_stopped = |container: &ContainerName| {
            let service = entry.services.iter().find(|service| service.container() == *container);
            service.is_some_and(|name| {
                !outline.roster.running.contains_key(name)
                    && !matches!(inputs.catalog.services.named(name, None), Lookup::Invalid(_))
            })
        };
        desired.secured.extend(entry.domains.first().filter(|_| entry.secured && !entry.ignored).cloned());
        desired.live_processes.extend(processes_in_use(entry));
        desired.dormant_processes.extend(processes_of(entry).into_iter().filter(|_| !entry.ignored));
        let in_use = containers_in_use(entry);
        for container in containers_of(entry) {
            if in_use.contains(&container) && !is_stopped(&container) {
                desired.users.entry(container).or_default().insert(entry.name.clone());
            } else if !entry.ignored {
                desired.dormant.insert(container);
            }
        }
    }
    desired.destroyed = outline.destroyed.iter().map(|(entry, _)| entry.name.clone()).collect();
    Ok(desired)
}

pub(super) struct Builder<'a> {
    pub inputs: &'a Inputs,
    pub machine: &'a Machine,
    pub entries: &'a [SiteEntry],
    pub roster: &'a Roster,
    pub ports: Ports,
    /// The addresses that were added since this was last emptied.
    pub added: Vec<Address>,
    pub prefixes: Prefixes<'a>,
    pub desired: Desired,
}

impl Builder<'_> {
    pub fn add(&mut self, resource: Resource, needs: impl IntoIterator<Item = Address>, origins: Origins) -> Address {
        let address = self.desired.graph.add(resource, needs);
        self.desired.origins.entry(address.clone()).or_insert(origins);
        self.added.push(address.clone());
        address
    }

    fn add_shared(&mut self, outline: &Outline<'_>) {
        let (inputs, machine) = (self.inputs, self.machine);
        let mut wanted = outline.to_remount(inputs, machine);
        wanted.extend(outline.served().flat_map(|site| containers_in_use(&site.entry)));
        for service in self.roster.in_plan.values() {
            let origins = service_origins(service, outline, inputs);
            let process = service.binary().map(|binary| self.add_binary(service, binary, origins.clone()));
            let mut spec = containers::service(service, inputs, self.roster, &self.ports);
            spec.commands = containers::commands(service, &origins);
            spec.has_unapplied_definition =
                outline.inline.get(&service.name).is_some_and(|(edit, _)| edit.before != edit.after);
            let container = self.add_pulled(&service.name, spec, process.clone(), origins, outline);
            if let Some((edit, _)) = outline.inline.get(&service.name) {
                // A change to this command alone replaces no container.
                let commands = Vec::from_iter(containers::ready_command(service, &self.desired.origins[&container]));
                let saved = self.add(Resource::Edit(EditSpec { commands, ..edit.clone() }), None, Origins::default());
                self.desired.graph.connect(&saved, &process.unwrap_or(container));
            }
        }
        if inputs.scope == Scope::Machine
            && (inputs.has_dns || !inputs.config.parked_directories.is_empty())
            && outline.sites.iter().all(|site| !site.entry.stopped || site.declared.is_some())
        {
            self.add_daemon();
        }
        let of_all_sites = outline.services_of_sites(inputs);
        let web_origins = Origins::default().with("mounts", "the sites' folders, and lerd's own");
        for version in PhpVersion::SUPPORTED {
            let name = ContainerName::fpm(version);
            let is_target =
                inputs.targets.iter().any(|target| matches!(target, Target::Php(named, _) if *named == version));
            let is_started = inputs.config.php.is_started(version);
            self.desired.running.extend(is_started.then(|| name.clone()));
            if !(is_target || wanted.contains(&name) || (is_started && inputs.scope == Scope::Machine)) {
                continue;
            }
            let xdebug = php_runtime::xdebug_file(version, inputs)
                .map(|file| self.add(Resource::File(file), None, Origins::mostly("config.yaml")));
            if !is_started && !self.entries.iter().any(|entry| entry.is_served() && entry.php() == Some(version)) {
                self.add(Resource::Image(php::image(version, inputs)), None, Origins::default());
                continue;
            }
            let user =
                outline.served().find(|site| site.entry.php() == Some(version)).and_then(|site| site.declared.as_ref());
            let chosen = user.map_or("sites.yaml", |declared| declared.origins.of(php_version::ORIGIN));
            let origins = web_origins.clone().with("image", chosen).with("user", "the user who runs lerd");
            let helpers = php_helpers::files(version, &of_all_sites, inputs)
                .map(|file| self.add(Resource::File(file), None, Origins::default()));
            let fpm = self.add_container(
                php_runtime::fpm(version, self.entries, inputs, machine, &self.ports),
                php::image(version, inputs),
                xdebug.into_iter().chain(helpers),
                origins,
            );
            let witness = self.entries.iter().find(|entry| entry.runs_commands() && entry.php() == Some(version));
            self.desired.witnesses.extend(witness.and_then(|entry| Some((fpm, entry.domains.first()?.clone()))));
        }
        if wanted.contains(&ContainerName::nginx()) {
            let main_file = self.add(Resource::File(vhosts::main_file(inputs)), None, Origins::default());
            let nginx = web::nginx(self.entries, inputs, &self.ports);
            let nginx = self.add_pulled(pins::NGINX, nginx, Some(main_file.clone()), web_origins, outline);
            let default = vhosts::default(&of_all_sites, inputs, &self.ports);
            self.add(Resource::Vhost(default), [nginx, main_file], Origins::default());
        }
        if wanted.contains(&ContainerName::relay()) {
            let origins = Origins::default().with("options", "the names of all sites");
            let relay = web::relay(self.entries, &of_all_sites, inputs, &self.ports);
            self.add_pulled(pins::NGINX, relay, None, origins, outline);
        }
    }

    /// What a command asks for beyond sites: its edits, removals and loose databases.
    fn add_commands(&mut self, outline: &Outline<'_>) -> Result<()> {
        let inputs = self.inputs;
        for target in &inputs.targets {
            match target {
                Target::Service(name, goal @ (ServiceGoal::Removed | ServiceGoal::Purged)) => {
                    let spec =
                        containers::service(&outline.definition(name, inputs)?, inputs, self.roster, &self.ports);
                    self.desired
                        .retired
                        .push((spec, if *goal == ServiceGoal::Purged { Data::Purge } else { Data::Keep }));
                }
                Target::Database(service, name) => {
                    for database in self.on_server(service, name) {
                        self.add(
                            Resource::Database(database),
                            [Kind::Container.named(service.container())],
                            Origins::default(),
                        );
                    }
                }
                Target::Loose(resource, needs) => {
                    drop(self.add((**resource).clone(), needs.clone(), Origins::default()))
                }
                _ => {}
            }
        }
        let of_kind =
            |graph: &Graph, kind| graph.addresses().filter(|address| address.kind == kind).cloned().collect::<Vec<_>>();
        for mut edit in inputs.edits.iter().cloned() {
            if edit.after.is_none() {
                self.desired.last_edits.push(edit);
                continue;
            }
            if edit.path == inputs.paths.config_file() && self.ports.moved != inputs.config.moved_ports {
                edit.after = Some(config::with_moved_ports(
                    &edit.name,
                    edit.after.unwrap_or_default().as_bytes(),
                    &self.ports.moved,
                )?);
            }
            // After the pulls and builds, so that a mistyped tag changes nothing. Across the machine, one site's image must not hold up the rest.
            let images =
                if inputs.scope == Scope::Site { of_kind(&self.desired.graph, Kind::Image) } else { Vec::new() };
            let edited = self.add(Resource::Edit(edit), images, Origins::default());
            for dependent in [Kind::Container, Kind::Process, Kind::Site]
                .into_iter()
                .flat_map(|kind| of_kind(&self.desired.graph, kind))
                .collect::<Vec<_>>()
            {
                self.desired.graph.connect(&edited, &dependent);
            }
        }
        Ok(())
    }

    /// `name` is the image's name in lock files.
    fn add_pulled(
        &mut self,
        name: &str,
        mut spec: ContainerSpec,
        config: Option<Address>,
        mut origins: Origins,
        outline: &Outline<'_>,
    ) -> Address {
        if let Some((holder, pin)) = pins::in_effect(name, &spec.image, self.entries) {
            let site = outline.sites.iter().find(|site| site.entry.name == holder.name);
            let line = site.and_then(|site| {
                site.declared.as_ref()?.project.lock.as_ref()?.1.origin(&format!("/images/{name}/digest"))
            });
            origins.set("image", line.unwrap_or_else(|| format!("the lock file of {}", holder.name)));
            spec.image = pin.clone();
        }
        let image = ImageSpec { reference: spec.image.clone(), source: ImageSource::Registry };
        self.add_container(spec, image, config, origins)
    }

    pub fn add_container(
        &mut self,
        spec: ContainerSpec,
        image: ImageSpec,
        config: impl IntoIterator<Item = Address>,
        mut origins: Origins,
    ) -> Address {
        let mut needs = vec![
            self.add(Resource::Network(NetworkSpec), None, Origins::default()),
            self.add(Resource::Image(image), None, Origins::default().with("reference", origins.of("image"))),
        ];
        let (before, after) = (&self.inputs.config.moved_ports, &self.ports.moved);
        if before.get(&spec.name) != after.get(&spec.name) {
            let moved =
                MovedPortsSpec { path: self.inputs.paths.config_file(), before: before.clone(), after: after.clone() };
            // A command's own edit of that file takes the ports along.
            if !self.inputs.edits.iter().any(|edit| edit.path == moved.path) {
                needs.push(self.add(Resource::MovedPorts(moved), None, Origins::mostly("ports that were taken")));
            }
        }
        self.ports.origin(&spec.name, self.inputs).into_iter().for_each(|origin| origins.set("ports", origin));
        let origins = origins.with("network", "built in").with("restart_policy", "built in");
        self.add(Resource::Container(Box::new(spec)), needs.into_iter().chain(config), origins)
    }
}

fn service_origins(service: &ServiceDefinition, outline: &Outline<'_>, inputs: &Inputs) -> Origins {
    let mut origins = Origins::mostly(format!("the {} preset", service.preset_name()));
    let keys = [
        ("image", "image"),
        ("command", "exec"),
        ("env", "environment"),
        ("ports", "ports"),
        ("mounts", "data_dir"),
        ("options", "userns"),
        ("ready", "ready"),
        ("binary", "binary"),
    ];
    let declared = outline
        .sites
        .iter()
        .filter_map(|site| site.declared.as_ref())
        .find(|declared| declared.selection.inline.contains_key(&service.name));
    for (path, key) in keys {
        let in_manifest = declared.filter(|_| outline.inline.contains_key(&service.name)).and_then(|declared| {
            let entries = declared.project.manifest.services.iter().flatten().enumerate();
            entries
                .filter(|(_, entry)| *entry.name == *service.name)
                .find_map(|(index, entry)| declared.project.origin(&format!("/services/{index}/{}/{key}", entry.name)))
        });
        let in_file = || inputs.catalog.services.files.get(&service.name)?.document.origin(&format!("/{key}"));
        in_manifest.or_else(in_file).into_iter().for_each(|origin| origins.set(path, origin));
    }
    if matches!(service.kind, ServiceKind::Default | ServiceKind::Preset) {
        let set_in_config = |key| inputs.config_file.origin(&format!("/services/{}/{key}", service.name));
        ["canonical_version", "image"]
            .into_iter()
            .filter_map(set_in_config)
            .for_each(|origin| origins.set("image", origin));
    }
    origins
}
