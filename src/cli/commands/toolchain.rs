//! Commands that pass through to a program in a PHP container.

use camino::Utf8Path;
use clap::Subcommand;

use crate::base::{Code, ContainerName, ImageRef, Problem, Result};
use crate::cli::support::run_plan::on_the_side;
use crate::cli::support::{Exit, output};
use crate::desired::{PhpGoal, SiteGoal};
use crate::host::{files, programs};
use crate::ops::php::toolchain::{self, Invocation};
use crate::ops::php::{self, test_database};
use crate::ops::{Workspace, site};

const SHELL: [&str; 3] = ["sh", "-c", r#"exec "$(command -v bash || echo sh)" "$@""#];

#[derive(Subcommand)]
pub enum Command {
    /// Run PHP in the project's version
    Php(Passed),
    /// Run Composer
    Composer(Passed),
    /// Run the framework's console
    #[command(visible_aliases = ["a", "console"])]
    Artisan(Passed),
    /// Run the project's tests
    Test(Passed),
    /// Open a shell in the project's container
    Shell(Passed),
    /// Create a project with a framework's own installer
    New(New),
}

#[derive(clap::Args)]
#[command(disable_help_flag = true)]
pub struct Passed {
    /// Passed on as they are
    pub arguments: Vec<String>,
}

#[derive(clap::Args)]
pub struct New {
    /// The folder to create
    name: String,
    #[arg(long, default_value = "laravel")]
    framework: String,
    /// Its major version, such as 12; by default the newest
    #[arg(long, value_name = "MAJOR")]
    framework_version: Option<u32>,
    /// Only print the command
    #[arg(long)]
    dry_run: bool,
    /// More arguments for the installer
    #[arg(last = true)]
    arguments: Vec<String>,
}

impl Command {
    /// The names whose arguments lerd must not read.
    pub const PASSING: [&str; 7] = ["php", "composer", "artisan", "a", "console", "test", "shell"];
}

pub async fn run(folder: &Utf8Path, command: Command) -> Result<Exit> {
    let mut folder = folder.canonicalize_utf8().map_err(|error| files::failure("open", folder, &error))?;
    let workspace = Workspace::open(&folder)?;
    let (program, Passed { arguments }) = match command {
        Command::Php(passed) => (vec!["php".into()], passed),
        Command::Composer(passed) => (vec!["composer".into()], passed),
        Command::Artisan(passed) => (vec!["php".into(), toolchain::console(&workspace, &folder)?], passed),
        Command::Test(passed) => (toolchain::test_command(&workspace, &folder)?, passed),
        Command::New(new) => return create(&workspace, &folder, new).await,
        Command::Shell(passed) => {
            folder = workspace.root().map_or(folder, Into::into);
            let command = SHELL.into_iter().chain(["sh"]).map(String::from).chain(passed.arguments).collect();
            let Some(site) = workspace.site_here().filter(|site| site.container_port != 0) else {
                return pass(&workspace, &folder, command).await;
            };
            let invocation = Invocation { command, folder, ..Invocation::default() };
            return toolchain::run_in(
                &workspace,
                &workspace.connect().await?,
                &ContainerName::custom(&site.name),
                invocation,
            )
            .await
            .map(Exit::of_program);
        }
    };
    pass(&workspace, &folder, [program, arguments].concat()).await
}

/// A program in the project's `vendor/bin`, if it has one of that name.
pub async fn run_vendored(folder: &Utf8Path, words: &[String]) -> Option<Result<Exit>> {
    let folder = folder.canonicalize_utf8().ok()?;
    let workspace = Workspace::open(&folder).ok()?;
    let program = toolchain::vendor_program(&workspace, words.first()?)?;
    Some(pass(&workspace, &folder, [&program, &words[1..]].concat()).await)
}

/// A paused site's services are stopped, and a command on it needs them.
pub async fn wake_if_paused(workspace: &Workspace) -> Result<()> {
    let is_asleep = |site: &&crate::format::sites_file::SiteEntry| {
        site.is_served() && !site.is_active() && !site.services.is_empty()
    };
    let Some(site) = workspace.site_here().filter(is_asleep) else { return Ok(()) };
    let why = format!("{} is paused; starting its services.", site.name);
    on_the_side("wake", &why, async |connect| {
        site::plan_state(Workspace::open(&site.path)?, SiteGoal::Woken, connect).await
    })
    .await
}

async fn pass(workspace: &Workspace, folder: &Utf8Path, command: Vec<String>) -> Result<Exit> {
    let engine = workspace.connect().await?;
    wake_if_paused(workspace).await?;
    let version = php::version_here(workspace, Some(&engine)).await?;
    let tests = test_database::test_setting(workspace, &command, folder);
    output::problems(tests.notice.as_slice());
    let invocation = Invocation {
        variables: tests.variables,
        lends_agent: command.first().is_some_and(|program| program == "composer"),
        command,
        folder: folder.into(),
    };
    if let Some(container) = toolchain::ready_container(&engine, version, &invocation).await? {
        return toolchain::run_in(workspace, &engine, &container, invocation).await.map(Exit::of_program);
    }
    if engine.image(&ImageRef::fpm(version)).await?.is_none() {
        let make_plan = async |connect| {
            php::plan_versions(Workspace::open(folder)?, vec![version], PhpGoal::Current, connect).await
        };
        on_the_side("fetch", &format!("PHP {version} is not installed yet; building it."), make_plan).await?;
    }
    toolchain::run_in_new_container(workspace, &engine, version, invocation).await.map(Exit::of_program)
}

async fn create(workspace: &Workspace, folder: &Utf8Path, new: New) -> Result<Exit> {
    let framework = workspace.catalog.frameworks.require(&new.framework, None)?;
    let installer =
        framework.create.as_deref().and_then(shlex::split).filter(|words| !words.is_empty()).ok_or_else(|| {
            Problem::error(
                Code::NoInstaller,
                format!("the definition of {} has no `create` command", framework.label()),
            )
            .help("fetch the project yourself, then run `lerd init` in it")
        })?;
    let target = folder.join(&new.name);
    if target.read_dir().map_or(target.exists(), |mut entries| entries.next().is_some()) {
        return Err(Problem::error(Code::FolderExists, format!("{target} exists and is not empty"))
            .help("choose another name")
            .into());
    }
    let parent = target.parent().unwrap_or(folder);
    let parent = parent.canonicalize_utf8().map_err(|error| files::failure("open", parent, &error))?;
    if new.framework_version.is_some() && !installer.iter().any(|word| word == "create-project") {
        let problem = Problem::error(Code::Usage, format!("the installer of {} is not Composer", framework.label()));
        return Err(problem.help("pass its own flag for the version, after `--`").into());
    }
    let version = Vec::from_iter(new.framework_version.map(|major| format!("{major}.*")));
    let command = [installer, vec![target.file_name().unwrap_or_default().into()], version, new.arguments].concat();
    if new.dry_run {
        return output::result(&format!("{}\n", programs::spell(&command))).map(|()| Exit::Success);
    }
    let exit = pass(workspace, &parent, command).await?;
    if exit == Exit::Success {
        output::remark(&format!("Next: cd {} && lerd init", programs::spell(&[new.name])));
    }
    Ok(exit)
}
