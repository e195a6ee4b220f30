//! Adds the changes for what is ours but no longer wanted. Each kind finds its own.

use std::collections::BTreeSet;

use super::{Change, Plan};
use crate::desired::Desired;
use crate::host::Paths;
use crate::resource::{Observed, ProjectFiles, Removal, Resource, Teardown, removal};

pub(super) fn append(plan: &mut Plan, desired: &Desired, observed: &Observed, paths: &Paths) {
    for find in removal::in_order() {
        let removals = find(&Teardown {
            observed,
            paths,
            in_use: &desired.in_use,
            is_declared: &|address| desired.graph.contains(address),
            retired: desired.retired.iter().map(Resource::spec).collect(),
            purged: desired.purged.iter().map(Resource::spec).collect(),
            destroyed_sites: &desired.destroyed,
            planned: plan.changes.iter().map(|change| (&change.address, &change.difference)).collect(),
        });
        for Removal { address, difference, waits_for } in removals {
            let first = desired.first.clone();
            plan.push_removal(
                Removal::new(address, difference).after(move |earlier, difference| {
                    Some(earlier) == first.as_ref() || waits_for(earlier, difference)
                }),
            );
        }
    }
}

impl Plan {
    pub(super) fn push_removal(&mut self, Removal { address, difference, waits_for }: Removal) {
        let awaited =
            self.changes.iter().enumerate().filter(|(_, earlier)| waits_for(&earlier.address, &earlier.difference));
        let (after, mut depends_on): (BTreeSet<_>, BTreeSet<_>) =
            awaited.map(|(index, earlier)| (index, earlier.address.clone())).unzip();
        depends_on.remove(&address);
        self.nearest_changes.insert(address.clone(), BTreeSet::from([self.changes.len()]));
        self.changes.push(Change {
            address,
            difference,
            depends_on: depends_on.into_iter().collect(),
            after,
            records: Vec::new(),
            affects: Vec::new(),
            files: ProjectFiles::default(),
        });
    }
}
