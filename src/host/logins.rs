//! What `docker login` and `podman login` have stored, in their files or with a credential helper.

use std::collections::BTreeSet;

use camino::Utf8PathBuf;
use docker_credential::CredentialRetrievalError as Failure;
pub use docker_credential::DockerCredential as Credential;

use super::{docker_config, env_var};

pub const HUB: &str = "docker.io";
/// The name under which Docker files a login to its Hub.
const HUB_SERVER: &str = "https://index.docker.io/v1/";

pub enum Login {
    Found {
        server: String,
        credential: Credential,
    },
    None,
    /// Why the stored one cannot be had. Public images need none, so this is no error yet.
    Unreadable(String),
}

impl Login {
    /// For a repository with its registry, such as `docker.io/library/redis`, or for a registry alone.
    pub async fn find(repository: &str) -> Self {
        let repository = repository.to_owned();
        // A helper may wait for the user to unlock a keyring.
        tokio::task::spawn_blocking(move || find_in(&stores(), &repository)).await.unwrap_or(Self::None)
    }

    /// What to do about a registry that has refused a request made with this login.
    pub fn advice(&self, registry: &str) -> String {
        let log_in = format!("`docker login {registry}` or `podman login {registry}`");
        match self {
            Self::Found { .. } => format!("check the name, and that your login is still good: {log_in}"),
            Self::None => format!("check the name; for a private image, run {log_in}"),
            Self::Unreadable(why) => format!("your stored login cannot be read, as {why}; mend that, or run {log_in}"),
        }
    }
}

/// The registries for which a login may be stored.
pub fn registries() -> BTreeSet<String> {
    let mut registries = BTreeSet::from([HUB.to_owned()]);
    for (_, text) in stores() {
        let store: serde_json::Value = serde_json::from_str(&text).unwrap_or_default();
        let keys = ["auths", "credHelpers"].into_iter().filter_map(|list| store[list].as_object()).flatten();
        registries.extend(keys.map(|(key, _)| registry_of(key.rsplit("://").next().unwrap_or(key)).to_owned()));
    }
    registries
}

pub fn registry_of(repository: &str) -> &str {
    repository.split('/').next().unwrap_or(repository)
}

/// Each file with its text, in the order in which Podman reads them.
fn stores() -> Vec<(Utf8PathBuf, String)> {
    let config = env_var("XDG_CONFIG_HOME").or_else(|| Some(env_var("HOME")? + "/.config"));
    let of_podman = [env_var("XDG_RUNTIME_DIR"), config].map(|folder| Some(folder? + "/containers/auth.json"));
    let paths = env_var("REGISTRY_AUTH_FILE").into_iter().chain(of_podman.into_iter().flatten()).map(Utf8PathBuf::from);
    let paths = paths.chain([docker_config::folder().join("config.json")]);
    paths.filter_map(|path| std::fs::read_to_string(&path).ok().map(|text| (path, text))).collect()
}

fn find_in(stores: &[(Utf8PathBuf, String)], repository: &str) -> Login {
    let registry = registry_of(repository);
    let server = if registry == HUB { HUB_SERVER } else { registry };
    let mut outcome = Login::None;
    for (path, text) in stores {
        // Podman can keep a login for one namespace of a registry.
        let namespaces = camino::Utf8Path::new(repository).ancestors().map(camino::Utf8Path::as_str);
        let stored = namespaces.filter(|key| !key.is_empty() && *key != server && text.contains(&format!("\"{key}\"")));
        for key in stored.chain([server]) {
            let why = match docker_credential::get_credential_from_reader(text.as_bytes(), key) {
                Ok(credential) => return Login::Found { server: server.into(), credential },
                Err(Failure::NoCredentialConfigured) => continue,
                Err(Failure::HelperFailure { stdout, .. }) if stdout.contains("not found") => continue,
                Err(Failure::HelperFailure { helper, .. }) => format!("`{helper}` failed"),
                Err(Failure::HelperCommunicationError | Failure::MalformedHelperResponse) => {
                    format!("the credential helper that {path} names is missing or does not answer")
                }
                Err(_) => format!("{path} is damaged"),
            };
            outcome = Login::Unreadable(why);
        }
    }
    outcome
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_most_specific_login_of_the_first_store_wins() {
        let login = |user: &str| serde_json::json!({"username": user, "password": "p"});
        let stores = [
            serde_json::json!({"auths": {"a.test/team": login("team"), "a.test": login("all"), "docker.io": login("hub")}}),
            serde_json::json!({"auths": {"https://b.test": login("b"), "a.test": login("later")}, "credHelpers": {"c.test": "absent"}}),
        ]
        .map(|store| ("config.json".into(), store.to_string()));
        let user = |repository| match find_in(&stores, repository) {
            Login::Found { credential: Credential::UsernamePassword(user, _), .. } => user,
            Login::Unreadable(why) => why,
            _ => "nobody".into(),
        };
        assert_eq!(
            ["a.test/team/app", "a.test/teams/app", "docker.io/library/redis", "b.test/app", "b.test:1/app"].map(user),
            ["team", "all", "hub", "b", "nobody"]
        );
        assert_eq!(user("c.test/app"), "the credential helper that config.json names is missing or does not answer");
    }
}
