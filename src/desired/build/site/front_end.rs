//! A site's JavaScript on the host: its dependencies, and the build of its assets.

use super::env::SiteEnv;
use crate::base::{Code, Problem};
use crate::desired::Origins;
use crate::desired::build::builder::Builder;
use crate::desired::build::host_processes;
use crate::desired::decide::node;
use crate::format::manifest::Assets;
use crate::format::sites_file::{Runs, SiteEntry};
use crate::host::programs;
use crate::project::{JavaScript, PACKAGE_FILE, PackageManager, Project};
use crate::resource::{Address, AssetsSpec, Command, JavaScriptInstall, Kind, Location, Resource, Runner, Source};

/// The script that builds the site's assets, where nothing serves them as they are.
fn build_script(entry: &SiteEntry, project: &Project) -> Option<&'static str> {
    let serves_assets = |name: &String| {
        project.tasks.workers.get(name).is_some_and(|worker| {
            let is_javascript = node::is_javascript(worker.command.as_deref().unwrap_or_default(), project);
            worker.replaces_build || (worker.host && worker.schedule.is_none() && is_javascript)
        })
    };
    let is_built = entry.php().is_some()
        && project.manifest.assets == Assets::Auto
        && project.framework.installs_with_npm()
        && !entry.workers.keys().any(serves_assets);
    project.javascript.as_ref().filter(|_| is_built)?.build_scripts.first().copied()
}

impl Builder<'_> {
    /// For a site that a container serves. Returns where its host processes run, and the install that they wait for.
    pub(super) fn add_front_end(
        &mut self,
        entry: &SiteEntry,
        project: &Project,
        env: &SiteEnv,
        runner: &Runner,
        needs: &[Address],
        notices: &mut Vec<Problem>,
    ) -> Option<(Location, Option<Address>)> {
        let requested = self.inputs.overrides_at(&entry.path).and_then(|overrides| overrides.build_script.as_deref());
        let mut script = requested.or_else(|| build_script(entry, project));
        if let Some(why) = project.javascript.as_ref().and_then(|javascript| javascript.syntax_error.as_ref()) {
            let message = format!("the assets are not built, because package.json is not valid JSON: {why}");
            notices.push(Problem::warning(Code::AssetsNotBuilt, message).help("mend that line"));
        }
        let missing = project.javascript.as_ref().and_then(|javascript| javascript.missing_settings);
        if let (None, Some(file), Some(name)) = (requested, missing, script) {
            let message = format!("the assets are not built, because the script `{name}` needs a {file}");
            notices.push(Problem::warning(Code::AssetsNotBuilt, message).help("`assets: manual` silences this"));
            script = None;
        }
        let has_processes = entry.workers.values().any(|worker| worker.runs == Runs::OnHost);
        if script.is_none()
            && !has_processes
            && project.worktree.as_ref().is_none_or(|worktree| !worktree.uses_javascript)
        {
            return None;
        }

        let location = self.host_venue(entry, project, notices);
        let runner = Runner { location: location.clone(), ..runner.clone() };
        let can_run = |javascript: &&JavaScript| {
            node::has_node(entry, self.inputs, self.observed) || javascript.manager == PackageManager::Bun
        };
        let Some(javascript) = project.javascript.as_ref().filter(can_run) else {
            let problem =
                Problem::warning(Code::NoNode, "the assets are not built: that needs Node.js on this machine");
            notices.extend(script.map(|_| problem.help("install it, or set `assets: manual`")));
            return Some((location, None));
        };
        // The scripts of an install and a build may run the app, and read files under vendor/.
        let is_read = |needed: &&Address| {
            matches!(needed.kind, Kind::Site | Kind::Env | Kind::Container) || **needed == runner.address("composer")
        };
        let mut needs: Vec<Address> = needs.iter().filter(is_read).cloned().collect();
        let after_registration = vec![Kind::Site.named(&entry.name)];
        let install = self.add_js_install(
            project,
            runner.clone(),
            if javascript.install_scripts().is_empty() { after_registration } else { needs.clone() },
            notices,
        )?;

        if let Some(script) = script {
            let text = node::adapted(&programs::spell(&["npm", "run", script].map(String::from)), project);
            let spec = AssetsSpec {
                command: host_processes::command(text, project, Source::project(PACKAGE_FILE)),
                script: javascript.script(script).unwrap_or_default().into(),
                public_dir: entry.public_dir.clone().unwrap_or_default(),
                lock_files: javascript.manager.lock_files(),
                env: env.bundled_stamp.clone(),
                is_requested: requested.is_some(),
                runner,
            };
            needs.push(install.clone());
            let origin = if spec.is_requested { "the command line" } else { "package.json" };
            self.add(Resource::Assets(Box::new(spec)), needs, Origins::mostly(origin));
        }
        Some((location, Some(install)))
    }

    pub(super) fn add_js_install(
        &mut self,
        project: &Project,
        runner: Runner,
        needs: Vec<Address>,
        notices: &mut Vec<Problem>,
    ) -> Option<Address> {
        let javascript = project.javascript.clone()?;
        let program = javascript.manager.program();
        if let Location::Host { node_folder, .. } = &runner.location
            && !self.inputs.node.has_package_manager(program, node_folder.as_deref())
        {
            let problem = Problem::warning(
                Code::NoPackageManager,
                format!("the project uses {program}, which this machine lacks"),
            );
            notices.push(problem.help(format!("install it, as `lerd npm i --global {program}` does")));
        }
        let seed = project.worktree.as_ref().and_then(|worktree| worktree.node_modules.clone());
        let install = host_processes::command(javascript.install.into(), project, Source::project(PACKAGE_FILE));
        let command = Command { scripts: javascript.install_scripts(), ..install };
        let spec =
            JavaScriptInstall { command, seed, runner, javascript, js_runtime: project.manifest.js_runtime.clone() };
        Some(self.add(Resource::JavaScriptInstall(Box::new(spec)), needs, Origins::mostly("the project")))
    }
}
