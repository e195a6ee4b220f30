//! Reaches the engine before the projects are read, so that it answers meanwhile.

use super::{Connect, engine_choice};
use crate::base::{Code, Level, Problem, Result};
use crate::format::config::Config;
use crate::host::Paths;
use crate::reconcile::inventory::Inquiry;

pub(super) enum FirstLook {
    Begun(Inquiry),
    /// With the warnings that say why.
    WithoutEngine(Vec<Problem>),
}

impl FirstLook {
    /// Callers report its error only after they have read the projects, since a file's own error says more.
    pub async fn begin(config: &Config, paths: &Paths, connect: Connect) -> Result<Self> {
        if connect == Connect::Never {
            return Ok(Self::WithoutEngine(Vec::new()));
        }
        match engine_choice::connect(config, paths).await {
            Err(error)
                if connect == Connect::Try && error.problems().iter().all(|problem| problem.code == Code::NoEngine) =>
            {
                let warnings = error.into_problems().into_iter().map(|problem| problem.with_level(Level::Warning));
                Ok(Self::WithoutEngine(warnings.collect()))
            }
            connected => connected.map(Inquiry::begin).map(Self::Begun),
        }
    }
}
