//! What a kind looks at to find those of its resources that are no longer wanted.

use std::any::Any;

use super::address::Address;
use super::difference::Difference;
use super::in_use::InUse;
use super::observed::Observed;
use super::spec::Spec;
use crate::base::SiteName;
use crate::host::Paths;

pub struct Teardown<'a> {
    pub observed: &'a Observed,
    pub paths: &'a Paths,
    pub in_use: &'a InUse,
    pub is_declared: &'a dyn Fn(&Address) -> bool,
    /// The resources that a command removes by name. Their data stays.
    pub retired: Vec<&'a dyn Spec>,
    /// The resources that a command removes with their data.
    pub purged: Vec<&'a dyn Spec>,
    pub destroyed_sites: &'a [SiteName],
    /// The changes that the plan has so far.
    pub planned: Vec<(&'a Address, &'a Difference)>,
}

impl Teardown<'_> {
    pub fn retired<T: Spec>(&self) -> impl Iterator<Item = &T> {
        self.retired.iter().filter_map(|spec| (*spec as &dyn Any).downcast_ref())
    }

    pub fn purged<T: Spec>(&self) -> impl Iterator<Item = &T> {
        self.purged.iter().filter_map(|spec| (*spec as &dyn Any).downcast_ref())
    }
}

/// A change that stops or removes something.
pub struct Removal {
    pub address: Address,
    pub difference: Difference,
    /// Picks the earlier changes of the plan that must succeed first.
    pub waits_for: Box<ChangeFilter>,
}

type ChangeFilter = dyn Fn(&Address, &Difference) -> bool;

impl Removal {
    pub fn new(address: Address, difference: Difference) -> Self {
        Self { address, difference, waits_for: Box::new(|_, _| false) }
    }

    pub fn after(self, waits_for: impl Fn(&Address, &Difference) -> bool + 'static) -> Self {
        Self { waits_for: Box::new(waits_for), ..self }
    }
}
