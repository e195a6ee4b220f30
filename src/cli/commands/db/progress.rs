//! What the commands that read or write a dump print along the way.

use std::time::Duration;

use crate::base::{Code, Problem};
use crate::cli::support::output;
use crate::sql_tools::BrokenViews;

/// Off a terminal, how often a transfer says how far it is.
pub(super) const PLAIN_INTERVAL: Duration = Duration::from_secs(5);

pub(super) fn warn_of(broken: &BrokenViews) {
    let warning = |note| Problem::warning(Code::BrokenView, note).help("mend or drop them in `lerd db shell`");
    output::problems(broken.note().map(warning).as_slice());
}
