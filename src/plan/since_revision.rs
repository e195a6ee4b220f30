//! Cuts the plan for an empty machine down to what has changed since an earlier revision.

use std::any::Any;
use std::collections::BTreeSet;

use super::{Plan, build};
use crate::base::Result;
use crate::desired::Desired;
use crate::resource::{
    Command, Difference, Earlier, Field, FileChange, Observed, Reason, Removal, Resource, Revision, RunsIn, Spec,
};

/// What apply would do on a machine where `before` was applied. The plan is only for showing.
pub fn since_revision(before: &Desired, after: &Desired, targets: &[String]) -> Result<Plan> {
    let mut plan = build::of_declared(after, &Observed::default())?;
    plan.secrets.extend(&before.secrets);

    for (address, resource) in before.graph.ordered()?.into_iter().rev() {
        plan.nearest_changes.entry(address.clone()).or_default();
        let is_declared = after.graph.contains(address);
        if let Some(difference) = resource.spec().removal_since_revision(is_declared, &after.in_use) {
            plan.push_removal(Removal::new(address.clone(), difference));
        }
    }

    let mut plan = plan.limited_to(targets)?;
    let mut kept = BTreeSet::new();
    for (index, change) in plan.changes.iter_mut().enumerate() {
        let is_creation = change.difference.reason != Reason::Orphaned;
        if let Some(resource) = after.graph.get(&change.address).filter(|_| is_creation) {
            let earlier = before.graph.get(&change.address).map(Resource::spec);
            let Some(difference) = revised(earlier, resource.spec(), &change.difference, after) else { continue };
            change.difference = Difference { reason: Reason::Declared, conditional: false, ..difference };
        }
        kept.insert(index);
    }
    Ok(plan.only(&kept))
}

fn revised(earlier: Option<&dyn Spec>, spec: &dyn Spec, creation: &Difference, after: &Desired) -> Option<Difference> {
    let runs_the_same_commands = earlier.is_some_and(|earlier| what_runs(earlier) == what_runs(spec));
    if runs_the_same_commands && earlier.is_some_and(|earlier| earlier.digest() == spec.digest()) {
        return None;
    }
    let settings = earlier.map(Spec::shown_settings).unwrap_or_default();
    let contents = earlier.and_then(Spec::content).zip(spec.content());
    spec.change_since_revision(Revision {
        creation: creation.clone(),
        fields: Field::between(&settings, &spec.shown_settings()),
        diff: contents.map(|(old, new)| FileChange {
            name: spec.address().name,
            before: old.into(),
            after: new.into(),
        }),
        earlier: earlier.map(|earlier| Earlier { spec: earlier, settings, runs_the_same_commands }),
        declared: &|address| Some(after.graph.get(address)?.spec() as &dyn Any),
    })
}

/// Without the container's name, which follows the PHP version.
fn what_runs(spec: &dyn Spec) -> Vec<impl PartialEq + use<>> {
    let parts = |command: Command| (command.runs_in == RunsIn::Host, command.text, command.env, command.scripts);
    spec.commands().into_iter().map(parts).collect()
}
