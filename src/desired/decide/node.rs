//! Which Node.js runs a project's commands.

use std::collections::BTreeMap;

use camino::Utf8PathBuf;

use crate::base::{Code, Problem, ProcessName, Result};
use crate::desired::{Inputs, processes_of};
use crate::format::config::Config;
use crate::format::daemon_files::Declaration;
use crate::format::sites_file::SiteEntry;
use crate::host::node::{self, Node, Release};
use crate::project::{NodeWish, Project};
use crate::resource::Observed;

/// Among several releases, where nothing says which.
const USUAL_VERSION: &str = "22";

/// The folder of its programs. `None` leaves it to `PATH`.
///
/// `last` is what the site's processes ran with. It is kept where it fits, since `PATH` differs from shell to shell.
pub fn folder(
    project: Option<&Project>,
    last: Option<Option<Utf8PathBuf>>,
    node: &Node,
    config: &Config,
    notices: &mut Vec<Problem>,
) -> Option<Utf8PathBuf> {
    let folder = |release: &Release| release.folder.clone();
    let default = config.node.default_version.as_deref().and_then(|version| node.newest_of(version));
    let usual = || {
        let last = last.clone().filter(|last| last.as_ref().is_none_or(|folder| node.release_in(folder).is_some()));
        let any = || node.newest_of(USUAL_VERSION).or_else(|| node.newest(|_| true)).filter(|_| !node.is_on_path);
        default.map(folder).or_else(|| last.unwrap_or_else(|| any().map(folder)))
    };
    let (version, found) = match project.and_then(|project| project.node.as_ref()) {
        None => return usual(),
        // The one on `PATH` may well be in the range, and a plan runs no program to find out.
        Some(NodeWish::Range(range)) => {
            let fits = |folder: &Utf8PathBuf| node.release_in(folder).is_some_and(|release| release.satisfies(range));
            return usual()
                .filter(fits)
                .or_else(|| node.newest(|release| release.satisfies(range)).map(folder))
                .or_else(usual);
        }
        Some(NodeWish::Manifest(version)) => (version, node.newest_of(version)),
        Some(NodeWish::File(version)) => {
            (version, node.newest_of(version).or_else(|| node.newest_of(&node::major(version)?.to_string())))
        }
    };
    found.map(folder).or_else(|| {
        let (why, help) = match node.manager() {
            Some(manager) => {
                (format!("{} does not have it", manager.tool.name()), format!("run `lerd node:install {version}`"))
            }
            None => ("there is no fnm, nvm or mise".into(), "install one of them, and that version with it".into()),
        };
        let message = format!("the project asks for Node.js {version}, but {why}, so this machine's own runs");
        notices.push(Problem::warning(Code::NodeVersion, message).help(help));
        usual()
    })
}

const NODE_PROGRAMS: [&str; 6] = ["node", "npm", "npx", "pnpm", "yarn", "vite"];

pub(super) fn needs_node(command: &str, project: &Project) -> bool {
    NODE_PROGRAMS.contains(&adapted(command, project).split_whitespace().next().unwrap_or_default())
}

pub fn is_javascript(command: &str, project: &Project) -> bool {
    needs_node(command, project) || matches!(adapted(command, project).split_whitespace().next(), Some("bun" | "bunx"))
}

pub fn adapted(command: &str, project: &Project) -> String {
    project.javascript.as_ref().map_or_else(|| command.trim().into(), |javascript| javascript.adapt(command.trim()))
}

/// What the site's processes last ran with.
pub fn last_node_folder(
    entry: &SiteEntry,
    declarations: &BTreeMap<ProcessName, Declaration>,
) -> Option<Option<Utf8PathBuf>> {
    let jobs = processes_of(entry).into_iter().filter_map(|name| declarations.get(&name));
    jobs.map(|declaration| &declaration.job).find(|job| job.command.is_some()).map(|job| job.node_folder.clone())
}

pub fn has_node(entry: &SiteEntry, inputs: &Inputs, observed: &Observed) -> bool {
    inputs.node.is_on_path
        || inputs.node.newest(|_| true).is_some()
        || last_node_folder(entry, &observed.runtime.declarations).is_some()
}

pub(super) fn require_own_port(entry: &SiteEntry, project: &Project, others: &[&SiteEntry]) -> Result<()> {
    let port = entry.host_port;
    let Some(other) = others.iter().find(|other| port != 0 && other.host_port == port && !other.ignored) else {
        return Ok(());
    };
    let problem = Problem::error(
        Code::PortConflict,
        format!("{} asks for port {port}, which the site {} has", entry.name, other.name),
    );
    let document = project.documents.iter().rfind(|document| document.get("/proxy/port").is_some());
    let place = document.map(|document| Box::new(document.place("/proxy/port")));
    Err(Problem {
        place,
        ..problem.help("give one of them another `proxy.port`, in .lerd.local.yaml if only this machine needs it")
    }
    .into())
}
