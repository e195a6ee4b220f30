//! Builds the graph from the settled sites, starting with what they share.

use std::collections::BTreeMap;

use super::ports::{self, Ports};
use super::sites::Outline;
use super::{Desired, Inputs, Origins, containers, containers_of, php, pins, vhosts};
use crate::base::{ContainerName, PhpVersion, Result, ServiceName};
use crate::catalog::ServiceDefinition;
use crate::format::registry::SiteEntry;
use crate::resource::{
    Address, ContainerSpec, ImageSource, ImageSpec, Kind, Machine, MovedPortsSpec, NetworkSpec, Resource,
};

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

pub(super) struct Builder<'a> {
    pub inputs: &'a Inputs,
    pub machine: &'a Machine,
    pub entries: &'a [SiteEntry],
    pub services: BTreeMap<ServiceName, ServiceDefinition>,
    pub ports: Ports,
    pub desired: Desired,
}

impl Builder<'_> {
    pub fn add(&mut self, resource: Resource, needs: impl IntoIterator<Item = Address>, origins: Origins) -> Address {
        let address = self.desired.graph.add(resource, needs);
        self.desired.origins.entry(address.clone()).or_insert(origins);
        address
    }

    fn add_shared(&mut self, outline: &Outline<'_>) {
        let (inputs, machine) = (self.inputs, self.machine);
        let mut wanted = outline.to_remount(inputs, machine);
        wanted.extend(outline.running().flat_map(|site| containers_of(&site.entry)));
        for service in self.services.clone().values() {
            let mut origins = Origins::mostly(format!("the {} preset", service.preset_name()));
            let set_in_config = |key| inputs.config_file.origin(&format!("/services/{}/{key}", service.name));
            ["canonical_version", "image"]
                .into_iter()
                .filter_map(set_in_config)
                .for_each(|origin| origins.set("image", origin));
            let spec = containers::service(service, inputs, machine, &self.ports);
            self.add_pulled(&service.name, spec, None, origins, outline);
        }
        let web_origins = Origins::default().with("mounts", "the sites' folders, and lerd's own");
        for version in PhpVersion::SUPPORTED {
            if wanted.contains(&ContainerName::fpm(version)) {
                let user = outline
                    .running()
                    .find(|site| site.entry.php() == Some(version))
                    .and_then(|site| site.declared.as_ref());
                let chosen = user.map_or("sites.yaml", |declared| declared.origins.of(php::ORIGIN));
                let origins = web_origins.clone().with("image", chosen).with("user", "the user who runs lerd");
                self.add_container(
                    containers::fpm(version, self.entries, inputs, machine),
                    php::image(version),
                    None,
                    origins,
                );
            }
        }
        if wanted.contains(&ContainerName::nginx()) {
            let main_file = self.add(Resource::File(vhosts::main_file(inputs)), None, Origins::default());
            let default = vhosts::default(inputs, self.ports.http());
            let mut nginx = containers::nginx(self.entries, inputs, &self.ports);
            let domains = outline.running().filter_map(|site| site.entry.domains.first()).chain([&default.domain]);
            nginx.loads = domains.map(|domain| (Kind::Vhost.named(domain), vhosts::path(domain, inputs))).collect();
            let nginx = self.add_pulled(pins::NGINX, nginx, Some(main_file.clone()), web_origins, outline);
            self.add(Resource::Vhost(default), [nginx, main_file], Origins::default());
        }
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

    fn add_container(
        &mut self,
        spec: ContainerSpec,
        image: ImageSpec,
        config: Option<Address>,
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
            needs.push(self.add(Resource::MovedPorts(moved), None, Origins::mostly("ports that were taken")));
        }
        self.ports.origin(&spec.name, self.inputs).into_iter().for_each(|origin| origins.set("ports", origin));
        let origins = origins.with("network", "built in").with("restart_policy", "built in");
        self.add(Resource::Container(Box::new(spec)), needs.into_iter().chain(config), origins)
    }
}
