//! Chooses the engine. The services' data belongs to one, so lerd never goes to another by itself.

use crate::base::{Code, Error, Problem, Result};
use crate::engine::Engine;
use crate::format::config::Config;
use crate::format::engine_record::EngineRecord;
use crate::host::files::{self, Access};
use crate::host::{Paths, docker_config, record_file};
use crate::resource::Kind;
use crate::resource::container::{self, network};

pub fn recorded(paths: &Paths) -> Result<Option<EngineRecord>> {
    let path = paths.engine_record();
    files::read(&path)?.map(|bytes| EngineRecord::read(&paths.display(&path), &bytes)).transpose()
}

/// Fails with the code `no_engine` where none answers, and with `other_engine` where only a wrong one does.
pub async fn connect(config: &Config, paths: &Paths) -> Result<Engine> {
    let (named, record) = (Engine::named_host(config.engine.host.as_deref())?, recorded(paths)?);
    let Some(record) = record else { return first_choice(named, paths).await };
    let hosts = named.map_or_else(|| [vec![record.host.clone()], Engine::usual_hosts()].concat(), |host| vec![host]);
    let (mut reasons, mut other) = (Vec::new(), None);
    for host in hosts {
        match Engine::connect(&host).await {
            Ok(engine) if is_recorded(&engine, &record).await? => return Ok(engine),
            Ok(engine) => other = other.or(Some(engine)),
            Err(reason) => reasons.extend(Some(reason).filter(|reason| !reasons.contains(reason))),
        }
    }
    let Some(other) = other else { return Err(Engine::none_answers(&reasons).into()) };
    let message =
        format!("lerd's data belongs to {} at {}, and {} is another engine", record.name, record.host, other.host);
    let help = "start that one, and point DOCKER_HOST and `engine.host` at no other; or have the data change engines with `lerd engine move`";
    Err(Problem::error(Code::OtherEngine, [vec![message], reasons].concat().join("\n")).help(help).into())
}

pub async fn is_recorded(engine: &Engine, record: &EngineRecord) -> Result<bool> {
    Ok(engine.real_host() == record.host || engine.describe().await?.identity == record.identity)
}

/// The engine to use while none is recorded: of the engines that answer, that which has lerd's containers.
pub async fn first_choice(named: Option<String>, paths: &Paths) -> Result<Engine> {
    let context = docker_config::current_context_host().filter(|_| named.is_none());
    let (mut answering, reasons) = Engine::connect_all(named.map_or_else(Engine::usual_hosts, |host| vec![host])).await;
    let record = record_file::read(paths)?;
    let has_made_containers = record.digests.contains_key(&Kind::Network.named(network::NAME).to_string());
    let is_context_down = context.is_some_and(|host| answering.iter().all(|engine| engine.host != host));
    if answering.len() == 1 && !has_made_containers && !is_context_down {
        return Ok(answering.remove(0));
    }
    let mut ranked = Vec::new();
    for engine in answering {
        let mut ours = engine.containers().await?;
        ours.retain(|row| container::has_our_label(&row.labels));
        let rank =
            (ours.iter().any(|row| row.is_live()), !ours.is_empty() || engine.network(network::NAME).await?.is_some());
        ranked.push((rank, engine));
    }
    match ranked.into_iter().min_by_key(|(rank, _)| std::cmp::Reverse(*rank)) {
        None => Err(Engine::none_answers(&reasons).into()),
        // The data would be tied to an engine that the user did not choose.
        Some(((_, false), _)) if is_context_down => {
            let help =
                "that is your current Docker context; start it, run `docker context use default`, or set DOCKER_HOST";
            Err(Engine::none_answers(&reasons[..1]).help(help).into())
        }
        Some(((_, false), engine)) if has_made_containers => Err(elsewhere(&engine)),
        Some((_, engine)) => Ok(engine),
    }
}

fn elsewhere(engine: &Engine) -> Error {
    let message =
        format!("lerd has made containers, but not in the engine at {}, so another may have its data", engine.host);
    let help = "start the engine that has them; if they are gone for good, run `lerd engine move --force`";
    Problem::error(Code::OtherEngine, message).help(help).into()
}

/// The first apply gives the data to its engine.
pub(super) async fn claim(engine: &Engine, paths: &Paths) -> Result<()> {
    if paths.engine_record().exists() {
        return Ok(());
    }
    files::write(&paths.engine_record(), engine.describe().await?.text().as_bytes(), Access::Shared)
}
