//! The flags that say which database a command means.

use crate::ops::db::{Reach, Wanted};

#[derive(clap::Args)]
pub struct Which {
    /// The service, such as mysql, postgres-17 or sqlite
    #[arg(short, long)]
    pub(super) service: Option<String>,
    /// The database's name; for SQLite, its file in the project
    #[arg(short, long)]
    pub(super) database: Option<String>,
}

#[derive(clap::Args)]
pub struct WhichOnes {
    #[command(flatten)]
    one: Which,
    /// Every database on the server
    #[arg(short = 'A', long, conflicts_with = "database")]
    all_databases: bool,
}

impl WhichOnes {
    pub(super) fn split(self) -> (Wanted, Reach) {
        let mut wanted = Wanted::from(self.one);
        // Outside a project, the server alone must be enough to go by.
        wanted.database = wanted.database.or((self.all_databases && wanted.service.is_some()).then(|| "lerd".into()));
        (wanted, if self.all_databases { Reach::Server } else { Reach::One })
    }
}

impl From<Which> for Wanted {
    fn from(Which { service, database }: Which) -> Self {
        Self { service, database }
    }
}
