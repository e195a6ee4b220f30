//! A plan cut down to some resources and what they need.

use std::collections::{BTreeMap, BTreeSet};

use super::{Change, Plan};
use crate::base::{Code, Problem, Result, words};
use crate::resource::{Address, Spec};

/// The address that was typed, or an error with the nearest one.
pub fn find<'a>(typed: &str, known: impl Iterator<Item = &'a Address>) -> Result<&'a Address> {
    let known: BTreeMap<String, &Address> = known.map(|address| (address.to_string(), address)).collect();
    known.get(typed).copied().ok_or_else(|| {
        let by_name =
            known.iter().find(|(_, address)| address.name == typed || address.name == format!("lerd-{typed}"));
        let help = by_name.map_or_else(
            || words::suggest(typed, known.keys().map(String::as_str)),
            |(text, _)| format!("did you mean `{text}`?"),
        );
        Problem::error(Code::UnknownAddress, format!("there is no resource `{typed}` here")).help(help).into()
    })
}

impl Plan {
    pub fn limited_to(self, targets: &[String]) -> Result<Self> {
        if targets.is_empty() {
            return Ok(self);
        }
        let mut kept = BTreeSet::new();
        for typed in targets {
            kept.extend(self.prerequisites(find(typed, self.nearest_changes.keys())?));
        }
        Ok(self.keeping(&kept, "--target"))
    }

    /// `kept` must hold the prerequisites of all that it holds. `limit` names it in a notice.
    pub fn keeping(mut self, kept: &BTreeSet<usize>, limit: &str) -> Self {
        let left_out = self.changes.len() - kept.len();
        if left_out > 0 {
            self.notices.push(Problem::warning(
                Code::Targeted,
                format!("{limit} leaves out {}", words::count(left_out, "change")),
            ));
            // They may not answer yet, so apply must not wait for them or print their URLs.
            self.sites.iter_mut().for_each(|site| site.serving = None);
        }
        self.only(kept)
    }

    /// The plan without the changes that `waits` picks and all that need them, and the addresses that it picked.
    pub fn holding_back(self, waits: impl Fn(&Change) -> bool) -> (Self, Vec<Address>) {
        let held = self.changes.iter().filter(|change| waits(change)).map(|change| change.address.clone()).collect();
        let mut kept = BTreeSet::new();
        for (index, change) in self.changes.iter().enumerate() {
            kept.extend((!waits(change) && change.after.is_subset(&kept)).then_some(index));
        }
        (self.only(&kept), held)
    }

    /// `kept` must hold the prerequisites of all that it holds.
    pub fn only(mut self, kept: &BTreeSet<usize>) -> Self {
        let unfinished = self.sites.iter().filter(|site| !self.completes(site, |index| kept.contains(&index)));
        self.unfinished = unfinished.map(|site| site.entry.name.clone()).collect();
        for site in &mut self.sites {
            site.serving.take_if(|serving| {
                self.nearest_changes.get(&serving.vhost.address()).is_some_and(|needed| !needed.is_subset(kept))
            });
        }
        let renumber =
            |indices: &BTreeSet<usize>| indices.intersection(kept).map(|index| kept.range(..index).count()).collect();
        self.changes = self
            .changes
            .into_iter()
            .enumerate()
            .filter(|(index, _)| kept.contains(index))
            .map(|(_, change)| change)
            .collect();
        self.changes.iter_mut().for_each(|change| change.after = renumber(&change.after));
        self.nearest_changes.values_mut().for_each(|nearest| *nearest = renumber(nearest));
        self
    }
}
