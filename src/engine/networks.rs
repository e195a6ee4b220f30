use bollard::models::{EndpointSettings, NetworkConnectRequest, NetworkCreateRequest, NetworkDisconnectRequest};

use super::{Engine, Labels, NetworkInfo, failure, has_status};
use crate::base::{ContainerName, Result};

impl Engine {
    pub async fn network(&self, name: &str) -> Result<Option<NetworkInfo>> {
        self.read(&format!("inspect the network {name}"), &format!("/networks/{name}")).await
    }

    /// The host's own address on a network.
    pub async fn gateway(&self, name: &str) -> Result<Option<String>> {
        let network: Option<serde_json::Value> =
            self.read(&format!("inspect the network {name}"), &format!("/networks/{name}")).await?;
        Ok(network.and_then(|network| Some(network["IPAM"]["Config"][0]["Gateway"].as_str()?.to_owned())))
    }

    /// One of this name may have appeared since the plan, as an engine finishes the request of an apply that was killed.
    pub async fn create_network(&self, name: &str, labels: Labels) -> Result<()> {
        let request = NetworkCreateRequest {
            name: name.into(),
            driver: Some("bridge".into()),
            labels: Some(labels.into_iter().collect()),
            ..Default::default()
        };
        let created = match self.api()?.create_network(request).await {
            Ok(created) => created,
            Err(_) if matches!(self.network(name).await, Ok(Some(_))) => return Ok(()),
            Err(error) => return Err(failure(&format!("create the network {name}"), &error)),
        };
        // Docker before 25 lets two networks have one name, and then refuses to use either.
        let all: Option<Vec<NetworkInfo>> = self.read("list networks", "/networks").await?;
        let has_twin = all.iter().flatten().filter(|network| network.name == name).count() > 1;
        if has_twin { self.remove_network(&created.id).await } else { Ok(()) }
    }

    /// Engines take a container's names only as it joins a network. Its open connections are lost.
    pub async fn rejoin_network(&self, name: &str, container: &ContainerName, aliases: Vec<String>) -> Result<()> {
        let failed = |error| failure(&format!("give {container} its names on the network {name}"), &error);
        let leave = NetworkDisconnectRequest { container: container.to_string(), force: None };
        self.api()?.disconnect_network(name, leave).await.map_err(failed)?;
        let endpoint_config = Some(EndpointSettings { aliases: Some(aliases), ..Default::default() });
        let join = NetworkConnectRequest { container: container.to_string(), endpoint_config };
        self.api()?.connect_network(name, join).await.map_err(failed)
    }

    pub async fn remove_network(&self, name: &str) -> Result<()> {
        match self.api()?.remove_network(name).await {
            Err(error) if !has_status(&error, 404) => Err(failure(&format!("remove the network {name}"), &error)),
            _ => Ok(()),
        }
    }
}
