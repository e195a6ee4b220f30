//! Services that a manifest defines. Each is saved as a service file, which is what runs.
//!
//! The file names the site that it came from. Only that site may change it while others use it.

use crate::base::{Code, Problem, ServiceName, SiteName};
use crate::catalog::{ServiceDefinition, ServiceFile};
use crate::desired::Inputs;
use crate::desired::decide::decisions::Decisions;
use crate::format::service::Service;
use crate::host::files::Access;
use crate::resource::EditSpec;

pub fn accept_inline(decisions: &mut Decisions<'_>, inputs: &Inputs) {
    let catalog = &inputs.catalog.services;
    let selections =
        || decisions.sites.iter().filter_map(|site| Some((&site.entry.name, &site.declared.as_ref()?.selection)));
    let mut accepted: Vec<(&SiteName, ServiceDefinition, Option<&Service>)> = Vec::new();
    for (site, selection) in selections() {
        for (name, definition) in &selection.services {
            let (file, own) = (catalog.files.get(name), selection.inline.get(name));
            let is_owner = file.is_some_and(|file| file.owner.as_ref() == Some(site));
            let Some(own) = own else {
                // The site has gone back to the plain preset.
                let preset = catalog.builtin(name, None).found().filter(|_| is_owner);
                accepted.extend(preset.map(|preset| (site, preset.configured(&inputs.config), None)));
                continue;
            };
            let text = |service: &Service| ServiceFile::text_of(name, service, None);
            let agrees = |other: &SiteName| {
                selections().any(|(site, theirs)| site == other && theirs.inline.get(name).map(text) == Some(text(own)))
            };
            let dissenter = decisions
                .entries
                .iter()
                .find(|other| other.name != *site && other.services.contains(name) && !agrees(&other.name));
            let earlier = accepted.iter().find(|(_, taken, _)| taken.name == *name);
            let incumbent = match (earlier, file) {
                (Some((other, ..)), _) if agrees(other) => continue,
                (Some((other, ..)), _) => Some(format!("the site {other}")),
                _ if is_owner => None,
                (_, Some(file)) if file.service().is_ok_and(|saved| text(&saved) == text(own)) => continue,
                (_, Some(ServiceFile { owner: None, .. })) => {
                    Some(inputs.paths.display(&inputs.paths.service_file(name)))
                }
                _ => dissenter.map(|other| format!("the site {}", other.name)),
            };
            match incumbent {
                None => accepted.push((site, definition.clone(), Some(own))),
                Some(holder) => {
                    let message =
                        format!("{site} defines the service {name} differently from {holder}, whose definition stays");
                    decisions.notices.push(
                        Problem::warning(Code::ServiceConflict, message)
                            .help("make the two agree, or give one another name"),
                    );
                }
            }
        }
    }
    let edit = |site: &SiteName, name: &ServiceName, own: Option<&Service>| EditSpec {
        path: inputs.paths.service_file(name),
        name: format!("services/{name}.yaml"),
        summary: format!("{} the manifest's definition", if own.is_some() { "save" } else { "forget" }),
        before: catalog.files.get(name).map(|file| file.text.clone()),
        after: own.map(|own| ServiceFile::text_of(name, own, Some(site))),
        access: Access::Private,
        commands: Vec::new(),
    };
    let saved: Vec<_> = accepted
        .into_iter()
        .map(|(site, definition, own)| (definition.name.clone(), (edit(site, &definition.name, own), definition)))
        .collect();
    decisions.inline.extend(saved);
}
