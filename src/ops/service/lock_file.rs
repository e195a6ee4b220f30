//! `lerd lock`: pins each image of a project to a digest.

use std::collections::BTreeMap;

use camino::Utf8PathBuf;
use futures_util::future::try_join_all;

use super::updates;
use crate::base::{Code, ImageRef, Problem, Result, words};
use crate::desired::{self, Scope, Target};
use crate::format::lock::{self, Lock, LockedImage};
use crate::host::files::{self, Access};
use crate::ops::Workspace;
use crate::ops::pipeline::engine_choice;
use crate::project::{Folder, Without};
use crate::resource::{Field, Observed, Settings};

/// Which entries to look up again. New and changed images always are.
pub enum Refresh {
    Nothing,
    Everything,
    Service(String),
}

pub struct Relocked {
    pub path: Utf8PathBuf,
    /// By service.
    pub changes: Vec<Field>,
    lock: Lock,
}

pub async fn resolve(workspace: Workspace, refresh: &Refresh) -> Result<Relocked> {
    let root = workspace.root()?.to_owned();
    let path = root.join(lock::FILE);
    let old = match (files::read(&path)?.map(|bytes| Lock::read(&bytes)), refresh) {
        (Some(Ok((old, _))), _) => old.images,
        (Some(Err(error)), Refresh::Everything)
            if error.problems().iter().all(|problem| problem.code != Code::NewerFormat) =>
        {
            BTreeMap::new()
        }
        (Some(Err(error)), _) => return Err(error),
        (None, _) => BTreeMap::new(),
    };
    let project = workspace.read_checkout(&root, &Without(&Folder(&root), &[lock::FILE.into()]))?;
    let inputs = workspace.inputs_for(vec![Target::Declared(Box::new(project))], Scope::Site);
    let (wanted, left_out) = desired::decide(&inputs, &Observed::default())?.lockable();
    if let Refresh::Service(name) = refresh
        && !wanted.contains_key(name)
    {
        let problem = Problem::error(Code::UnknownService, format!("this project has no image named `{name}`"));
        return Err(problem.help(words::suggest(name, wanted.keys().map(String::as_str))).into());
    }

    let is_refreshed = |name: &str| {
        matches!(refresh, Refresh::Everything) || matches!(refresh, Refresh::Service(only) if only == name)
    };
    let mut images = old.clone();
    // A service that is external on this machine is still in use on others.
    images.retain(|name, locked| {
        left_out.contains(name.as_str()) || (wanted.get(name) == Some(&locked.image) && !is_refreshed(name))
    });
    let to_ask: Vec<(&String, &ImageRef)> = wanted.iter().filter(|(name, _)| !images.contains_key(*name)).collect();
    if !to_ask.is_empty() {
        let engine = engine_choice::connect(&inputs.config, &inputs.paths).await.ok();
        let routes = updates::routes(&inputs.paths, engine.as_ref()).await?;
        let ask = async |(name, image): (&String, &ImageRef)| -> Result<_> {
            Ok((name.clone(), LockedImage { image: image.clone(), digest: routes.digest(image).await? }))
        };
        images.extend(try_join_all(to_ask.into_iter().map(ask)).await?);
    }
    Ok(Relocked { path, changes: Field::between(&pins(&old), &pins(&images)), lock: Lock::new(images) })
}

fn pins(images: &BTreeMap<String, LockedImage>) -> Settings {
    images.iter().map(|(name, locked)| (name.clone(), locked.pinned().short().into())).collect()
}

impl Relocked {
    pub fn save(&self) -> Result<()> {
        let current = files::read(&self.path)?.and_then(|bytes| Lock::read(&bytes).ok());
        if current.is_some_and(|(current, _)| current == self.lock) {
            return Ok(());
        }
        files::write(&self.path, self.lock.text().as_bytes(), Access::Shared)
    }
}
