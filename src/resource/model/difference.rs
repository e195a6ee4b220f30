//! How one resource differs from its declaration, and the step that would mend it.

use std::any::Any;
use std::sync::Arc;

use super::action::{Action, Reason};
use super::command::Command;
use super::field::{Field, FileChange};
use super::step::Step;
use crate::base::{Digest, Problem};

/// A difference holds real values. Only a plan's report may be shown, which masks them.
#[derive(Clone, Debug)]
pub struct Difference {
    pub action: Action,
    pub reason: Reason,
    /// What the step does, in a few words.
    pub summary: String,
    pub fields: Vec<Field>,
    pub diff: Option<FileChange>,
    pub commands: Vec<Command>,
    /// Apply looks again, and may find less to do.
    pub conditional: bool,
    pub destructive: bool,
    pub notices: Vec<Problem>,
    /// A digest of the observed facts that the fields mask or leave out, so that a saved plan notices their change.
    pub observed_digest: Option<Digest>,
    /// Stands for something of the project's that needs approval as a whole, such as a service that it defines.
    pub definition: Option<Digest>,
    pub step: Arc<dyn Step>,
}

impl Difference {
    pub fn new(action: Action, reason: Reason, summary: impl Into<String>, step: impl Step) -> Self {
        Self {
            action,
            reason,
            summary: summary.into(),
            fields: Vec::new(),
            diff: None,
            conditional: reason == Reason::Unobserved,
            destructive: false,
            notices: Vec::new(),
            observed_digest: None,
            definition: None,
            commands: Vec::new(),
            step: Arc::new(step),
        }
    }

    pub fn with_fields(self, fields: Vec<Field>) -> Self {
        Self { fields, ..self }
    }

    pub fn with_diff(self, name: &str, before: &str, after: &str) -> Self {
        let diff = Some(FileChange { name: name.into(), before: before.into(), after: after.into() });
        Self { diff, observed_digest: Some(Digest::of(before)), ..self }
    }

    /// The step, if it is a `T`.
    pub fn step_as<T: Step>(&self) -> Option<&T> {
        (&*self.step as &dyn Any).downcast_ref()
    }

    pub fn has_step<T: Step>(&self) -> bool {
        self.step_as::<T>().is_some()
    }

    /// What the record must hold before the step runs unasked.
    pub fn approvals(&self) -> impl Iterator<Item = Digest> {
        self.commands.iter().filter_map(Command::approval).chain(self.definition.clone())
    }
}
