//! `lerd engine move`: gives the services' data to another engine.

use crate::base::{Code, ImageRef, Problem, Result, words};
use crate::engine::{Engine, Privilege};
use crate::host::{User, files, shims};
use crate::ops::pipeline::engine_choice::{first_choice, is_recorded, recorded};
use crate::ops::{Connect, Planned, Workspace, pipeline};
use crate::resource::container::removal::LeftBehind;
use crate::resource::service_data::engine_change::DataRelease;
use crate::resource::service_data::temporary_container;
use crate::resource::{Resource, container};

pub struct Move {
    /// The new engine's socket. By default the one that is named, else the only other that answers.
    pub to: Option<String>,
    /// The user says that an old engine which does not answer will not start its containers again.
    pub is_old_engine_gone: bool,
}

/// Clears the old engine, on which this plan runs. Bringing the sites up is a second plan.
pub async fn plan(mut workspace: Workspace, wanted: &Move) -> Result<Planned> {
    let old = match recorded(&workspace.paths)? {
        Some(record) => Engine::connect(&record.host).await.ok(),
        None => first_choice(None, &workspace.paths).await.ok(),
    };
    let new = new_engine(&workspace, wanted, old.as_ref()).await?;
    if old.is_none() && !wanted.is_old_engine_gone {
        let problem =
            Problem::error(Code::OtherEngine, "the old engine does not answer, and it may start its servers again");
        return Err(problem
            .help("start it, so that lerd can remove them; if it is gone for good, pass --force")
            .into());
    }
    let (mut resources, mut notices) = (Vec::new(), Vec::new());
    let mut new_owner = None;
    if let Some(old) = &old {
        let mut found = Vec::new();
        for row in old.containers().await? {
            found.extend(
                old.container(&row.name())
                    .await?
                    .filter(|found| container::is_ours(found) || temporary_container::owner_of(found).is_some()),
            );
        }
        // A worker needs its database to finish its job.
        found.sort_by_key(|found| (!container::is_worker(found), found.name.clone()));
        let left = found.iter().map(|found| LeftBehind { name: found.name.clone(), host: old.host.clone() });
        resources.extend(left.map(Resource::one_off));
        let volumes = words::list(found.iter().flat_map(|found| found.volumes.values()));
        notices.extend((!volumes.is_empty()).then(|| {
            Problem::warning(Code::VolumesStay, format!("what these volumes hold stays with the old engine: {volumes}"))
        }));
        new_owner = owner_for(old, &new, found.iter().map(|found| found.image.clone()).collect()).await?;
    }
    resources.push(Resource::one_off(DataRelease { new_owner }));
    point_at(&mut workspace, &new).await?;
    resources.extend(workspace.edits.drain(..).map(Resource::one_off));
    let mut planned = pipeline::plan_nothing(workspace, Connect::Never).await?.of_only(resources).await?;
    planned.plan.notices.extend(notices);
    Ok(Planned { engine: old, ..planned })
}

async fn new_engine(workspace: &Workspace, wanted: &Move, old: Option<&Engine>) -> Result<Engine> {
    let named = Engine::named_host(workspace.config.engine.host.as_deref())?;
    let hosts =
        wanted.to.clone().map_or_else(|| named.into_iter().chain(Engine::usual_hosts()).collect(), |host| vec![host]);
    let (answering, reasons) = Engine::connect_all(hosts).await;
    if answering.is_empty() {
        return Err(Engine::none_answers(&reasons).into());
    }
    let old = match old {
        Some(old) => Some(old.describe().await?),
        None => None,
    };
    for engine in answering {
        match &old {
            Some(old) if is_recorded(&engine, old).await? => {}
            _ => return Ok(engine),
        }
    }
    let problem = Problem::error(Code::NoEngine, "no engine answers but the one that has the data already");
    Err(problem.help("start the other, and name its socket").into())
}

/// Each rootless engine has its own ids for a container's users, and can take a file only from lerd's user.
async fn owner_for(old: &Engine, new: &Engine, images: Vec<ImageRef>) -> Result<Option<(ImageRef, String)>> {
    let User { uid, gid } = User::current();
    let owner = match (old.privilege, new.privilege) {
        (Privilege::Rootless, _) => "0:0".into(),
        (Privilege::Root, Privilege::Rootless) => format!("{uid}:{gid}"),
        (Privilege::Root, Privilege::Root) => return Ok(None),
    };
    // nginx's image is sure to have `chown`.
    for image in [ImageRef::nginx()].into_iter().chain(images) {
        if old.image(&image).await?.is_some() {
            return Ok(Some((image, owner)));
        }
    }
    Ok(None)
}

async fn point_at(workspace: &mut Workspace, new: &Engine) -> Result<()> {
    let record = new.describe().await?;
    workspace.edit(
        workspace.paths.engine_record(),
        "data/_engine.json",
        &format!("give the data to {}", record.name),
        |_| Ok(Some(record.text())),
    )?;
    if Engine::named_host(workspace.config.engine.host.as_deref())?.is_some_and(|named| named != new.host) {
        workspace.set_config(&["engine", "host"], new.host.as_str(), "name the new engine")?;
    }
    for name in files::list(&workspace.paths.process_shims())? {
        let script = shims::for_processes(&name, &new.host)?;
        workspace.edit(
            workspace.paths.process_shims().join(&name),
            &format!("run/bin/{name}"),
            "name the new engine",
            |_| Ok(Some(script)),
        )?;
    }
    Ok(())
}
