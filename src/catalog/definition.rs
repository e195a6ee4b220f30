use crate::base::{ImageRef, ServiceName};
use crate::format::config::Config;
use crate::format::service::{Dialect, OnArm64, PortMapping, Preset, PresetVersion, Service, Strategy};

/// The variables that give an official SQL image its root password, the strongest first.
pub(super) const ROOT_PASSWORD_KEYS: [&str; 3] = ["POSTGRES_PASSWORD", "MARIADB_ROOT_PASSWORD", "MYSQL_ROOT_PASSWORD"];

/// The database that an SQL preset's server makes when it first starts. It is no site's.
pub const SERVERS_OWN_DATABASE: &str = "lerd";

/// A service of any kind, under the name that its container and data folder have.
#[derive(Clone, Debug)]
pub struct ServiceDefinition {
    pub name: ServiceName,
    pub image: ImageRef,
    pub kind: ServiceKind,
    /// A preset, with the keys of a file or an inline definition laid over it.
    pub preset: Preset,
    /// Whether the user wrote its `env_vars`, which then win over a framework's.
    pub has_own_env_vars: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum ServiceKind {
    Default,
    /// An add-on, or another version of a default service.
    Preset,
    Custom,
    /// From a manifest.
    Inline,
}

impl ServiceDefinition {
    pub(super) fn of_preset(preset: &Preset, version: Option<&PresetVersion>) -> Self {
        let alternate = version.filter(|version| !version.canonical);
        let image = version.map(|version| &version.image).or(preset.service.image.as_ref());
        Self {
            name: ServiceName::new(alternate.map_or(preset.name().into(), |version| preset.suffixed(version))),
            image: ImageRef::new(image.cloned().unwrap_or_default()),
            kind: if preset.default && alternate.is_none() { ServiceKind::Default } else { ServiceKind::Preset },
            preset: with_extensions(preset.clone()),
            has_own_env_vars: false,
        }
    }

    /// The keys that `own` sets replace the preset's, but for `environment`, which merges.
    pub(super) fn overlaid(mut self, name: ServiceName, own: &Service, kind: ServiceKind) -> Self {
        let own = &Service { env_vars: self.own_env_vars(&name, own), ..own.clone() };
        let mut merged = self.preset.service.set_keys();
        merged.extend(own.set_keys().into_iter().filter(|(key, _)| key != "name"));
        let mut environment = std::mem::take(&mut self.preset.service.environment);
        // MariaDB reads two of these, and the preset's must not beat the user's.
        if ROOT_PASSWORD_KEYS.iter().any(|key| own.environment.contains_key(*key)) {
            environment.retain(|key, _| !ROOT_PASSWORD_KEYS.contains(&key.as_str()));
        }
        environment.extend(own.environment.clone());
        self.preset.service =
            Service { environment, ..serde_json::from_value(merged.into()).unwrap_or_else(|_| own.clone()) };
        let setting = |keys: &[&str]| keys.iter().find_map(|key| own.environment.get(*key)).cloned();
        if let Some(sql) = &mut self.preset.sql {
            sql.user = setting(&["POSTGRES_USER"]).unwrap_or(sql.user.clone());
            sql.password = setting(&ROOT_PASSWORD_KEYS).unwrap_or(sql.password.clone());
        }
        if let Some(s3) = &mut self.preset.s3 {
            s3.access_key = setting(&["RUSTFS_ACCESS_KEY", "MINIO_ROOT_USER"]).unwrap_or(s3.access_key.clone());
            s3.secret_key = setting(&["RUSTFS_SECRET_KEY", "MINIO_ROOT_PASSWORD"]).unwrap_or(s3.secret_key.clone());
        }
        // Such a server's keys follow its own login.
        if let (Some(sql), true) = (&self.preset.sql, own.env_vars.is_empty()) {
            for line in &mut self.preset.service.env_vars {
                match line.split('=').next() {
                    Some("DB_USERNAME") => *line = format!("DB_USERNAME={}", sql.user),
                    Some("DB_PASSWORD") => *line = format!("DB_PASSWORD={}", sql.password),
                    _ => {}
                }
            }
        }
        if own.binary.is_some() {
            // What the preset says of its container does not hold for a program, and dumps need a container.
            let service = &mut self.preset.service;
            (service.environment, service.exec, service.ready) = (own.environment.clone(), own.exec.clone(), None);
            (service.update_strategy, service.site_init) = (Some(Strategy::None), None);
            (self.preset.sql, self.preset.s3, self.image) = (None, None, ImageRef::nginx());
        }
        Self {
            has_own_env_vars: !own.env_vars.is_empty(),
            name,
            image: own.image.as_deref().map_or(self.image, ImageRef::new),
            kind,
            preset: with_extensions(self.preset),
        }
    }

