//! One resource at two revisions of a project, with no machine to look at.

use std::any::Any;

use super::action::Action;
use super::address::Address;
use super::difference::Difference;
use super::field::{Field, FileChange, Settings};

/// A resource that is new or changed since the base revision.
pub struct Revision<'a> {
    /// The change that makes the resource on an empty machine.
    pub creation: Difference,
    /// The settings that differ between the revisions.
    pub fields: Vec<Field>,
    pub diff: Option<FileChange>,
    /// `None` where the base revision lacks the resource.
    pub earlier: Option<Earlier<'a>>,
    /// Looks up another resource of the new revision.
    pub declared: &'a dyn Fn(&Address) -> Option<&'a dyn Any>,
}

pub struct Earlier<'a> {
    pub spec: &'a dyn Any,
    pub settings: Settings,
    pub runs_the_same_commands: bool,
}

impl Revision<'_> {
    /// For a resource that lasts: its creation if it is new, and otherwise `action` with what differs.
    pub fn created_or(self, action: Action) -> Difference {
        match self.earlier {
            None => self.creation,
            Some(_) => Difference { action, fields: self.fields, diff: self.diff, ..self.creation },
        }
    }

    /// As [`Revision::created_or`], where the creation's summary does not fit a change.
    pub fn created_or_described(mut self, action: Action, summary: &str) -> Difference {
        if self.earlier.is_some() {
            self.creation.summary = summary.into();
        }
        self.created_or(action)
    }

    /// For a task that runs whenever its inputs change.
    pub fn run_again(self) -> Difference {
        self.creation.with_fields(self.fields)
    }

    /// For a task that runs once for each command.
    pub fn run_if_command_changed(self) -> Option<Difference> {
        (!self.runs_the_same_commands()).then_some(self.creation)
    }

    pub fn runs_the_same_commands(&self) -> bool {
        self.earlier.as_ref().is_some_and(|earlier| earlier.runs_the_same_commands)
    }
}
