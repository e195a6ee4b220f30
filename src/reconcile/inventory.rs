//! The first look, before anything is resolved: what the engine has under our names.

use std::collections::BTreeMap;

use futures_util::future::{BoxFuture, try_join_all};

use crate::base::{ContainerName, ImageRef, PhpVersion, Result};
use crate::desired::{Inputs, Target};
use crate::engine::{ContainerInfo, Engine, Listed, NetworkInfo, State};
use crate::host::daemon_state::Runtime;
use crate::host::ports::{self, PortTable};
use crate::host::{record_file, worker_thread};
use crate::resource::Observed;
use crate::resource::container::{network, vm_trial};
use crate::resource::model::ownership;

pub struct Inventory {
    pub observed: Observed,
    /// Ports that containers publish, which the engine may forward without a listener.
    published: BTreeMap<u16, String>,
}

/// The questions that depend on no project. A thread puts them, since reading the projects blocks this one.
pub struct Inquiry {
    pub engine: Engine,
    answers: BoxFuture<'static, Result<Answers>>,
}

struct Answers {
    listed: Vec<Listed>,
    /// Those of the listed that have our label or a name like ours.
    inspected: Vec<ContainerInfo>,
    network: Option<NetworkInfo>,
}

impl Inquiry {
    pub fn begin(engine: Engine) -> Self {
        let asked = engine.clone();
        Self { engine, answers: Box::pin(worker_thread::run(move || ask(asked))) }
    }
}

async fn ask(engine: Engine) -> Result<Answers> {
    let containers = async {
        let listed = engine.containers().await?;
        let relevant = listed.iter().filter(|row| row.name().starts_with("lerd-") || ownership::is_ours(&row.labels));
        let inspected = try_join_all(relevant.map(async |row| engine.container(&row.name()).await)).await?;
        Ok((listed, inspected.into_iter().flatten().collect()))
    };
    let ((listed, inspected), network) = tokio::try_join!(containers, engine.network(network::NAME))?;
    Ok(Answers { listed, inspected, network })
}

pub async fn take(inputs: &Inputs, inquiry: Option<Inquiry>) -> Result<Inventory> {
    let record = record_file::read(&inputs.paths)?;
    let mut inventory = Inventory {
        observed: Observed {
            record,
            runtime: Runtime::read(&inputs.paths)?,
            now: jiff::Timestamp::now(),
            ..Observed::default()
        },
        published: BTreeMap::new(),
    };
    // A process that runs is compared by whether its port is open.
    if inventory.observed.runtime.declarations.values().any(|found| !found.job.ports.is_empty()) {
        inventory.read_listeners();
    }
    let Some(Inquiry { engine, answers }) = inquiry else { return Ok(inventory) };

    let is_unpinned = |target: &Target| match target {
        Target::Declared(project) => project.pinned_php().is_none(),
        other => matches!(other, Target::Php(..)),
    };
    let versions = if inputs.targets.iter().any(is_unpinned) { &PhpVersion::SUPPORTED[..] } else { &[] };
    let php_images = images(&engine, versions.iter().map(|version| ImageRef::fpm(*version)));
    let (Answers { listed, inspected, network }, php_images) = tokio::try_join!(answers, php_images)?;

    // One that has stopped between the two questions holds nothing.
    let has_stopped =
        |name: ContainerName| inspected.iter().any(|found| found.name == name && found.state == State::Stopped);
    let holders = listed
        .iter()
        .filter(|row| !has_stopped(row.name()))
        .flat_map(|row| row.held_ports().map(|port| (port, format!("the container {}", row.name()))));
    inventory.published = holders.collect();
    inventory.observed.engine = Some(engine.privilege);
    inventory.observed.engine_place = vm_trial::place_of(&engine, &inputs.paths);
    inventory.observed.network = network;
    inventory.observed.images = php_images;
    inventory.observed.containers =
        inspected.into_iter().map(|container| (container.name.clone(), container)).collect();
    Ok(inventory)
}

/// The images among `references` that the engine has.
pub async fn images(
    engine: &Engine,
    references: impl Iterator<Item = ImageRef>,
) -> Result<BTreeMap<ImageRef, crate::engine::ImageInfo>> {
    let inspect = async |reference: ImageRef| -> Result<_> {
        Ok(engine.image(&reference).await?.map(|image| (reference, image)))
    };
    Ok(try_join_all(references.map(inspect)).await?.into_iter().flatten().collect())
}

impl Inventory {
    /// The kernel takes some milliseconds to list its sockets, so it is asked only for a host process with a port.
    pub fn read_listeners(&mut self) {
        self.observed.listening = ports::listening();
    }

    /// Walks `/proc`, so it is done only when a port has to be chosen.
    pub fn read_ports(&mut self) {
        self.observed.ports = PortTable::read();
        self.observed.ports.holders.extend(self.published.clone());
    }
}
