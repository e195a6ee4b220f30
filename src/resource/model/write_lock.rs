//! Keeps writers off a database that has been copied, until its site has switched.

use camino::Utf8PathBuf;

use crate::base::{DatabaseName, Result};
use crate::database::Connection;
use crate::host::files;

/// Holds off the old database's writers until the site has been pointed at the new one.
pub struct WriteLock {
    pub connection: Connection,
    pub database: DatabaseName,
    pub marker: Utf8PathBuf,
}

impl WriteLock {
    pub async fn release(mut self, has_switched: bool) -> Result<()> {
        if has_switched {
            // The old server may have been stopped by now.
            let _ = self.connection.end_sessions(&self.database).await;
            files::remove(&self.marker)?;
        }
        self.connection.close().await;
        Ok(())
    }
}
