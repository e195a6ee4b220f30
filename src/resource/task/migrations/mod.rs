//! The app's migrations: those of its files that its migrations table does not list.

mod observe;
mod other_branches;
mod pending;
mod spec;

use std::collections::{BTreeMap, BTreeSet};

use async_trait::async_trait;
use camino::Utf8PathBuf;

use super::runner::OnInterrupt;
use super::seed;
use crate::base::{Code, Error, Problem, Result, words};
use crate::database::Column;
use crate::host::{Paths, files};
use crate::resource::database::safeguard::{Safeguard, Work};
use crate::resource::{
    Action, Address, Author, Command, Comparison, Context, CopySpec, Difference, Field, Findings, Observer, Outcome,
    Reason, Revision, Settings, Spec, Step,
};

pub use pending::{Loaders, Pending};
pub use spec::AppMigrations;

#[async_trait(?Send)]
impl Spec for AppMigrations {
    fn address(&self) -> Address {
        self.runner.address("migrate")
    }

    fn settings(&self) -> Settings {
        let mut settings = listed(self.schema.iter().chain(self.files.values()), "pending");
        settings.insert("database".into(), self.database.address().name);
        settings
    }

    fn commands(&self) -> Vec<Command> {
        [&self.command].into_iter().chain(&self.declined).cloned().collect()
    }

    async fn ask_servers(&self, findings: &mut Findings, observer: &Observer<'_>) {
        let ((), searched) = tokio::join!(self.ask_for_table(findings, observer), self.search_meanwhile());
        searched.into_iter().for_each(|elsewhere| findings.set(elsewhere));
    }

    fn read_disk(&self, findings: &mut Findings, paths: &Paths) -> Result<()> {
        self.find_pending(findings, paths)
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        let everything = Pending::everything(self);
        let (pending, reason) = match with.found::<Pending>() {
            // The seed brings its own migrations table.
            _ if seed::comes_first(&self.runner.site, with) => (&everything, Reason::Dependency),
            Some(pending) if with.recorded().is_none() => (pending, Reason::Missing),
            Some(pending) if pending.own.is_empty() => (pending, Reason::Declared),
            Some(pending) => (pending, with.reason_for_change()),
            None => (&everything, Reason::Unobserved),
        };
        let comes_first = |address: Address| with.upstream.iter().any(|(earlier, _)| *earlier == address);
        let awaits_install = comes_first(self.runner.address("composer"));
        let may_have_more = match pending.loaders {
            Loaders::Same => false,
            Loaders::Changed => true,
            // A clone has run what its source has, unless the packages differ. They do not where `vendor/` is copied.
            Loaders::Unknown => {
                let installs = with.upstream.contains(&(self.runner.address("composer"), Action::Run));
                let starts_empty = reason == Reason::Unobserved && comes_first(self.database.address());
                self.has_packages && (installs || starts_empty || reason == Reason::Dependency)
            }
        };
        if pending.is_empty() && !may_have_more {
            return Ok(None);
        }

        let mut fields = vec![Field::new("command", None, Some(&self.migrator.command))];
        if self.command.source.author == Author::Project {
            let (path, location) = self.runner.location.setting();
            fields.push(Field::new(path, None, Some(&location)));
            fields.extend(self.migrator.declined.iter().map(|command| Field::new("declined", None, Some(command))));
        }
        let files = listed(&pending.own, "pending").into_iter().chain(listed(&pending.others, "if the app loads it"));
        fields.extend(files.map(|(path, state)| Field::new(path, None, Some(&state))));
        let summary = self.summary(pending, reason, pending.own.len() < everything.own.len());
        let run = Difference::new(Action::Run, reason, summary, self.clone());

        Ok(Some(Difference {
            conditional: run.conditional || reason == Reason::Dependency || awaits_install || pending.own.is_empty(),
            ..run.with_fields(fields)
        }))
    }

    fn change_since_revision(&self, revision: Revision<'_>) -> Option<Difference> {
        let is_copied = (revision.declared)(&self.database.address()).is_some_and(|spec| spec.is::<CopySpec>());
        let keeps_database = is_copied || revision.fields.iter().all(|field| field.path != "database");
        let has_new_command = revision.earlier.is_some() && !revision.runs_the_same_commands();
        let Revision { mut creation, earlier, .. } = revision;
        if let Some(earlier) = earlier.filter(|_| keeps_database) {
            creation.fields.retain(|field| !earlier.settings.contains_key(&field.path));
        }
        creation.summary = match creation.fields.iter().filter(|field| field.path.starts_with("migrations.")).count() {
            0 if has_new_command => "the command for later migrations".into(),
            0 => return None,
            count => words::count(count, "migration"),
        };
        Some(creation)
    }
}

