//! The part of the graph that belongs to one site.

use super::assemble::Builder;
use super::sites::{Declared, Site};
use super::{Origins, Serving, SiteView, databases, env, php, vhosts};
use crate::base::{ContainerName, Problem};
use crate::format::manifest::Migrations;
use crate::format::registry::{DatabaseRef, SiteEntry};
use crate::resource::{
    Address, DatabaseSpec, InstallSpec, Kind, MigrateSpec, Resource, Runner, Server, SiteSpec, Spec,
};

impl Builder<'_> {
    pub(super) fn add_site(&mut self, site: &Site<'_>) {
        let entry = &site.entry;
        let origins =
            site.declared.as_ref().map_or_else(|| Origins::mostly("sites.yaml"), |declared| declared.origins.clone());
        let registered = self.inputs.registry.sites.iter().find(|old| old.name == entry.name).cloned();
        let spec = SiteSpec { entry: entry.clone(), registered };
        let registration = self.add(Resource::Site(Box::new(spec)), None, origins.clone());
        match &site.declared {
            Some(_) if entry.stopped => {
                let notice = Problem::info("site_stopped", format!("{} is stopped", entry.name));
                self.desired.notices.push(notice.help("`lerd start` brings it back"));
            }
            Some(declared) => {
                let notices = self.add_project(entry, declared, &registration);
                self.desired.notices.extend(self.inputs.scope.label(&entry.name, notices));
            }
            None => {}
        }
        let mut serving = None;
        if let (true, Some(php), Some(domain)) = (entry.is_active(), entry.php(), entry.domains.first()) {
            let port = self.ports.http();
            let vhost = vhosts::site(entry, domain, php, self.inputs, port);
            let servers = [ContainerName::nginx(), ContainerName::fpm(php)].map(|name| Kind::Container.named(name));
            let vhost_origins = Origins::default()
                .with("hosts", origins.of("domains"))
                .with("root", origins.of("public_dir"))
                .with("upstream", origins.of(php::ORIGIN));
            self.add(Resource::Vhost(vhost.clone()), servers.into_iter().chain([registration]), vhost_origins);
            let local = domain.with_tld(&self.inputs.config.tld(), "localhost");
            serving = Some(Serving { url: env::url(domain, port), local_url: env::url(&local, port), vhost });
        }
        self.desired.sites.push(SiteView { entry: entry.clone(), serving, origins });
    }

    /// Databases, env file, dependencies and migrations, each needing the one before.
    fn add_project(&mut self, entry: &SiteEntry, declared: &Declared<'_>, registration: &Address) -> Vec<Problem> {
        let project = declared.project;
        let mut notices = Vec::new();
        let mut databases =
            declared.database.iter().flat_map(|database| self.databases(entry, database)).collect::<Vec<_>>();
        if entry.borrowed_database.is_some() {
            databases.truncate(1);
        }
        let database_origin = declared.origins.of(databases::ORIGIN);
        let server = declared.database.as_ref().map(|database| Kind::Container.named(database.service.container()));
        let mut needs = vec![registration.clone()];
        for database in &databases {
            let own_needs = server.iter().chain([registration]).cloned();
            needs.push(self.add(Resource::Database(database.clone()), own_needs, Origins::mostly(database_origin)));
        }
        let site_env = env::resolve(entry, declared, self.entries, self.inputs, &self.ports, &mut notices);
        if let Some(spec) = site_env.spec {
            needs = vec![self.add(Resource::Env(Box::new(spec)), needs, site_env.origins)];
        }

        let Some(php) = entry.php() else { return notices };
        let runner = Runner {
            site: entry.name.clone(),
            container: ContainerName::fpm(php),
            root: project.root.clone(),
            env_file: project.root.join(&project.env.name),
        };
        needs.push(Kind::Container.named(&runner.container));
        // Composer's scripts and migrations boot the app, which may use any service.
        needs.extend(entry.services.iter().map(|service| Kind::Container.named(service.container())));
        if let Some(composer) = &project.composer {
            let install = InstallSpec::new(runner.clone(), composer);
            needs.push(self.add(
                Resource::Install(install),
                needs.clone(),
                Origins::default().with("composer.lock", "the project"),
            ));
        }

        let is_wanted = project.manifest.migrations == Migrations::Auto && !project.migrations.is_empty();
        let database = databases.into_iter().next().filter(|_| is_wanted && entry.borrowed_database.is_none());
        match (database.zip(project.framework.migrations.clone()), site_env.diverted_by) {
            (None, _) => {}
            (Some(_), Some(key)) => {
                let message =
                    format!("migrations are left to you: {key} sends the app to a database that lerd does not manage");
                notices
                    .push(Problem::warning("unmanaged_database", message).help("`migrations: manual` silences this"));
            }
            (Some((database, migrator)), None) => {
                needs.push(database.address());
                let origins = Origins::mostly(&migrator.dir).with("database", database_origin);
                let migrate = MigrateSpec { runner, database, migrator, files: project.migrations.clone() };
                self.add(Resource::Migrate(Box::new(migrate)), needs, origins);
            }
        }
        notices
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

    pub(super) fn add_purge(&mut self, entry: &SiteEntry, database: &DatabaseRef) {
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
