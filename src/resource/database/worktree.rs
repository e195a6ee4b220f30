//! A worktree's own database: empty at first, or a clone of another on its server.

use std::io::Seek;

use async_trait::async_trait;
use camino::Utf8PathBuf;

use super::spec::{DatabaseSpec, Server};
use crate::base::{Code, DatabaseName, Problem, Result};
use crate::database::Connection;
use crate::host::files::{self, Access};
use crate::resource::{Action, Address, Comparison, Context, Difference, Field, Outcome, Reason, Settings, Spec, Step};
use crate::sql_tools::dumping::dump_to_file;

#[derive(Clone, Debug)]
pub struct WorktreeDatabase {
    pub server: Server,
    pub name: DatabaseName,
    pub source: Option<DatabaseName>,
    /// A command asks for it to start over.
    pub is_reset: bool,
    /// Exists while a clone is not whole.
    pub marker: Utf8PathBuf,
}

impl Spec for WorktreeDatabase {
    fn address(&self) -> Address {
        self.target().address()
    }

    fn settings(&self) -> Settings {
        self.target().settings()
    }

    fn reads(&self) -> Vec<Utf8PathBuf> {
        vec![self.marker.clone()]
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        let content = self.source.as_ref().map_or("an empty database".into(), |source| format!("a clone of {source}"));
        let exists = self.target().exists(with.observed);
        let (action, reason, summary) = match exists {
            Some(false) => (Action::Create, with.reason_for_absence(), content),
            _ if self.is_reset => (Action::Replace, Reason::Declared, format!("dump it, then make it {content}")),
            _ if with.observed.files.contains_key(&self.marker) => {
                (Action::Create, Reason::Missing, format!("{content}, as the last try was cut short"))
            }
            None => (Action::Create, Reason::Unobserved, format!("{content}, unless it exists")),
            Some(true) => return Ok(None),
        };
        let mut fields = Field::created(&self.settings());
        fields.extend(self.source.as_ref().map(|source| Field::new("source", None, Some(source))));
        let difference = Difference::new(action, reason, summary, self.clone()).with_fields(fields);
        Ok(Some(Difference { destructive: action == Action::Replace, ..difference }))
    }
}

#[async_trait(?Send)]
impl Step for WorktreeDatabase {
    async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        let mut connection = Connection::open(&self.server.sql, self.server.port).await?;
        let outcome = context.unless_interrupted(self.make(&mut connection, context)).await;
        connection.close().await;
        outcome
    }
}

impl WorktreeDatabase {
    pub fn target(&self) -> DatabaseSpec {
        self.named(&self.name)
    }

    fn named(&self, name: &DatabaseName) -> DatabaseSpec {
        DatabaseSpec::OnServer { server: self.server.clone(), name: name.clone() }
    }

    /// The databases whose rows it will have: the first that exists.
    pub fn source_candidates(&self) -> Vec<DatabaseSpec> {
        (!self.is_reset).then_some(&self.name).into_iter().chain(&self.source).map(|name| self.named(name)).collect()
    }

    async fn make(&self, connection: &mut Connection, context: &Context<'_>) -> Result<Outcome> {
        let Context { engine, progress, paths, .. } = *context;
        let (name, existing) = (&self.name, connection.databases().await?);
        if existing.contains(name) && !self.is_reset && !self.marker.exists() {
            return Ok(Outcome::default());
        }
        if let Some(source) = self.source.as_ref().filter(|source| !existing.contains(*source)) {
            let problem = Problem::error(Code::UnknownDatabase, format!("there is no database {source} to clone"));
            return Err(problem.help("apply its own checkout first, or run `lerd worktree db empty`").into());
        }
        let client = self.server.tools(engine);
        let mut outcome = Outcome::default();
        if existing.contains(name) && connection.size(name).await?.is_some() {
            progress("dumping what it holds");
            let backup = self.target().backup_path("sql", paths);
            dump_to_file(client, name, &backup).await?;
            outcome = Outcome::noting(format!("what it held is saved as {}", paths.display(&backup)));
        }
        files::write(&self.marker, b"{\"format_version\": 1}\n", Access::Shared)?;
        self.target().note_creation(paths)?;
        files::remove(&self.target().marker(paths))?;
        connection.drop_database(name).await?;
        match &self.source {
            None => connection.create_database(name).await?,
            Some(source) => {
                progress("cloning");
                if !connection.clone_database(source, name).await? {
                    let failure = |error| files::failure("clone through", &self.marker, &error);
                    let mut copy = tempfile::tempfile_in(paths.service_data_root()).map_err(failure)?;
                    outcome.note = outcome.note.or(client.dump(source, &mut copy).await?.note());
                    copy.rewind().map_err(failure)?;
                    connection.create_database(name).await?;
                    client.provide_import_definers(&client.import_definers(Some(source)).await?, name).await?;
                    client.load(Some(name), &mut copy).await?;
                }
                client.query(None, &client.settings_script(source, name).await?).await?;
            }
        }
        files::remove(&self.marker).map(|()| outcome)
    }
}
