//! Import and export. Both stream, and hold no more than a buffer in memory.

use std::io::Write;

use camino::Utf8PathBuf;

use super::Database;
use crate::base::Result;
use crate::database::sqlite_dump;
use crate::format::service::Dialect;
use crate::ops::{Connect, Planned, Workspace};
use crate::resource::DatabaseSpec;
use crate::resource::database::dump_file::{DumpFile, DumpSource};
use crate::resource::database::replace;
use crate::resource::database::safeguard::{Safeguard, Work};
use crate::sql_tools::BrokenViews;

impl Database {
    pub async fn export(&self, out: &mut dyn Write) -> Result<BrokenViews> {
        match &self.spec {
            DatabaseSpec::Sqlite { path, .. } => sqlite_dump::export(path, out).map(|()| BrokenViews::default()),
            DatabaseSpec::OnServer { server, name } => server.tools(&self.engine).dump(name, out).await,
        }
    }

    /// Unpacks and checks a dump, and changes nothing.
    /// `path` is `None` for standard input, and `from` chooses among several databases.
    pub async fn read_dump(
        &self,
        path: Option<Utf8PathBuf>,
        from: Option<&str>,
        progress: &dyn Fn(&str),
    ) -> Result<DumpFile> {
        DumpFile::prepare(DumpSource { path, from, images: self.images.clone() }, &self.spec, &self.context(progress))
            .await
    }

    /// Over what the database holds. Returns notes about the snapshot, and about what was left out.
    pub async fn import(&self, dump: &DumpFile, progress: &dyn Fn(&str)) -> Result<Vec<String>> {
        let (context, migrations) = (self.context(progress), self.migrations.as_ref());
        let (task, attempt) = ("import".into(), format!("{} bytes", dump.bytes));
        let safeguard =
            Safeguard::before(Work { database: &self.spec, limits: self.limits, migrations, task, attempt }, &context)
                .await?;
        let can_fail_halfway =
            matches!(&self.spec, DatabaseSpec::OnServer { server, .. } if server.sql.dialect == Dialect::Mysql);
        let loaded = match dump.load(&self.spec, &context).await {
            Err(error) if can_fail_halfway => return Err(safeguard.explain(error)),
            loaded => loaded,
        };
        safeguard.release()?;
        Ok(safeguard.note.into_iter().chain(loaded?.notes()).collect())
    }

    /// `label` names the dump in the plan.
    pub async fn plan_fresh_import(
        &self,
        workspace: Workspace,
        dump: DumpFile,
        label: &str,
        connect: Connect,
    ) -> Result<Planned> {
        self.plan_of(vec![replace::fresh_import(&self.spec, dump, label)], workspace, connect).await
    }
}
