use camino::{Utf8Path, Utf8PathBuf};

use crate::base::{Code, Problem, Result, ServiceName};
use crate::catalog::ServiceFile;
use crate::cli::support::Exit;
use crate::cli::support::approval::Approval;
use crate::format::framework::EnvRule;
use crate::format::service::{Service, SiteInit};
use crate::host::files;
use crate::ops::{Workspace, service};

#[derive(clap::Args)]
pub struct Arguments {
    /// A YAML definition, in place of the flags
    #[arg(required_unless_present = "name", conflicts_with = "Definition")]
    file: Option<Utf8PathBuf>,
    #[command(flatten)]
    definition: Definition,
    #[command(flatten)]
    approval: Approval,
}

#[derive(clap::Args)]
struct Definition {
    /// Lower-case letters, digits and dashes
    #[arg(long, requires = "image")]
    name: Option<String>,
    /// Such as docker.io/library/mongo:7
    #[arg(long)]
    image: Option<String>,
    /// A published port; may be repeated
    #[arg(long, value_name = "HOST:CONTAINER")]
    port: Vec<String>,
    /// A variable for the container; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = pair)]
    env: Vec<(String, String)>,
    /// A key for each site's env file; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    env_var: Vec<String>,
    /// Where the container keeps its data
    #[arg(long, value_name = "PATH")]
    data_dir: Option<String>,
    /// The env key by which a site without a `services` list asks for it
    #[arg(long, value_name = "KEY")]
    detect_key: Option<String>,
    /// How that key's value must start
    #[arg(long, value_name = "PREFIX", requires = "detect_key")]
    detect_prefix: Option<String>,
    /// A shell command to run once for each site
    #[arg(long, value_name = "COMMAND")]
    init_exec: Option<String>,
    /// The container to run it in
    #[arg(long, value_name = "NAME", requires = "init_exec")]
    init_container: Option<String>,
    /// The address of its own web page
    #[arg(long, value_name = "URL")]
    dashboard: Option<String>,
    /// Shown in lists
    #[arg(long, value_name = "TEXT")]
    description: Option<String>,
    /// A service that must run first; may be repeated
    #[arg(long, value_name = "SERVICE")]
    depends_on: Vec<String>,
}

fn pair(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(key, value)| (key.into(), value.into())).ok_or("write KEY=VALUE")
}

impl Definition {
    fn text(self) -> String {
        let service = Service {
            image: self.image,
            description: self.description,
            ports: self.port,
            environment: self.env.into_iter().collect(),
            env_vars: self.env_var,
            data_dir: self.data_dir,
            env_detect: self.detect_key.map(|key| EnvRule {
                key,
                value_prefix: self.detect_prefix.unwrap_or_default(),
                composer: None,
            }),
            site_init: self.init_exec.map(|exec| SiteInit { exec: Some(exec), container: self.init_container }),
            dashboard: self.dashboard,
            depends_on: self.depends_on,
            ..Service::default()
        };
        ServiceFile::text_of(&ServiceName::new(self.name.unwrap_or_default()), &service, None)
    }
}

pub async fn run(folder: &Utf8Path, arguments: Arguments) -> Result<Exit> {
    let (label, bytes) = match arguments.file {
        Some(file) => (
            file.to_string(),
            files::read(&folder.join(&file))?
                .ok_or_else(|| Problem::error(Code::Io, format!("there is no file {file}")))?,
        ),
        None => ("the flags".into(), arguments.definition.text().into_bytes()),
    };
    arguments
        .approval
        .run("service add")
        .perform(async |connect| service::plan_add(Workspace::open(folder)?, &label, &bytes, connect).await)
        .await
}
