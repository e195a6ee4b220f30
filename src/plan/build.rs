use std::collections::BTreeSet;

use super::{Change, Plan, teardown};
use crate::base::{Code, ContainerName, Error, Problem, Result, SiteName};
use crate::desired::Desired;
use crate::host::Paths;
use crate::resource::{Action, Address, Comparison, Kind, Observed, Resource, Spec};

/// The changes to all that is declared, and then the removal of what no longer is.
pub fn build(desired: &Desired, observed: &Observed, paths: &Paths) -> Result<Plan> {
    let mut plan = of_declared(desired, observed)?;
    teardown::append(&mut plan, desired, observed, paths);
    Ok(plan)
}

/// Compares each resource with the machine. Fails with every obstacle at once, such as all foreign containers.
pub fn of_declared(desired: &Desired, observed: &Observed) -> Result<Plan> {
    let mut plan = Plan {
        notices: desired.notices.clone(),
        sites: desired.sites.clone(),
        fpm_probe_domains: desired.fpm_probe_domains.clone(),
        secrets: desired.secrets.clone(),
        ..Plan::default()
    };
    let mut obstacles: Vec<Problem> = Vec::new();
    for (address, resource) in desired.graph.ordered()? {
        let spec = resource.spec();
        let depends_on = desired.graph.needs(address);
        let after: BTreeSet<usize> =
            depends_on.iter().filter_map(|needed| plan.nearest_changes.get(needed)).flatten().copied().collect();
        let direct =
            after.iter().map(|index| &plan.changes[*index]).filter(|change| depends_on.contains(&change.address));
        let upstream: Vec<(Address, Action)> =
            direct.map(|change| (change.address.clone(), change.difference.action)).collect();
        let digest = spec.digest();
        let compared = spec.compare(&Comparison { observed, address, digest: &digest, upstream: &upstream });
        let parts = spec.parts().into_iter().map(|(part, digest)| (address.part(&part), digest));
        let is_recorded = !matches!(resource, Resource::OneOff(_));
        let records = parts.chain([(address.to_string(), digest)]).filter(|_| is_recorded).collect();
        let nearest = match compared {
            Ok(Some(mut difference)) => {
                plan.notices.append(&mut difference.notices);
                difference.commands = spec.commands();
                let files = observed.project_files.get(address).cloned().unwrap_or_default();
                plan.notices.extend(files.notices(address));
                let affects = if matches!(difference.action, Action::Replace | Action::Migrate | Action::Update) {
                    other_users(address, desired)
                } else {
                    Vec::new()
                };
                plan.changes.push(Change {
                    address: address.clone(),
                    difference,
                    depends_on,
                    after,
                    records,
                    affects,
                    files,
                });
                BTreeSet::from([plan.changes.len() - 1])
            }
            Ok(None) => {
                plan.unchanged_records.extend(records);
                after
            }
            Err(error) => {
                obstacles.extend(error.into_problems());
                after
            }
        };
        plan.nearest_changes.insert(address.clone(), nearest);
    }
    Error::check(obstacles)?;
    for database in desired
        .first_claims
        .iter()
        .filter(|database| database.exists(observed) != Some(false) && observed.engine.is_some())
    {
        let exists = if database.exists(observed).is_some() { "exists already" } else { "may exist already" };
        let notice = Problem::info(
            Code::DatabaseAdopted,
            format!("{} {exists}, and the site will use it as it is", database.address()),
        );
        plan.notices.push(notice.help("if it is another project's, set `db.database`"));
    }
    plan.notices = plan.notices.into_iter().map(|notice| notice.masked(&desired.secrets)).collect();
    Ok(plan)
}

fn other_users(address: &Address, desired: &Desired) -> Vec<SiteName> {
    let users =
        desired.in_use.users.get(&ContainerName::new(&address.name)).filter(|_| address.kind == Kind::Container);
    users
        .into_iter()
        .flatten()
        .filter(|site| desired.in_use.other_sites.contains(*site) || desired.sites.len() > 1)
        .cloned()
        .collect()
}
