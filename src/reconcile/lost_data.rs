//! Data that an earlier apply made and that is gone. Making it anew must not pass for routine.

use crate::base::{Code, Problem, Result};
use crate::desired::Desired;
use crate::engine::ContainerInfo;
use crate::host::Paths;
use crate::resource::container::{self, Forced};
use crate::resource::service_data::DataFolder;
use crate::resource::{ContainerSpec, DatabaseSpec, Kind, Observed, Resource, Spec};

pub(super) fn warnings(desired: &Desired, observed: &Observed, paths: &Paths) -> Result<Vec<Problem>> {
    let is_reset = |database: &DatabaseSpec| {
        let DatabaseSpec::OnServer { server, .. } = database else { return false };
        let server = desired.graph.get(&Kind::Container.named(server.service.container()));
        matches!(server, Some(Resource::Container(spec)) if spec.forced == Some(Forced::Reset))
    };
    let mut warnings = Vec::new();
    for resource in desired.graph.resources() {
        let database = match resource {
            Resource::Database(database) => database.clone(),
            Resource::WorktreeDatabase(branch) if !branch.is_reset => branch.target(),
            Resource::Container(spec)
                if spec.forced != Some(Forced::Reset) && observed.without_data.contains(&spec.name) =>
            {
                warnings.extend(spec.data.as_ref().filter(|data| had_data(spec, data, observed)).map(|data| {
                    let message = format!(
                        "the data of {} in {} is gone, so it starts empty",
                        spec.name,
                        paths.display(&data.path)
                    );
                    Problem::warning(Code::DataGone, message)
                        .help("if that folder was moved or its disk is not mounted, bring it back first")
                }));
                continue;
            }
            _ => continue,
        };
        let was_there = observed.was_applied(&database.address(), &database.digest());
        if was_there && database.exists(observed) == Some(false) && !is_reset(&database) {
            warnings.extend(database.loss(paths)?);
        }
    }
    Ok(warnings)
}

fn had_data(spec: &ContainerSpec, data: &DataFolder, observed: &Observed) -> bool {
    let found = observed.containers.get(&spec.name).filter(|found| container::is_ours(found));
    // A first apply that fails before the start leaves a container on an empty folder.
    let has_run = |found: &&ContainerInfo| {
        !found.was_never_started || observed.record.digests.contains_key(&spec.address().to_string())
    };
    found.filter(has_run).is_some_and(|found| found.mounts.iter().any(|mount| mount.source == data.path))
        || observed.was_applied(&spec.address(), &spec.digest())
}
