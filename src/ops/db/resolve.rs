//! The chain that decides which database a `db` command means.
//!
//! Flags, then the manifest's `db`, then what the site was applied with, then the env file.

use camino::Utf8Path;

use crate::base::{Code, DatabaseName, Problem, Result, ServiceName, SiteName};
use crate::catalog::{Lookup, ServiceDefinition};
use crate::format::dotenv::Dotenv;
use crate::format::service::Sql;
use crate::host::files;
use crate::ops::Workspace;
use crate::resource::DatabaseSpec;

const SQLITE: &str = "sqlite";

/// What the user named, if anything.
#[derive(Clone, Debug, Default)]
pub struct Wanted {
    pub service: Option<String>,
    pub database: Option<String>,
}

pub(super) enum Located {
    OnServer(Box<ServiceDefinition>, Sql, DatabaseName),
    Sqlite(DatabaseSpec),
}

pub(super) fn locate(workspace: &Workspace, wanted: &Wanted) -> Result<Located> {
    let root = workspace.root().ok();
    let project = root.map(|root| workspace.read_project(root));
    // With both flags given, a broken project is no obstacle to saving its data.
    let project = if wanted.service.is_some() && wanted.database.is_some() {
        project.and_then(Result::ok)
    } else {
        project.transpose()?
    };
    let mut manifest = project.as_ref().map(|project| project.manifest.clone()).unwrap_or_default();
    let site = workspace.site_here();
    // That key names the site's database, which must not be taken for a worktree's own.
    if project.as_ref().is_some_and(|project| project.worktree.is_some()) && (site.is_some() || manifest.db_isolated) {
        manifest.db.database = None;
    }
    let applied = site.and_then(|site| site.database_in_use());
    let env = root.map(Inferred::read).transpose()?.unwrap_or_default();
    let catalog = &workspace.catalog.services;
    let listed = manifest
        .services
        .iter()
        .flatten()
        .filter_map(|entry| catalog.entry(entry).found())
        .filter(|service| service.preset.sql.is_some());
    let listed: Vec<ServiceDefinition> = listed.collect();
    let only_listed = listed
        .iter()
        .find(|service| listed.len() == 1 || Some(service.env_role()) == env.engine)
        .map(|service| &*service.name);

    let service = [
        wanted.service.as_deref(),
        manifest.db.service.as_deref(),
        applied.map(|database| &*database.service),
        only_listed,
        env.host.as_deref(),
        env.engine,
    ];
    let service = service.into_iter().flatten().next().ok_or_else(|| {
        Problem::error(Code::NoDatabase, "cannot tell which database service is meant").help(
            "pass --service, set `db.service` in .lerd.yaml, or set DB_CONNECTION, DB_TYPE, TYPEORM_CONNECTION, DATABASE_URL or DB_PORT in .env",
        )
    })?;
    let alias =
        manifest.services.iter().flatten().find(|entry| entry.name == service).map(|entry| catalog.entry(entry));
    let site_name = site
        .map(|site| site.name.clone())
        .or(root.map(|root| SiteName::from_folder(root.file_name().unwrap_or_default())));
    let is_sqlite = matches!(catalog.named(service, None), Lookup::Sqlite);
    let applied_name =
        applied.filter(|database| database.service.is_sqlite() == is_sqlite).map(|database| &*database.name);
    let env_name = env.name.as_deref().filter(|_| (env.engine == Some(SQLITE)) == is_sqlite);
    if is_sqlite {
        let file = wanted.database.as_deref().or(applied_name).or(env_name).unwrap_or("database/database.sqlite");
        let path = workspace.root()?.join(file);
        // Snapshots are filed by site, so another file needs a name of its own.
        let is_own = wanted.database.is_none() || Some(file) == applied_name;
        let suffix = if is_own { String::new() } else { format!(".{}", path.file_stem().unwrap_or_default()) };
        return Ok(Located::Sqlite(DatabaseSpec::Sqlite {
            site: SiteName::new(format!("{}{suffix}", site_name.unwrap_or_default())),
            path,
        }));
    }
    let service =
        workspace.service(&alias.and_then(Lookup::found).map_or(service.into(), |service| service.name.to_string()))?;
    let Some(sql) = service.preset.sql.clone() else {
        return Err(Problem::error(
            Code::NoDatabase,
            format!("{} is not a MySQL, MariaDB or PostgreSQL service", service.name),
        )
        .into());
    };
    let handle = site_name.map(|site| DatabaseName::from_handle(&site.handle()));
    let name = [wanted.database.as_deref(), manifest.db.database.as_deref(), applied_name, env_name, handle.as_deref()]
        .into_iter()
        .flatten()
        .next();
    match name {
        Some(name) if DatabaseName::is_valid(name) => {
            Ok(Located::OnServer(Box::new(service), sql, DatabaseName::fitted(name)))
        }
        Some(name) => {
            Err(Problem::error(Code::InvalidDatabase, format!("`{}` cannot be a database name", name.escape_debug()))
                .into())
        }
        None => {
            Err(Problem::error(Code::NoDatabase, "cannot tell which database is meant").help("pass --database").into())
        }
    }
}