fn listed<'a>(paths: impl IntoIterator<Item = &'a String>, state: &str) -> Settings {
    let names = paths.into_iter().filter_map(|path| path.rsplit('/').next());
    names.map(|name| (format!("migrations.{name}"), state.into())).collect()
}

#[async_trait(?Send)]
impl Step for AppMigrations {
    async fn run(&self, context: &Context<'_>) -> Result<Outcome> {
        let pending = self.pending(&self.applied().await?, &self.elsewhere()?, context.paths)?;
        if pending.is_empty() && pending.loaders == Loaders::Same {
            return Ok(Outcome::default());
        }

        let found = self.migrator.among(files::list(&self.runner.root.join(&self.migrator.dir))?);
        if let Some((_, file)) = found.iter().find(|(name, _)| !self.files.contains_key(*name)) {
            return Err(Problem::error(Code::StalePlan, format!("{file} appeared after the plan was made"))
                .help("run apply again")
                .into());
        }

        let (column, attempt) =
            (self.column(), pending.own.iter().chain(&pending.others).next().cloned().unwrap_or_default());
        let work = Work {
            database: &self.database,
            limits: self.snapshots,
            migrations: column.as_ref(),
            task: self.address().to_string(),
            attempt,
        };
        let (declined, snapshot) = Safeguard::around(work, self.migrate(context), context).await?;
        Ok(Outcome::noting_all(snapshot.into_iter().chain(declined)))
    }

    fn inputs(&self) -> Vec<Utf8PathBuf> {
        self.files.values().chain(&self.schema).map(|path| self.runner.root.join(path)).collect()
    }
}

impl AppMigrations {
    fn summary(&self, pending: &Pending, reason: Reason, has_rows: bool) -> String {
        let loads_schema = self.schema.as_ref().is_some_and(|schema| pending.own.contains(schema));
        let count = pending.own.len() - usize::from(loads_schema) + pending.others.len();
        let limit = if matches!(reason, Reason::Unobserved | Reason::Dependency) || !pending.others.is_empty() {
            "up to "
        } else {
            ""
        };
        let migrations = format!("{limit}{}", words::count(count, "migration"));
        let what = match (loads_schema, count) {
            (true, 0) => "the squashed schema".into(),
            (true, _) => format!("the squashed schema, then {migrations}"),
            (false, 0) => "any migration that a package or a module has added".into(),
            (false, _) => migrations,
        };
        match self.snapshots.max_size_mb {
            limit if has_rows && limit > 0 => format!("{what}, after a snapshot if under {limit} MB"),
            _ => what,
        }
    }

    pub fn column(&self) -> Option<Column> {
        Column::of(&self.migrator)
    }

    async fn applied(&self) -> Result<BTreeSet<String>> {
        let Some(column) = self.column() else { return Ok(BTreeSet::new()) };
        self.database.values(&column).await
    }

    /// Returns a note about the migrations that the app passed over.
    async fn migrate(&self, context: &Context<'_>) -> Result<Option<String>> {
        let last_lines = self.runner.run(&self.command, OnInterrupt::Finish, context).await?;
        let applied = self.applied().await?;
        // With no table to ask, the command's word is all there is.
        let left = if self.column().is_some() { self.unlisted(&applied) } else { BTreeMap::new() };
        let declined = match &self.declined {
            Some(command) if !left.is_empty() => self.runner.ask(command, context).await?,
            _ => String::new(),
        };
        let undone: Vec<&String> = left.keys().filter(|name| !declined.contains(name.as_str())).copied().collect();
        let said_to_fail = self.migrator.fails_with.iter().any(|words| last_lines.contains(words));
        if !undone.is_empty() || said_to_fail {
            return Err(self.not_done(&undone, &last_lines));
        }
        self.remember(&applied, context.paths)?;
        Ok((!left.is_empty()).then(|| format!("declined to run: {}", words::list(left.keys()))))
    }

    fn not_done(&self, undone: &[&String], last_lines: &str) -> Error {
        let message = match undone {
            [] => "the migrations failed, though their command exited with 0".into(),
            _ => format!(
                "the migrations' command exited with 0, but {} does not list {}",
                self.database.address(),
                words::list(undone)
            ),
        };
        let help = "if no error is shown, the app may use another database: see that it reads its env file, \
                    or set `migrations: manual`";
        Problem::error(Code::TaskFailed, format!("{message}\n{last_lines}")).help(help).into()
    }
}
