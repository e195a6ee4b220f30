//! `lerd framework`: the user's definitions, and those of a store.

use serde::{Deserialize, Serialize};

use super::Workspace;
use crate::base::{Code, Error, Problem, Result, words};
use crate::catalog::{Definition, Source};
use crate::format::yaml::{Value, edit};
use crate::format::{framework_check, text};
use crate::host::{download, env_var, files};

const STORE: &str = "https://raw.githubusercontent.com/lerd-env/frameworks/main/frameworks";

#[derive(Serialize)]
pub struct FrameworkRow {
    pub name: String,
    pub label: String,
    /// The strongest first.
    pub sources: Vec<Source>,
    pub versions: Vec<String>,
    pub public_dir: Option<String>,
    pub workers: Vec<String>,
}

#[derive(Deserialize)]
struct Index {
    frameworks: Vec<Offer>,
}

#[derive(Deserialize)]
struct Offer {
    name: String,
    versions: Vec<String>,
    latest: Option<String>,
}

pub fn rows(workspace: &Workspace) -> Result<Vec<FrameworkRow>> {
    let frameworks = &workspace.catalog.frameworks;
    let row = |name: &str| {
        let (merged, definitions) = (frameworks.require(name, None)?, frameworks.of_name(name));
        let sources = std::collections::BTreeSet::from_iter(definitions.clone().map(|definition| definition.source));
        let versions = std::collections::BTreeSet::from_iter(definitions.filter_map(|definition| definition.major));
        Ok(FrameworkRow {
            name: name.into(),
            label: merged.label().into(),
            sources: sources.into_iter().collect(),
            versions: versions.iter().map(u32::to_string).collect(),
            workers: merged.workers.into_keys().collect(),
            public_dir: merged.public_dir,
        })
    };
    frameworks.names().into_iter().map(row).collect()
}

/// `file` is a label and the bytes that replace the definition. `keys` are then set in it.
pub fn add(
    workspace: &mut Workspace,
    name: &str,
    file: Option<(&str, &[u8])>,
    keys: Vec<(&[&str], Value)>,
) -> Result<()> {
    framework_check::check_name(name).map_or(Ok(()), Err)?;
    file.map(|(label, bytes)| Definition::read(name, Source::User, label, bytes)).transpose()?;
    let label = format!("frameworks/{name}.yaml");
    let text = workspace.edit(workspace.paths.config.join(&label), &label, "define the framework", |old| {
        let start = match file {
            Some((_, bytes)) => text::decode(bytes),
            None if old.is_empty() => format!("# format_version: 1\nname: {name}\n"),
            None => old.into(),
        };
        keys.into_iter().try_fold(start, |text, (path, value)| edit::set(&label, &text, path, value)).map(Some)
    })?;
    let (_, warnings) = Definition::read(name, Source::User, &label, text.as_bytes())?;
    workspace.notices = warnings;
    Ok(())
}

/// The user's own file if there is one, else what was installed from a store.
pub fn remove(workspace: &mut Workspace, name: &str) -> Result<()> {
    framework_check::check_name(name).map_or(Ok(()), Err)?;
    let own = workspace.paths.user_frameworks().join(format!("{name}.yaml"));
    let installed = files::list(&workspace.paths.store_frameworks())?
        .into_iter()
        .filter(|file| file.starts_with(&format!("{name}@")));
    let paths = if own.exists() {
        vec![own]
    } else {
        installed.map(|file| workspace.paths.store_frameworks().join(file)).collect()
    };
    if paths.is_empty() {
        workspace.catalog.frameworks.require(name, None)?;
        return Err(
            Problem::error(Code::BuiltIn, format!("`{name}` is built in, and you have added nothing to it")).into()
        );
    }
    for path in paths {
        let label = format!("frameworks/{}", path.file_name().unwrap_or_default());
        workspace.edit(path, &label, "remove the definition", |_| Ok(None))?;
    }
    Ok(())
}

/// `wanted` is a name, with or without `@version`. The first store that answers is used.
pub async fn install(workspace: &mut Workspace, wanted: &str, store: Option<String>) -> Result<()> {
    let (name, version) = wanted.split_once('@').map_or((wanted, None), |(name, version)| (name, Some(version)));
    framework_check::check_name(name).map_or(Ok(()), Err)?;
    let (base, index) =
        read_index(&store.or_else(|| env_var("LERD_STORE_BASE_URL")).unwrap_or_else(|| STORE.into())).await?;
    let offer = index.frameworks.iter().find(|offer| offer.name == name).ok_or_else(|| {
        let names = index.frameworks.iter().map(|offer| offer.name.as_str());
        Problem::error(Code::UnknownFramework, format!("the store has no framework `{name}`"))
            .help(words::suggest(name, names))
    })?;
    let project = workspace
        .root()
        .and_then(|root| workspace.read_project(root))
        .ok()
        .filter(|project| project.framework.name == name);
    let in_use = project
        .and_then(|project| project.framework_major)
        .map(|major| major.to_string())
        .filter(|major| offer.versions.contains(major));
    let version =
        version.or(in_use.as_deref()).or(offer.latest.as_deref()).or(offer.versions.last().map(String::as_str));
    let version =
        version.filter(|version| version.parse::<u32>().is_ok() && offer.versions.iter().any(|known| known == version));
    let version = version.ok_or_else(|| {
        Problem::error(Code::UnknownVersion, format!("the store has no such version of `{name}`"))
            .help(format!("use one of: {}", words::list(&offer.versions)))
    })?;
    let (url, stem) = (format!("{base}/{name}/{version}.yaml"), format!("{name}@{version}"));
    let bytes = download::fetch(&url).await?;
    Definition::read(&stem, Source::Store, &format!("{stem}.yaml"), &bytes)?;
    let label = format!("frameworks/{stem}.yaml");
    workspace
        .edit(workspace.paths.data.join(&label), &label, "install the definition", |_| Ok(Some(text::decode(&bytes))))
        .map(drop)
}

/// `stores` is a list with commas. Returns the base address that answered, and its index.
async fn read_index(stores: &str) -> Result<(String, Index)> {
    let mut failure = Error::from(Problem::error(Code::NoStore, "no framework store could be read"));
    for base in stores.split(',').map(|base| base.trim().trim_end_matches("/index.json").trim_end_matches('/')) {
        let index = download::fetch(&format!("{base}/index.json")).await.and_then(|bytes| {
            serde_json::from_slice(&bytes)
                .map_err(|error| Problem::error(Code::NoStore, format!("its index.json is not valid: {error}")).into())
        });
        match index {
            Ok(index) => return Ok((base.into(), index)),
            Err(error) => failure = failure.and(error),
        }
    }
    Err(failure)
}