    /// The Go tool installs a preset as a full copy, whose `env_vars` are no one's choice and name no site's database.
    fn own_env_vars(&self, name: &ServiceName, own: &Service) -> Vec<String> {
        let literal = format!("DB_DATABASE={SERVERS_OWN_DATABASE}");
        let for_site = |line: &String| match self.preset.sql {
            Some(_) if *line == literal => "DB_DATABASE={{site}}".into(),
            _ => line.clone(),
        };
        let lines: Vec<String> = own.env_vars.iter().map(for_site).collect();
        let usual: Vec<String> =
            self.preset.service.env_vars.iter().map(|line| line.replace("{{name}}", name)).collect();
        let is_copy = own.preset.is_some() && lines.iter().all(|line| usual.contains(line));
        if is_copy { Vec::new() } else { lines }
    }

    /// The program of a service that runs on this machine. Its container only leads there.
    pub fn binary(&self) -> Option<&str> {
        self.preset.service.binary.as_deref()
    }

    pub fn family(&self) -> &str {
        self.preset.service.family.as_deref().unwrap_or(self.preset_name())
    }

    /// The service that it stands in for in a framework's env rules.
    pub fn env_role(&self) -> &str {
        self.preset.service.env_role.as_deref().unwrap_or(self.family())
    }

    pub fn preset_name(&self) -> &str {
        self.preset.service.name.as_deref().unwrap_or(&self.name)
    }

    /// Each port's default on the host, and its number in the container.
    pub fn ports(&self) -> Vec<(u16, u16)> {
        let mappings = self.preset.service.ports.iter().filter_map(|mapping| PortMapping::parse(mapping));
        mappings.map(|mapping| (mapping.host, mapping.container)).collect()
    }

    /// Where an SQL or S3 server listens in its container.
    pub fn main_port(&self) -> Option<u16> {
        let usual = self.preset.sql.as_ref().map(|sql| sql.dialect.port());
        let inner: Vec<u16> = self.ports().into_iter().map(|(_, inner)| inner).collect();
        usual.filter(|port| inner.contains(port)).or(inner.first().copied())
    }

    /// What an arm64 machine does about `image`, where that is not published for it.
    pub fn on_arm64(&self, image: &ImageRef) -> Option<&OnArm64> {
        let is_meant = |name: &str| {
            image
                .short()
                .strip_prefix(name)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with([':', '.', '-', '@']))
        };
        self.preset.arm64.iter().find(|(name, _)| is_meant(name)).map(|(_, remedy)| remedy)
    }

    /// With the image that the global config asks for.
    pub fn configured(mut self, config: &Config) -> Self {
        let extra = config.services.get(&*self.name).into_iter().flat_map(|settings| &settings.extra_ports);
        for mapping in extra {
            let is_new = |extra: PortMapping| self.ports().iter().all(|(_, inner)| *inner != extra.container);
            self.preset.service.ports.extend(PortMapping::parse(mapping).is_some_and(is_new).then(|| mapping.clone()));
        }
        let is_preset = matches!(self.kind, ServiceKind::Default | ServiceKind::Preset);
        if let Some(settings) = config.services.get(&*self.name).filter(|_| is_preset) {
            let pinned = settings.canonical_version.as_ref().filter(|_| self.kind == ServiceKind::Default);
            let pinned = self.preset.versions.iter().find(|version| Some(&version.tag) == pinned);
            let image = settings.image.clone().or(pinned.map(|version| ImageRef::new(&version.image)));
            self.image = image.unwrap_or(self.image);
        }
        self
    }
}

/// Tells the server's login which extensions every new database gets.
fn with_extensions(mut preset: Preset) -> Preset {
    if let Some(sql) = preset.sql.as_mut().filter(|sql| sql.dialect == Dialect::Postgres) {
        let always = preset.service.extensions.iter().filter(|extension| extension.always);
        sql.extensions = always.map(|extension| extension.name.clone()).collect();
    }
    preset
}
