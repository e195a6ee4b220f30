//! The commands in lerd's `bin` folder, each of which runs a program through lerd.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::base::{Code, Problem, Result, words};
use crate::host::files::{self, Access};
use crate::host::{env_var, programs, shims};
use crate::ops::Workspace;
use crate::ops::service::client;
use crate::resource::COMPOSER_HOME;

const NODE_PROGRAMS: [&str; 3] = ["node", "npm", "npx"];

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum ShimState {
    Installed,
    /// It runs another lerd, such as the Go tool.
    Stale,
    Absent,
}

/// The last line of each command that there can be.
fn known(workspace: &Workspace) -> Result<BTreeMap<String, String>> {
    let own = shims::NAMES.into_iter().chain(NODE_PROGRAMS).map(|name| (name.to_owned(), name.to_owned()));
    let clients = client::tools(workspace).into_iter().filter(|tool| !tool.contains('/'));
    let clients = clients.map(|tool| (tool.clone(), programs::spell(&["client-exec".into(), tool])));
    let installer = ("laravel".into(), format!("php {COMPOSER_HOME}/vendor/bin/laravel"));
    clients.chain(own).chain([installer]).map(|(name, arguments)| Ok((name, shims::command(&arguments)?))).collect()
}

pub fn runs_lerd(script: &[u8]) -> bool {
    script.starts_with(b"#!") && memchr::memmem::find(script, b"lerd").is_some()
}

pub fn states(workspace: &Workspace) -> Result<BTreeMap<String, ShimState>> {
    let state = |(name, command): (String, String)| {
        let state = match files::read(&workspace.paths.shims().join(&name))? {
            Some(script) if script.ends_with(command.as_bytes()) => ShimState::Installed,
            Some(script) if runs_lerd(&script) => ShimState::Stale,
            _ => ShimState::Absent,
        };
        Ok((name, state))
    };
    known(workspace)?.into_iter().map(state).collect()
}

pub fn those_that_are(wanted: ShimState, workspace: &Workspace) -> Result<Vec<String>> {
    Ok(states(workspace)?.into_iter().filter(|(_, state)| *state == wanted).map(|(name, _)| name).collect())
}

fn require_known(workspace: &Workspace, name: &str) -> Result<String> {
    let mut known = known(workspace)?;
    known.remove(name).ok_or_else(|| {
        let problem = Problem::error(Code::NoClient, format!("lerd has no command `{}` to offer", name.escape_debug()));
        problem.help(words::suggest(name, known.keys().map(String::as_str))).into()
    })
}

pub fn add(workspace: &mut Workspace, name: &str) -> Result<()> {
    let (folder, command) = (workspace.paths.shims(), require_known(workspace, name)?);
    let script = format!("#!/bin/sh\n# Written by `lerd install`.\n{command}");
    workspace.edit(folder.join(name), &format!("bin/{name}"), &format!("a `{name}` that runs in lerd"), |_| {
        Ok(Some(script))
    })?;
    workspace.edits.last_mut().into_iter().for_each(|edit| edit.access = Access::Executable);

    let is_said = workspace.notices.iter().any(|notice| notice.code == Code::NotOnPath);
    if !is_said && !env_var("PATH").unwrap_or_default().split(':').any(|listed| listed == folder) {
        let help =
            format!("add this to your shell's profile: export PATH={}:$PATH", programs::spell(&[folder.to_string()]));
        workspace.notices.push(Problem::info(Code::NotOnPath, format!("{folder} is not on your PATH")).help(help));
    }
    Ok(())
}

pub fn remove(workspace: &mut Workspace, name: &str) -> Result<()> {
    require_known(workspace, name)?;
    workspace
        .edit(workspace.paths.shims().join(name), &format!("bin/{name}"), "remove the shim", |_| Ok(None))
        .map(drop)
}
