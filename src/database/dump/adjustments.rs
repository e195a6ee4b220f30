//! What an import left out of a dump or changed in it, for telling the user.

use std::collections::{BTreeMap, BTreeSet};

use crate::base::words;

const MAX_NAMES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Adjustment {
    Renamed,
    OtherDatabase,
    DatabaseStatement,
    Owner,
    Definer,
    Grant,
    Policy,
    Account,
    Setting,
    Extension,
    Collation,
    ServerObject,
}

impl Adjustment {
    fn sentence(self) -> &'static str {
        match self {
            Self::Renamed => "loaded under this database's name",
            Self::OtherDatabase => "left out the other databases",
            Self::DatabaseStatement => "left out the statements that create, drop or alter a whole database",
            Self::Owner => "left out the owners that do not exist here",
            Self::Definer => {
                "gave views, triggers and routines to an account that reaches only this database, in place of"
            }
            Self::Grant => "left out the grants for",
            Self::Policy => "left out the row policies for roles that do not exist here",
            Self::Account => "left out the accounts",
            Self::Setting => "left out the settings that this server lacks or that belong to a whole server",
            Self::Extension => "left out the extensions that this server lacks",
            Self::Collation => "replaced the collations that this server lacks",
            Self::ServerObject => "left out what reaches beyond one database",
        }
    }
}

#[derive(Debug, Default)]
pub struct Adjustments(BTreeMap<Adjustment, BTreeSet<String>>);

impl Adjustments {
    pub(super) fn add(&mut self, adjustment: Adjustment, name: impl Into<String>) {
        let names = self.0.entry(adjustment).or_default();
        if names.len() <= MAX_NAMES {
            names.insert(name.into());
        }
    }

    /// A sentence for each kind of adjustment.
    pub fn notes(&self) -> Vec<String> {
        let note = |(adjustment, names): (&Adjustment, &BTreeSet<String>)| {
            let more = if names.len() > MAX_NAMES { " and more" } else { "" };
            format!("{}: {}{more}", adjustment.sentence(), words::printable(&words::list(names.iter().take(MAX_NAMES))))
        };
        self.0.iter().map(note).collect()
    }
}
