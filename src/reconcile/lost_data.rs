//! Data that an earlier apply made and that is gone. Making it anew must not pass for routine.

use crate::base::{Code, Problem, Result};
use crate::desired::Desired;
use crate::host::Paths;
use crate::resource::container::{self, Forced};
use crate::resource::service_data::DataFolder;
use crate::resource::{DatabaseSpec, Kind, Observed, Resource, Spec};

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
                let had_folder = |data: &&DataFolder| {
                    let found = observed.containers.get(&spec.name).filter(|found| container::is_ours(found));
                    found.is_some_and(|found| found.mounts.iter().any(|mount| mount.source == data.path))
                        || observed.was_applied(&spec.address(), &spec.digest())
                };
                warnings.extend(spec.data.as_ref().filter(had_folder).map(|data| {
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
