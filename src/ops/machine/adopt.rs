//! `lerd adopt`: takes a machine over from the Go tool, and keeps a way back.

use camino::Utf8PathBuf;

use crate::base::{Code, ImageRef, PhpVersion, Problem, Result, words};
use crate::catalog::ServiceKind;
use crate::engine::ContainerInfo;
use crate::format::service_list::List;
use crate::host::programs::{self, Rights};
use crate::host::units;
use crate::ops::pipeline::older_tool::{its_containers, its_files, its_units};
use crate::ops::{Connect, Planned, Workspace, pipeline};
use crate::reconcile;
use crate::resource::machine::adoption::{Adoption, KEPT_TAG, KeptFile};
use crate::resource::model::ownership;
use crate::resource::{Action, Resource, SystemSpec};

const WAY_BACK: &str = "go-back.sh";

/// Clears the way. Applying every site is a second plan, which can be made only afterwards.
pub async fn plan(workspace: Workspace, connect: Connect) -> Result<Planned> {
    let mut editing = Workspace::open(&workspace.paths.home)?;
    let seen = pipeline::plan_nothing(workspace, connect).await?;
    let (inputs, engine) = (&seen.inputs, seen.engine()?);
    let (paths, containers) = (&inputs.paths, its_containers(inputs, &seen.observed));
    containers.iter().try_for_each(|found| keep_version_of(&mut editing, found))?;
    let candidates = PhpVersion::SUPPORTED
        .into_iter()
        .map(ImageRef::fpm)
        .chain(inputs.registry.sites.iter().map(|site| ImageRef::custom(&site.name)));
    let mut images = reconcile::images(engine, candidates).await?;
    images.retain(|_, image| !ownership::is_ours(&image.labels));

    let units = its_units(paths);
    let nginx = [
        its_files(&paths.nginx(), |name| name == "nginx.conf"),
        its_files(&paths.vhosts(), |name| name.ends_with(".conf")),
    ]
    .concat();
    if units.is_empty() && nginx.is_empty() && containers.is_empty() && images.is_empty() {
        return Ok(seen);
    }
    let folder = paths.backups().join("before-adopt");
    let lists = List::ALL.map(|list| paths.data.join(list.file()));
    let settings = [
        vec![paths.config_file(), paths.registry()],
        lists.into(),
        its_files(&paths.custom_services(), |_| true),
        its_files(&paths.site_certificates(), |_| true),
    ]
    .concat();
    let with_copy = |files: &[Utf8PathBuf]| {
        let kept = |path: &Utf8PathBuf| KeptFile {
            path: path.clone(),
            name: paths.display(path),
            copy: folder.join("files").join(path.as_str().trim_start_matches('/')),
        };
        files.iter().map(kept).collect()
    };
    let leaving = [nginx, units.clone()].concat();
    let script = folder.join(WAY_BACK);
    if !script.exists() {
        editing.edit(script.clone(), WAY_BACK, "the way back", |_| Ok(Some(way_back(&units, images.keys()))))?;
    }
    let has_manager = units::has_user_manager() && !units.is_empty();

    let files = with_copy(&[settings, leaving.clone()].concat());
    let mut resources = vec![Resource::one_off(Adoption::Backup { folder: paths.display(&folder), files })];
    resources.extend(editing.edits.into_iter().map(Resource::one_off));
    resources
        .extend(has_manager.then(|| systemctl("older-units", "stop and disable its units", stop_commands(&units))));
    resources.push(Resource::one_off(Adoption::Files(with_copy(&leaving))));
    let reload = vec![units::systemctl(units::Manager::User, &["daemon-reload"])];
    resources.extend(has_manager.then(|| systemctl("reload", "have systemd forget them", reload)));
    resources.extend(containers.iter().map(|found| Resource::one_off(Adoption::Container(found.name.clone()))));
    resources.extend(images.into_keys().map(Adoption::Image).map(Resource::one_off));

    let mut planned = seen.of_only(resources).await?;
    planned.plan.notices.push(Problem::info(
        Code::WayBack,
        format!("to return to the Go tool, run: sh {}", programs::spell(&[script.into()])),
    ));
    Ok(planned)
}

/// A server goes on with the image that it had, and only if lerd will find its data.
fn keep_version_of(workspace: &mut Workspace, found: &ContainerInfo) -> Result<()> {
    let Ok(service) = workspace.service(&found.name.service()) else { return Ok(()) };
    if service.preset.service.data_dir.is_none() {
        return Ok(());
    }
    let folder = workspace.paths.service_data(&service.name);
    if !found
        .mounts
        .iter()
        .any(|mount| mount.source.canonicalize_utf8().is_ok_and(|source| source == folder) || mount.source == folder)
    {
        let problem = Problem::error(
            Code::ForeignData,
            format!("{} does not keep its data in {folder}, so nothing was changed", found.name),
        );
        return Err(problem
            .help("export its data and remove the container, then run this again and import the data")
            .into());
    }
    if found.image.short() == service.image.short() || service.kind == ServiceKind::Inline {
        return Ok(());
    }
    workspace.set_service_keys(&service, &[("image", &found.image)])
}

fn systemctl(name: &str, summary: &str, commands: Vec<Vec<String>>) -> Resource {
    Resource::one_off(SystemSpec::new(name, summary, Some(Action::Stop), commands, Rights::User))
}

/// The names of the units that a quadlet generates, and then those of the plain units.
fn unit_names(units: &[Utf8PathBuf]) -> [Vec<String>; 2] {
    let (generated, plain): (Vec<_>, Vec<_>) = units.iter().partition(|path| path.extension() == Some("container"));
    let names = |paths: Vec<&Utf8PathBuf>| {
        paths.iter().filter_map(|path| path.file_name()).map(|name| name.replace(".container", ".service")).collect()
    };
    [names(generated), names(plain)]
}

/// The plain ones first, since its watcher would start the containers again.
fn stop_commands(units: &[Utf8PathBuf]) -> Vec<Vec<String>> {
    let [generated, plain] = unit_names(units);
    let verbs = [(&["disable", "--now"][..], plain), (&["stop"], generated)];
    verbs
        .into_iter()
        .filter(|(_, names)| !names.is_empty())
        .map(|(verb, names)| [units::systemctl(units::Manager::User, verb), names].concat())
        .collect()
}

fn way_back<'a>(units: &[Utf8PathBuf], images: impl Iterator<Item = &'a ImageRef>) -> String {
    let tags: String = images.map(|image| format!("\"$engine\" tag {} {image}\n", image.with_tag(KEPT_TAG))).collect();
    let [_, plain] = unit_names(units);
    let lerd = programs::own_path().map_or("lerd".into(), |path| programs::spell(&[path.into()]));
    words::fill(include_str!("go-back.template"), |name| match name {
        "lerd" => Some(lerd.clone()),
        "tags" => Some(tags.clone()),
        "units" => Some(programs::spell(&plain)),
        _ => None,
    })
}
