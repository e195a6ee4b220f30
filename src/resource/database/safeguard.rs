//! The snapshot that lerd takes by itself before work that may change rows.

use super::snapshot::{self, Cause, Snapshot, SnapshotFolder};
use super::spec::DatabaseSpec;
use crate::base::{Code, Error, Problem, Result};
use crate::database::Column;
use crate::format::config::Snapshots;
use crate::resource::{Context, Spec};

pub struct Work<'a> {
    pub database: &'a DatabaseSpec,
    pub limits: Snapshots,
    /// Where the app lists the migrations that have run.
    pub migrations: Option<&'a Column>,
    /// The task's address, such as `task.shop.migrate`.
    pub task: String,
    /// Tells a retry from new work of the same task.
    pub attempt: String,
}

pub struct Safeguard {
    snapshots_folder: SnapshotFolder,
    task: String,
    /// For the user.
    pub note: Option<String>,
    /// The snapshot from before the first try.
    kept: Option<String>,
}

impl Safeguard {
    /// Runs `run` after the snapshot. Also returns a note about that.
    pub async fn around<T>(
        work: Work<'_>,
        run: impl Future<Output = Result<T>>,
        context: &Context<'_>,
    ) -> Result<(T, Option<String>)> {
        let safeguard = context.unless_interrupted(Self::before(work, context)).await?;
        let result = run.await.map_err(|error| safeguard.explain(error))?;
        safeguard.release().map(|()| (result, safeguard.note))
    }

    /// The snapshot is marked before the work begins, so that it stays after a crash too.
    pub async fn before(work: Work<'_>, context: &Context<'_>) -> Result<Self> {
        let (snapshots_folder, address) = (SnapshotFolder::of(work.database, context.paths), work.database.address());
        let earlier = context.safeguarded.borrow().get(&address).cloned();
        let (name, note) = match earlier {
            Some(name) => (name, None),
            None => take(&work, &snapshots_folder, context).await?,
        };
        context.safeguarded.borrow_mut().insert(address, name.clone());
        let snapshots = snapshots_folder.list()?;
        let is_from_first_try = |snapshot: &&Snapshot| snapshot.kept_for.get(&work.task) == Some(&work.attempt);
        let own = || snapshots.iter().find(|snapshot| Some(&snapshot.name) == name.as_ref());
        let mut kept = snapshots.iter().find(is_from_first_try).or_else(own).cloned();
        if let Some(kept) = &mut kept {
            kept.kept_for.insert(work.task.clone(), work.attempt);
            snapshots_folder.save(kept)?;
        }
        Ok(Self { snapshots_folder, task: work.task, note, kept: kept.map(|kept| kept.name) })
    }

    /// Lets the snapshots from before the task's failures rotate again.
    pub fn release(&self) -> Result<()> {
        for mut snapshot in self.snapshots_folder.list()? {
            if snapshot.kept_for.remove(&self.task).is_some() {
                self.snapshots_folder.save(&snapshot)?;
            }
        }
        Ok(())
    }

    /// `error`, with the way back.
    pub fn explain(&self, error: Error) -> Error {
        let kept = self.kept.iter().map(|name| {
            Problem::info(
                Code::Snapshot,
                format!("the snapshot {name} is from before the first try, and stays until this succeeds"),
            )
            .help(format!("`lerd db restore {name}` brings its rows back"))
        });
        let notes = self.note.iter().map(|note| Problem::info(Code::Snapshot, note));
        notes.chain(kept).fold(error, |error, note| error.and(note.into()))
    }
}

/// If the database has tables and is small enough. Returns the snapshot's name, and a note.
async fn take(
    work: &Work<'_>,
    snapshots_folder: &SnapshotFolder,
    context: &Context<'_>,
) -> Result<(Option<String>, Option<String>)> {
    let Snapshots { max_size_mb, keep } = work.limits;
    let size = if max_size_mb == 0 || keep == 0 { None } else { work.database.size().await? };
    match size {
        None => return Ok((None, None)),
        Some(bytes) if bytes > u64::from(max_size_mb) << 20 => {
            let note = format!("took no snapshot, as the database is over `snapshots.max_size_mb` ({max_size_mb})");
            return Ok((None, Some(note)));
        }
        Some(_) => (context.progress)("taking a snapshot"),
    }
    let taken = snapshot::take(work.database, None, Cause::Automatic, work.migrations, context).await?;
    let rotates = |snapshot: &&Snapshot| snapshot.cause == Cause::Automatic && snapshot.kept_for.is_empty();
    snapshots_folder
        .list()?
        .iter()
        .filter(rotates)
        .skip(keep as usize)
        .try_for_each(|old| snapshots_folder.remove(old))?;
    let note = taken.broken_views.after(format!("first took the snapshot {}", taken.name));
    Ok((Some(taken.name), Some(note)))
}
