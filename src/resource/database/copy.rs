//! Copies one site's database to another server, and leaves the first as it is.

use std::fs::File;

use async_trait::async_trait;
use camino::Utf8PathBuf;

use super::spec::{DatabaseSpec, Server};
use crate::base::{Code, DatabaseName, Problem, Result, words};
use crate::database::Connection;
use crate::host::files::{self, Access};
use crate::resource::model::write_lock::WriteLock;
use crate::resource::{
    Action, Address, Comparison, Context, Difference, Field, Findings, Observer, Outcome, Reason, Settings, Spec, Step,
};
use crate::sql_tools::dumping::dump_to_file;

#[derive(Clone, Debug)]
pub struct CopySpec {
    pub from: (Server, DatabaseName),
    pub to: (Server, DatabaseName),
    /// Exists from the start of a copy until the site uses it. While it does, what the
    /// target holds is an earlier attempt's and may be replaced.
    pub marker: Utf8PathBuf,
}

/// Noted where the database that the copy would go into has tables.
struct TargetHasTables;

#[async_trait(?Send)]
impl Spec for CopySpec {
    fn address(&self) -> Address {
        self.target().address()
    }

    fn settings(&self) -> Settings {
        self.target().settings()
    }

    fn reads(&self) -> Vec<Utf8PathBuf> {
        vec![self.marker.clone()]
    }

    async fn ask_servers(&self, findings: &mut Findings, observer: &Observer<'_>) {
        let (servers, (Server { service, .. }, name)) = (observer.servers, &self.to);
        if let Some(Ok(databases)) = servers.databases(service).await
            && databases.contains(name)
            && let Some(Ok(Some(_))) = servers.ask(service, async |connection| connection.size(name).await).await
        {
            findings.set(TargetHasTables);
        }
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        let (source, observed) = (self.source(), with.observed);
        if source.exists(observed) == Some(false) {
            return self.target().compare(with);
        }
        if with.found::<TargetHasTables>().is_some() && !observed.files.contains_key(&self.marker) {
            return Err(self.not_empty().into());
        }
        let summary = format!("copy and compare its rows from {}, which keeps them", self.from.0.service);
        let copy = Difference::new(Action::Migrate, Reason::Declared, summary, self.clone());
        let fields = vec![Field::changed("location", source.address().name, &with.address.name)];
        Ok(Some(Difference { conditional: source.exists(observed).is_none(), ..copy.with_fields(fields) }))
    }
}

#[async_trait(?Send)]
impl Step for CopySpec {
    async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        context.unless_interrupted(self.copy(context)).await
    }
}

impl CopySpec {
    pub fn source(&self) -> DatabaseSpec {
        DatabaseSpec::OnServer { server: self.from.0.clone(), name: self.from.1.clone() }
    }

    pub fn target(&self) -> DatabaseSpec {
        DatabaseSpec::OnServer { server: self.to.0.clone(), name: self.to.1.clone() }
    }

    fn not_empty(&self) -> Problem {
        let (server, name) = &self.to;
        Problem::error(Code::TargetNotEmpty, format!("{name} on {} already has tables, so nothing is copied into it", server.service))
            .help(format!("set another `db.database`, or drop it in `lerd db shell -s {}`; to use it as it is, point the env file at it", server.service))
    }

    async fn copy(&self, context: &Context<'_>) -> Result<Outcome> {
        let Context { engine, progress, paths, .. } = *context;
        let ((old, old_name), (new, new_name)) = (&self.from, &self.to);
        let (mut write_lock, mut connection) =
            (Connection::open(&old.sql, old.port).await?, Connection::open(&new.sql, new.port).await?);
        let exists = connection.databases().await?.contains(new_name);
        if !write_lock.databases().await?.contains(old_name) {
            return connection.create_database(new_name).await.map(|()| Outcome::default());
        }
        let (source, target) = (old.tools(engine), new.tools(engine));
        progress("checking free space");
        source.require_space(&[old_name.to_string()], context.paths).await?;
        let has_tables = exists && connection.size(new_name).await?.is_some();
        if has_tables {
            if !self.marker.exists() {
                return Err(self.not_empty().into());
            }
            progress("saving an earlier attempt");
            dump_to_file(target, new_name, &self.target().backup_path("sql", paths)).await?;
        }
        files::write(&self.marker, b"{\"format_version\": 1}\n", Access::Shared)?;

        progress("stopping writers");
        write_lock.block_writes(old_name).await?;
        let before = source.row_counts(old_name).await?;
        progress("dumping");
        let path = self.source().backup_path("sql", paths);
        let broken = dump_to_file(source, old_name, &path).await?;
        progress("restoring");
        if has_tables {
            connection.drop_database(new_name).await?;
        }
        connection.create_database(new_name).await?;
        source.copy_missing_owners(old_name, target, new_name).await?;
        target
            .load(Some(new_name), &mut File::open(&path).map_err(|error| files::failure("read", &path, &error))?)
            .await?;
        target.query(None, &source.settings_script(old_name, new_name).await?).await?;
        progress("comparing tables and rows");
        before.require_equal(&target.row_counts(new_name).await?, old_name)?;
        connection.close().await;
        let note = format!(
            "copied and compared {}; the dump is {}",
            words::count(before.tables(), "table"),
            paths.display(&path)
        );
        let write_lock = WriteLock { connection: write_lock, database: old_name.clone(), marker: self.marker.clone() };
        Ok(Outcome { write_lock: Some(write_lock), ..Outcome::noting(broken.after(note)) })
    }
}
