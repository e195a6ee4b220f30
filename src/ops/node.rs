//! Node.js on this machine: its releases, a project's choice among them, and its programs.

use std::process::Command;

use super::{Layer, Planned, Workspace, pipeline};
use crate::base::{Code, Problem, Result, words};
use crate::desired::decide::node;
use crate::desired::{self, Target};
use crate::format::yaml::Value;
use crate::format::{framework_check, manifest};
use crate::host::node::Manager;
use crate::host::programs::Rights;
use crate::host::{self, daemon_state, env_var, shims};
use crate::resource::{Action, Resource, SystemSpec};

/// `program` of the Node.js that the project here runs with, and the warnings about that choice.
pub async fn command(workspace: &Workspace, program: &str) -> Result<(Command, Vec<Problem>)> {
    // A project whose files are broken still gets one, to mend them with.
    let project = workspace.root().and_then(|root| workspace.read_project(root)).ok();
    let declarations = daemon_state::declarations(&workspace.paths)?;
    let last = workspace.site_here().and_then(|site| desired::last_node_folder(site, &declarations));
    let mut notices = Vec::new();
    let folder = node::folder(project.as_ref(), last, &workspace.node(), &workspace.config, &mut notices);
    let own = folder.as_ref().map(|folder| folder.join(program)).filter(|path| path.exists());
    let path = own.or_else(|| shims::find_real(program, &workspace.paths)).ok_or_else(|| {
        Problem::error(Code::NoNode, format!("this machine has no `{program}`"))
            .help("install Node.js, by itself or with fnm, nvm or mise and then `lerd node:install`")
    })?;

    let has_php = workspace.site_here().is_some_and(|site| site.php().is_some());
    if has_php {
        shims::write_for_processes(
            &workspace.connect().await.map(|engine| engine.host).unwrap_or_default(),
            &workspace.paths,
        )?;
    }
    let first = folder.into_iter().chain(has_php.then(|| workspace.paths.process_shims())).map(String::from);
    let mut command = Command::new(path);
    command.env("PATH", first.chain(env_var("PATH")).collect::<Vec<_>>().join(":"));
    Ok((command, notices))
}

pub async fn plan_install(workspace: Workspace, version: &str) -> Result<Planned> {
    let (version, node) = (checked(version)?, workspace.node());
    let manager = node.manager().ok_or_else(no_manager)?;
    let action = node.newest_of(version).is_none().then_some(Action::Create);
    pipeline::plan_without_engine(workspace, vec![change(manager, "install", version, action)?]).await
}

/// Every release that `version` covers.
pub async fn plan_uninstall(workspace: Workspace, version: &str) -> Result<Planned> {
    let (version, node) = (checked(version)?, workspace.node());
    let declarations = daemon_state::declarations(&workspace.paths)?;
    let mut targets = Vec::new();
    for release in node.releases_of(version) {
        let users = declarations
            .iter()
            .filter(|(_, found)| found.enabled && found.job.node_folder.as_ref() == Some(&release.folder));
        let users = words::list(users.map(|(name, _)| name));
        if !users.is_empty() {
            let problem = Problem::error(Code::NodeInUse, format!("Node.js {} runs {users}", release.version()));
            return Err(problem.help("stop those sites, or move them to another version").into());
        }
        targets.push(change(&release.manager, "uninstall", &release.version(), Some(Action::Delete))?);
    }
    pipeline::plan_without_engine(workspace, targets).await
}

/// Sets the default, and installs it if need be.
pub async fn plan_use(mut workspace: Workspace, version: &str) -> Result<Planned> {
    workspace.set_config(&["node", "default_version"], checked(version)?, "set the default Node.js version")?;
    if workspace.node().newest_of(version).is_some() {
        pipeline::plan_without_engine(workspace, Vec::new()).await
    } else {
        plan_install(workspace, version).await
    }
}

/// Also in each file that would win over `.node-version`.
pub fn isolate(workspace: &mut Workspace, version: &str, layer: Layer) -> Result<()> {
    let (version, root) = (checked(version)?, workspace.root()?.to_owned());
    let is_in_manifest = workspace.read_project(&root)?.manifest.node_version.is_some();
    for file in [".node-version", ".nvmrc"] {
        if layer == Layer::Usual && (file == ".node-version" || root.join(file).exists()) {
            workspace.edit_in_project(file, "pin the Node.js version", |_| Ok(format!("{version}\n")))?;
        }
    }
    match workspace.manifest_for("node_version", layer)?.filter(|_| is_in_manifest || layer == Layer::Local) {
        Some(file) => workspace.set_in_manifest(file, "node_version", version),
        None => Ok(()),
    }
}

pub fn set_js_runtime(workspace: &mut Workspace, runtime: &str, layer: Layer) -> Result<()> {
    if let Some(problem) = framework_check::check_choice(runtime, &manifest::JS_RUNTIMES) {
        let error =
            Problem::error(Code::InvalidValue, format!("`{}` is no JavaScript runtime", runtime.escape_debug()));
        return Err(Problem { help: problem.help, ..error }.into());
    }
    let file = workspace.manifest_for("js_runtime", layer)?.unwrap_or(manifest::FILE);
    // In the local file, `auto` has to undo what the committed one says.
    let is_unset = runtime.eq_ignore_ascii_case("auto") && file == manifest::FILE;
    workspace.set_in_manifest(file, "js_runtime", if is_unset { Value::Null } else { runtime.to_lowercase().into() })
}

fn checked(version: &str) -> Result<&str> {
    let problem = Problem::error(Code::InvalidValue, format!("`{}` is not a Node.js version", version.escape_debug()));
    let plain = version.trim().trim_start_matches('v').trim_end_matches(".x");
    if host::node::is_number(plain) { Ok(plain) } else { Err(problem.help("write it like `22` or `22.11.0`").into()) }
}

fn no_manager() -> Problem {
    Problem::error(Code::NoNodeManager, "found none of fnm, nvm and mise")
        .help("install one of them, as lerd has it fetch Node.js")
}

/// A command of the version manager, as a resource. With no `action`, the version is as wanted already.
fn change(manager: &Manager, verb: &str, version: &str, action: Option<Action>) -> Result<Target> {
    let (tool, command) = (manager.tool.name(), manager.command(verb, version).ok_or_else(no_manager)?);
    let summary = format!("{verb} Node.js {version} with {tool}");
    let spec = SystemSpec::new(&format!("node-{version}-{tool}"), &summary, action, vec![command], Rights::User);
    Ok(Target::Standalone(Box::new(Resource::System(spec)), Vec::new()))
}
