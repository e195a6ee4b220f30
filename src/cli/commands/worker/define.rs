//! `lerd worker add` and `remove`.

use camino::Utf8Path;

use crate::base::Result;
use crate::cli::support::Exit;
use crate::cli::support::change::Setting;
use crate::format::yaml::{Mapping, Value};
use crate::ops::site::worker_settings::{self, Home};
use crate::ops::{Workspace, pipeline};

#[derive(clap::Args)]
pub struct Which {
    name: String,
    /// In your definition of the project's framework, and so for all its projects
    #[arg(long, conflicts_with = "local")]
    global: bool,
    #[command(flatten)]
    setting: Setting,
}

#[derive(clap::Args)]
pub struct Definition {
    /// What it runs, in the project's container
    #[arg(long)]
    command: String,
    /// The name that people read
    #[arg(long)]
    label: Option<String>,
    /// When its command is started again
    #[arg(long, value_parser = ["always", "on-failure"])]
    restart: Option<String>,
    /// Only for a project that has this file
    #[arg(long, value_name = "FILE")]
    check_file: Option<String>,
    /// Only for a project that has this Composer package
    #[arg(long, value_name = "PACKAGE")]
    check_composer: Option<String>,
    /// Workers that cannot run beside it, with commas between them
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    conflicts_with: Vec<String>,
    /// The path of the site that nginx passes to it
    #[arg(long, value_name = "PATH")]
    proxy_path: Option<String>,
    /// The env key that holds its port
    #[arg(long, value_name = "KEY", requires = "proxy_path")]
    proxy_port_env_key: Option<String>,
    /// The first port to try
    #[arg(long, value_name = "PORT", requires = "proxy_path")]
    proxy_default_port: Option<u16>,
}

/// Of the keys that have a value.
fn mapping<const N: usize>(pairs: [(&str, Option<Value>); N]) -> Option<Mapping> {
    let present = pairs.into_iter().filter_map(|(key, value)| Some((key.into(), value?)));
    Some(Mapping::from_iter(present)).filter(|mapping| !mapping.is_empty())
}

impl Definition {
    fn into_mapping(self) -> Option<Mapping> {
        let text = |text: Option<String>| text.map(Value::from);
        let check = mapping([("file", text(self.check_file)), ("composer", text(self.check_composer))]);
        let proxy = mapping([
            ("path", text(self.proxy_path)),
            ("port_env_key", text(self.proxy_port_env_key)),
            ("default_port", self.proxy_default_port.map(Value::from)),
        ]);
        mapping([
            ("label", text(self.label)),
            ("command", text(Some(self.command))),
            ("restart", text(self.restart)),
            ("check", check.map(Value::from)),
            ("conflicts_with", (!self.conflicts_with.is_empty()).then(|| self.conflicts_with.into())),
            ("proxy", proxy.map(Value::from)),
        ])
    }
}

/// With no `definition`, the worker is removed.
pub async fn run(folder: &Utf8Path, which: Which, definition: Option<Definition>) -> Result<Exit> {
    let Which { name, global, setting } = which;
    let command = if definition.is_some() { "worker add" } else { "worker remove" };
    let definition = definition.and_then(Definition::into_mapping);
    if !global {
        let edit =
            |workspace: &mut _, layer| worker_settings::define(workspace, &name, definition, Home::Manifest(layer));
        return setting.apply(command, folder, None, edit).await;
    }
    let make_plan = async |_| {
        let mut workspace = Workspace::open(folder)?;
        worker_settings::define(&mut workspace, &name, definition, Home::Framework)?;
        pipeline::plan_without_engine(workspace, Vec::new()).await
    };
    setting.change.apply(command, make_plan).await
}
