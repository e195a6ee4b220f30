//! The store of presets: searching it, and fetching one.

use serde::{Deserialize, Serialize};

use crate::base::{Code, Problem, Result, ServiceName, words};
use crate::format::{service_check, text};
use crate::host::{download, env_var};
use crate::ops::Workspace;

const STORE: &str = "https://raw.githubusercontent.com/lerd-env/services/main/services";

#[derive(Deserialize)]
struct Index {
    services: Vec<Offer>,
}

#[derive(Deserialize, Serialize)]
pub struct Offer {
    pub name: String,
    #[serde(default)]
    pub description: String,
    /// Whether it can be used without fetching it.
    #[serde(skip_deserializing)]
    pub is_here: bool,
}

async fn read_index() -> Result<(String, Index)> {
    download::first_index(&env_var("LERD_SERVICES_BASE_URL").unwrap_or_else(|| STORE.into()), "service").await
}

/// The presets that are here, and then the store's others. A store that does not answer is a warning.
pub async fn search(workspace: &Workspace, query: &str) -> (Vec<Offer>, Option<Problem>) {
    let here = workspace.catalog.services.presets().map(|service| Offer {
        name: service.preset_name().into(),
        description: service.preset.service.description.clone().unwrap_or_default(),
        is_here: true,
    });
    let (mut offers, mut warning) = (Vec::from_iter(here), None);
    match read_index().await {
        Ok((_, Index { mut services })) => {
            services.retain(|offer| offers.iter().all(|known| known.name != offer.name));
            offers.extend(services);
        }
        Err(error) => warning = Some(Problem::warning(Code::NoStore, error.to_string())),
    }
    offers
        .retain(|offer| format!("{} {}", offer.name, offer.description).to_lowercase().contains(&query.to_lowercase()));
    (offers, warning)
}

/// Makes the store's preset known here. It reaches the disk as a step of the plan.
pub async fn fetch(workspace: &mut Workspace, name: &str) -> Result<()> {
    service_check::check_name(name).map_or(Ok(()), Err)?;
    let unknown = || workspace.catalog.services.unknown(name);
    let (base, index) = read_index().await.map_err(|error| crate::base::Error::from(unknown()).and(error))?;
    if index.services.iter().all(|offer| offer.name != name) {
        let near = words::nearest(name, index.services.iter().map(|offer| offer.name.as_str()));
        return Err(near.map_or_else(unknown, |near| unknown().help(format!("did you mean `{near}`?"))).into());
    }
    let (name, bytes) = (ServiceName::new(name), download::fetch(&format!("{base}/{name}.yaml")).await?);
    let label = format!("service-presets/{name}.yaml");
    workspace.catalog.services.add_stored(&name, &label, &bytes)?;
    workspace
        .edit(workspace.paths.data.join(&label), &label, "keep the store's preset", |_| Ok(Some(text::decode(&bytes))))
        .map(drop)
}
