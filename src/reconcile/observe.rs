//! The second look: all that the desired resources compare themselves with.
//!
//! It leaves the machine as it was. To read a data folder that is not the user's, it makes a container and removes it.

use std::collections::BTreeSet;

use futures_util::future::{join_all, try_join_all};

use super::{images, lost_data};
use crate::base::{ImageRef, Problem, Result};
use crate::desired::Desired;
use crate::engine::Engine;
use crate::host::{Paths, files};
use crate::resource::model::servers::Servers;
use crate::resource::{ContainerSpec, Findings, Kind, Observed, Observer, ProjectFiles, Resource, Spec};

/// Returns notices about what was seen, or could not be.
pub async fn observe(
    desired: &Desired,
    observed: &mut Observed,
    engine: Option<&Engine>,
    paths: &Paths,
) -> Result<Vec<Problem>> {
    read_files(desired, observed, paths)?;
    let containers = note_containers(desired, observed);
    observed.folders = containers.iter().flat_map(|spec| spec.mounted_folders()).collect();
    if let Some(engine) = engine {
        ask_servers(desired, &containers, observed, engine, Depth::Everything).await?;
        let versions = try_join_all(containers.iter().map(|spec| spec.data_version(observed, engine))).await?;
        for (spec, version) in containers.iter().zip(versions).filter_map(|(spec, version)| Some((spec, version?))) {
            observed.findings.entry(spec.address()).or_default().set(version);
        }
    }
    let mut notices = Vec::new();
    // Only now, so that a slow disk makes no server's answer late.
    for (address, resource) in desired.graph.addresses().zip(desired.graph.resources()) {
        let mut findings = observed.findings.remove(address).unwrap_or_default();
        resource.spec().read_disk(&mut findings, paths)?;
        notices.append(&mut findings.notices);
        observed.findings.insert(address.clone(), findings);
    }
    notices.extend(lost_data::warnings(desired, observed, paths)?);
    Ok(notices)
}

/// Only whether the containers are ready and the vhosts loaded, which is too little to plan with.
pub async fn observe_readiness(desired: &Desired, observed: &mut Observed, engine: &Engine) -> Result<()> {
    let containers = note_containers(desired, observed);
    ask_servers(desired, &containers, observed, engine, Depth::Readiness).await
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Depth {
    Readiness,
    Everything,
}

/// Notes which containers would start without data, and returns the declared ones.
fn note_containers<'a>(desired: &'a Desired, observed: &mut Observed) -> Vec<&'a ContainerSpec> {
    let containers: Vec<&ContainerSpec> = desired.graph.resources().filter_map(Resource::container).collect();
    let leaving = desired.retired.iter().chain(&desired.purged).filter_map(Resource::container);
    let with_retired = containers.iter().copied().chain(leaving);
    observed.without_data =
        with_retired.filter(|spec| spec.starts_without_data()).map(|spec| spec.name.clone()).collect();
    containers
}

/// Every question at once, as a plan spends most of its time waiting for the answers.
async fn ask_servers(
    desired: &Desired,
    containers: &[&ContainerSpec],
    observed: &mut Observed,
    engine: &Engine,
    depth: Depth,
) -> Result<()> {
    let mut servers = Servers::default();
    containers.iter().for_each(|spec| spec.add_to(&mut servers, observed));
    let observer =
        Observer { observed, servers: &servers, declared: &|address| desired.graph.get(address).map(Resource::spec) };
    let ask = async |resource: &Resource| {
        let mut findings = Findings::default();
        if depth == Depth::Everything || matches!(resource, Resource::Vhost(_)) {
            resource.spec().ask_servers(&mut findings, &observer).await;
        }
        findings
    };
    let probe =
        async |spec: &&ContainerSpec| Some((spec.name.clone(), spec.probe_failure(&servers, observed, engine).await?));
    // Another image may be built on one that no container runs.
    let declared = desired.graph.addresses().filter(|address| address.kind == Kind::Image);
    let names =
        declared.map(|address| ImageRef::new(&address.name)).chain(containers.iter().map(|spec| spec.image.clone()));
    let unknown_images: BTreeSet<ImageRef> =
        names.filter(|image| depth == Depth::Everything && !observed.images.contains_key(image)).collect();
    // The resources ask first, so that a probe can go by their answers. The engine is the quickest, and comes last.
    let (findings, failures, found_images) = tokio::join!(
        biased;
        join_all(desired.graph.resources().map(ask)),
        join_all(containers.iter().map(probe)),
        images(engine, unknown_images.into_iter()),
    );
    observed.databases = servers.close().await;
    observed.images.extend(found_images?);
    observed.probe_failures = failures.into_iter().flatten().collect();
    observed.findings = desired.graph.addresses().cloned().zip(findings).collect();
    Ok(())
}

fn read_files(desired: &Desired, observed: &mut Observed, paths: &Paths) -> Result<()> {
    let specs = || desired.graph.resources().map(Resource::spec);
    let vhosts = files::list(&paths.vhosts())?.into_iter().filter(|name| name.ends_with(".conf"));
    let wanted: BTreeSet<_> =
        specs().flat_map(Spec::reads).chain(vhosts.map(|name| paths.vhosts().join(name))).collect();
    for path in wanted {
        observed.modes.extend(files::mode(&path).map(|mode| (path.clone(), mode)));
        observed.files.extend(files::read(&path)?.map(|bytes| (path, bytes)));
    }
    let looked_for = specs().chain(desired.purged.iter().map(Resource::spec)).flat_map(Spec::looks_for);
    observed.existing_paths.extend(looked_for.filter(|path| path.exists()));
    for site in &desired.sites {
        for address in &site.resources {
            let paths = desired.graph.get(address).map(|resource| resource.spec().project_files()).unwrap_or_default();
            if !paths.is_empty() {
                observed.project_files.insert(address.clone(), ProjectFiles::observe(&site.entry.path, paths));
            }
        }
    }
    Ok(())
}
