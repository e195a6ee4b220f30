use std::io::{self, Write};
use std::time::Instant;

use camino::{Utf8Path, Utf8PathBuf};
use flate2::Compression;
use flate2::write::GzEncoder;
use indicatif::{HumanBytes, ProgressBar, ProgressStyle};
use tokio::signal::unix::{SignalKind, signal};

use super::progress::{self, PLAIN_INTERVAL};
use crate::base::{Code, Problem, Result};
use crate::cli::support::{Exit, output};
use crate::host::files::{self, Access, Draft};
use crate::ops::db::Database;

pub async fn run(database: &Database, folder: &Utf8Path, file: Option<Utf8PathBuf>) -> Result<Exit> {
    let file = file.unwrap_or_else(|| format!("{}.sql", database.name()).into());
    if file == "-" {
        let mut metered = Metered::new(output::Stdout::default());
        let exported = database.export(&mut metered).await;
        metered.finish();
        return if metered.inner.is_closed { Ok(()) } else { exported.map(|broken| progress::warn_of(&broken)) }
            .map(|()| Exit::Success);
    }
    let path = folder.join(&file);
    if path.exists() && !path.is_file() {
        return Err(Problem::error(Code::Io, format!("{file} is not a regular file"))
            .help("use `-o -` and redirect the output")
            .into());
    }
    // The draft takes the file's name only once it is whole, and goes away when dropped.
    let mut metered = Metered::new(Draft::new(&path, Access::Private)?);
    let write = async {
        if file.extension() != Some("gz") {
            return database.export(&mut metered).await;
        }
        let mut compressed = GzEncoder::new(&mut metered, Compression::fast());
        let broken = database.export(&mut compressed).await?;
        compressed.finish().map(|_| broken).map_err(|error| files::failure("write", &path, &error))
    };
    let mut ctrl_c = signal(SignalKind::interrupt()).map_err(|error| Problem::error(Code::Io, error.to_string()))?;
    let broken = tokio::select! {
        written = write => written?,
        _ = ctrl_c.recv() => return Err(Problem::error(Code::Interrupted, "interrupted, so no file was written").into()),
    };
    let total = metered.finish();
    progress::warn_of(&broken);
    if let Some(kept) = files::keep_copy(&path, &database.paths.replaced_files())? {
        output::remark(&format!("The earlier {file} is kept as {}.", database.paths.display(&kept)));
    }
    metered.inner.commit()?;
    output::result(&format!("Wrote {file} ({total}).\n")).map(|()| Exit::Success)
}

/// Shows how many bytes have passed: live on a terminal, else now and then.
struct Metered<T> {
    inner: T,
    bar: ProgressBar,
    printed: Instant,
}

impl<T> Metered<T> {
    fn new(inner: T) -> Self {
        let bar = ProgressBar::no_length().with_finish(indicatif::ProgressFinish::AndClear);
        bar.set_style(ProgressStyle::with_template("exporting {bytes} ({bytes_per_sec})").unwrap_or(bar.style()));
        Self { inner, bar, printed: Instant::now() }
    }

    fn count(&mut self, bytes: usize) -> usize {
        self.bar.inc(bytes as u64);
        if self.bar.is_hidden() && self.printed.elapsed() >= PLAIN_INTERVAL {
            self.printed = Instant::now();
            output::remark(&format!("exporting {}", HumanBytes(self.bar.position())));
        }
        bytes
    }

    fn finish(&self) -> HumanBytes {
        let total = HumanBytes(self.bar.position());
        self.bar.finish_and_clear();
        total
    }
}

impl<T: Write> Write for Metered<T> {
    fn write(&mut self, buffer: &[u8]) -> io::Result<usize> {
        self.inner.write(buffer).map(|bytes| self.count(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}
