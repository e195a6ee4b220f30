//! Changes to declarations. They take effect here at once, and reach the disk as steps of a plan.

use std::collections::BTreeSet;

use camino::Utf8PathBuf;

use super::Workspace;
use crate::base::{Error, Problem, Result, ServiceName};
use crate::catalog::{ServiceDefinition, ServiceFile, ServiceKind};
use crate::format::config::Config;
use crate::format::service_list::{self, List};
use crate::format::{edit, text};
use crate::host::files;
use crate::resource::EditSpec;

impl Workspace {
    /// `change` gets the text with earlier edits in it. Returns the new text.
    fn edit(
        &mut self,
        path: Utf8PathBuf,
        name: &str,
        summary: &str,
        change: impl FnOnce(&str) -> Result<Option<String>>,
    ) -> Result<String> {
        let earlier = self.edits.iter().position(|edit| edit.path == path).map(|index| self.edits.remove(index));
        let mut edit = match earlier {
            Some(edit) => edit,
            None => {
                let before = files::read(&path)?.map(|bytes| text::decode(&bytes));
                EditSpec { path, name: name.into(), summary: summary.into(), after: before.clone(), before }
            }
        };
        edit.after = change(edit.after.as_deref().unwrap_or_default())?;
        let text = edit.after.clone().unwrap_or_default();
        self.edits.push(edit);
        Ok(text)
    }

    pub(super) fn add_to(&mut self, list: List, name: &ServiceName) -> Result<()> {
        self.edit_list(list, |names| names.extend([name.clone()]))
    }

    pub(super) fn drop_from(&mut self, lists: &[List], name: &ServiceName) -> Result<()> {
        lists.iter().try_for_each(|list| self.edit_list(*list, |names| names.retain(|listed| listed != name)))
    }

    pub(super) fn edit_list(&mut self, list: List, change: impl FnOnce(&mut BTreeSet<ServiceName>)) -> Result<()> {
        let before = self.lists.get(&list).cloned().unwrap_or_default();
        let mut names = before.clone();
        change(&mut names);
        if names != before {
            self.edit(self.paths.data.join(list.file()), list.file(), "remember it", |_| {
                Ok(Some(service_list::text(&names)))
            })?;
            self.lists.insert(list, names);
        }
        Ok(())
    }

    pub(super) fn write_service(
        &mut self,
        name: &ServiceName,
        summary: &str,
        change: impl FnOnce(&str) -> Result<String>,
    ) -> Result<()> {
        let path = self.paths.service_file(name);
        let text = self.edit(path.clone(), &format!("services/{name}.yaml"), summary, |text| change(text).map(Some))?;
        let file = ServiceFile::read(name, &self.paths.display(&path), text.as_bytes());
        Error::check(file.document.problems())?;
        self.catalog.services.files.insert(name.clone(), file);
        Ok(())
    }

    /// The definition stays known here, since removing the service needs it.
    pub(super) fn delete_service(&mut self, name: &ServiceName) -> Result<()> {
        self.edit(self.paths.service_file(name), &format!("services/{name}.yaml"), "remove the definition", |_| {
            Ok(None)
        })
        .map(drop)
    }

    /// In the service's own file, or for a preset in `config.yaml`.
    pub(super) fn set_service_keys(&mut self, service: &ServiceDefinition, keys: &[(&str, &str)]) -> Result<()> {
        const SUMMARY: &str = "record the image";
        let name = &service.name;
        let set_all = |file: &str, text: &str, parents: &[&str]| {
            keys.iter().try_fold(text.to_owned(), |text, (key, value)| {
                edit::set(file, &text, &[parents, &[key]].concat(), value)
            })
        };
        match service.kind {
            ServiceKind::Inline => {
                let problem = Problem::error("inline_service", format!("{name} is defined in a manifest"));
                Err(problem.help("change its `image` there, then run `lerd apply`").into())
            }
            ServiceKind::Custom => {
                self.write_service(name, SUMMARY, |text| set_all(&format!("{name}.yaml"), text, &[]))
            }
            ServiceKind::Default | ServiceKind::Preset => {
                let path = self.paths.config_file();
                let label = self.paths.display(&path);
                let text = self
                    .edit(path, "config.yaml", SUMMARY, |text| set_all(&label, text, &["services", name]).map(Some))?;
                (self.config, self.config_file) = Config::read(&label, text.as_bytes())?;
                Ok(())
            }
        }
    }
}