/// What the env files of any kind of project say.
#[derive(Debug, Default, PartialEq)]
struct Inferred {
    engine: Option<&'static str>,
    /// A lerd service that it names as the host.
    host: Option<String>,
    name: Option<String>,
}

impl Inferred {
    fn read(root: &Utf8Path) -> Result<Self> {
        let parse = |name: &str| files::read(&root.join(name))?.map(|bytes| Dotenv::parse(name, &bytes)).transpose();
        Ok(Self::from_files(&[parse(".env.local")?, parse(".env")?].into_iter().flatten().collect::<Vec<_>>()))
    }

    /// The first file that has a key decides it.
    fn from_files(files: &[Dotenv]) -> Self {
        let get = |key: &str| {
            files
                .iter()
                .find_map(|file| file.text(key))
                .map(|value| value.trim_matches('"'))
                .filter(|value| !value.is_empty())
        };
        let (scheme, rest) = get("DATABASE_URL").and_then(|url| url.split_once(':')).unzip();
        let rest = rest.and_then(|rest| rest.split('?').next());
        let (authority, path) =
            rest.and_then(|rest| rest.trim_start_matches("//").rsplit('@').next()?.split_once('/')).unzip();
        let engine = |word: &str| match word.to_lowercase().as_str() {
            "mysql" | "mysql2" | "mariadb" | "3306" | "3307" => Some("mysql"),
            "pgsql" | "postgres" | "postgresql" | "pg" | "5432" => Some("postgres"),
            "sqlite" | "sqlite3" | "better-sqlite3" | "file" => Some(SQLITE),
            _ => None,
        };
        let engine = [get("DB_CONNECTION"), get("DB_TYPE"), get("TYPEORM_CONNECTION"), scheme, get("DB_PORT")]
            .into_iter()
            .flatten()
            .find_map(engine);
        let host =
            get("DB_HOST").or(get("TYPEORM_HOST")).or(authority.and_then(|authority| authority.split(':').next()));
        let in_url = if engine == Some(SQLITE) {
            rest.map(|file| file.trim_start_matches("///%kernel.project_dir%/"))
        } else {
            path
        };
        Self {
            engine,
            host: host.and_then(ServiceName::in_host).filter(|_| engine != Some(SQLITE)).map(Into::into),
            name: get("DB_DATABASE")
                .or(get("TYPEORM_DATABASE"))
                .or(in_url)
                .filter(|name| !name.is_empty())
                .map(Into::into),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_keys_of_other_stacks() {
        for (text, engine, host, name) in [
            ("DB_TYPE=postgres\nTYPEORM_DATABASE=api", Some("postgres"), None, Some("api")),
            ("TYPEORM_CONNECTION=mariadb", Some("mysql"), None, None),
            (
                "DATABASE_URL=\"postgresql://u:p/w@lerd-postgres-17:5432/web?schema=public\"",
                Some("postgres"),
                Some("postgres-17"),
                Some("web"),
            ),
            ("DATABASE_URL=file:./dev.db", Some("sqlite"), None, Some("./dev.db")),
            ("DB_PORT=3307\nDB_DATABASE=x", Some("mysql"), None, Some("x")),
            ("DB_CONNECTION=pgsql\nDB_PORT=3306", Some("postgres"), None, None),
            ("DYNAMODB_CONNECTION=mysql", None, None, None),
        ] {
            let found = Inferred::from_files(&[Dotenv::parse("", text.as_bytes()).unwrap()]);
            assert_eq!((found.engine, found.host.as_deref(), found.name.as_deref()), (engine, host, name), "{text}");
        }
    }
}
