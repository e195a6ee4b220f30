//! Which Node.js runs a project's commands.

use camino::Utf8PathBuf;

use crate::base::Problem;
use crate::format::config::Config;
use crate::host::node::{self, Node, Release};
use crate::project::{NodeWish, Project};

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
        notices.push(Problem::warning("node_version", message).help(help));
        usual()
    })
}
