//! The env file and the database of a framework whose tests read files of their own.

use super::assemble::Builder;
use super::sites::Declared;
use super::{DatabaseKeys as Keys, Origins, databases, env};
use crate::base::{Problem, names};
use crate::format::env_value::EnvValue;
use crate::format::sites_file::{DatabaseRef, SiteEntry};
use crate::project::Project;
use crate::resource::{Address, EnvSpec, Resource};

/// What follows the name of the site's database in that of its tests. `None` where they need none, or cannot have one.
pub(super) fn database_suffix(
    project: &Project,
    database: Option<&DatabaseRef>,
    others: &[&SiteEntry],
    notices: &mut Vec<Problem>,
) -> Option<String> {
    let (suffix, database) = (&project.env_rules().test.as_ref()?.suffix, database?);
    let name = database.name.with_suffix(suffix).filter(|_| !database.service.is_sqlite())?;
    let wanted = DatabaseRef { service: database.service.clone(), name };
    let Some(holder) = others.iter().find(|other| databases::holds(other, &wanted)) else {
        return Some(suffix.clone());
    };
    let message = format!("the tests get no database, because {} belongs to the site {}", wanted.name, holder.name);
    notices.push(Problem::warning("shared_database", message).help("set `db.database` to another name"));
    None
}

impl Builder<'_> {
    /// `needs` has the site's databases.
    pub(super) fn add_test_env(
        &mut self,
        entry: &SiteEntry,
        declared: &Declared<'_>,
        site_env: &env::SiteEnv,
        needs: Vec<Address>,
    ) -> Option<Address> {
        let project = declared.project;
        let test = project.test_env.as_ref().filter(|_| site_env.diverted_by.is_none())?;
        let (suffix, database) = entry.test_suffix.as_ref().zip(declared.database.as_ref())?;
        let key = Keys::of(project).name;
        let own = |key: &str| test.files.beneath.as_ref().and_then(|(_, file)| file.text(key));
        // Tests that have chosen SQLite need no server.
        let values = site_env.values.iter().filter_map(|(known, value)| match own(known) {
            Some(own) if known != key || own.starts_with("sqlite") => None,
            _ if known == key && !test.adds_suffix => {
                value.ends_with(&*database.name).then(|| (known.clone(), format!("{value}{suffix}")))
            }
            _ => Some((known.clone(), value.clone())),
        });
        let spec = EnvSpec {
            name: format!("{}/test", entry.name),
            root: project.root.clone(),
            files: test.files.clone(),
            values: values.map(|(key, value)| (key, EnvValue::Text(value))).collect(),
            app_key: None,
            backups: self.inputs.paths.backups().join("env").join(names::host_label(&entry.name)),
            config_cache: None,
        };
        Some(self.add(Resource::Env(Box::new(spec)), needs, Origins::mostly(site_env.origins.of(key))))
    }
}
