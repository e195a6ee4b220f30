//! What all of the daemon's tasks need: its log and the user's settings.

use std::io::Write;

use jiff::Timestamp;

use crate::base::Result;
use crate::format::config::Config;
use crate::host::{Paths, files};

pub(super) fn say(line: &str) {
    let _ = writeln!(std::io::stderr(), "{} {line}", Timestamp::now().strftime("%Y-%m-%dT%H:%M:%SZ"));
}

pub(super) fn read_config(paths: &Paths) -> Result<Config> {
    Ok(Config::read("config.yaml", &files::read(&paths.config_file())?.unwrap_or_default())?.0)
}
