//! `php` and `composer` commands that run in lerd, for programs on this machine.

use camino::Utf8PathBuf;

use super::files::{self, Access};
use super::{Paths, programs};
use crate::base::Result;

pub const NAMES: [&str; 2] = ["php", "composer"];

/// A program on `PATH` that is not one of lerd's own commands, which would only come back to lerd.
pub fn find_real(name: &str, paths: &Paths) -> Option<Utf8PathBuf> {
    programs::find_such(name, |path| !files::real_path(path).starts_with(paths.shims()))
}

/// The last line of a script that passes its own arguments to lerd, after `name`.
pub fn command(name: &str) -> Result<String> {
    Ok(format!("exec {} {name} \"$@\"\n", programs::spell(&[programs::own_path()?.into()])))
}

/// A shim for a site's host processes. It names the engine, which the daemon's environment may not.
pub fn for_processes(name: &str, engine_host: &str) -> Result<String> {
    let engine =
        (!engine_host.is_empty()).then(|| format!("export DOCKER_HOST={}\n", programs::spell(&[engine_host.into()])));
    Ok(format!("#!/bin/sh\n{}{}", engine.unwrap_or_default(), command(name)?))
}

pub fn write_for_processes(engine_host: &str, paths: &Paths) -> Result<()> {
    for name in NAMES {
        let (path, script) = (paths.process_shims().join(name), for_processes(name, engine_host)?);
        if files::read(&path)?.as_deref() != Some(script.as_bytes()) {
            files::write(&path, script.as_bytes(), Access::Executable)?;
        }
    }
    Ok(())
}
