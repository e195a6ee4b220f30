//! Which SQL server wrote something, and whether another can read it.

use std::cmp::Ordering;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::base::ImageRef;
use crate::engine::ImageInfo;
use crate::format::service::Dialect;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Product {
    Postgres,
    Mariadb,
    Mysql,
    Sqlite,
}

/// The part of a version that decides the data's format. It may be known only in part.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Release {
    pub engine: Product,
    pub version: Vec<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Move {
    None,
    Upgrade,
    Downgrade,
    OtherEngine,
}

impl Product {
    /// The product's name. For a server, that is also the name of its official image.
    pub fn name(self) -> &'static str {
        match self {
            Self::Postgres => "postgres",
            Self::Mariadb => "mariadb",
            Self::Mysql => "mysql",
            Self::Sqlite => "sqlite",
        }
    }
}

impl Release {
    /// From text that starts with a version, such as `10.11.6-MariaDB`.
    pub fn parse(engine: Product, text: &str) -> Self {
        let numbers = text.trim().split(|c: char| !c.is_ascii_digit()).map_while(|digits| digits.parse().ok());
        Self { engine, version: numbers.take(if engine == Product::Postgres { 1 } else { 2 }).collect() }
    }

    /// Official images say so in their variables. For one that is not here yet, the tag must do.
    pub fn of_image(dialect: Dialect, image: &ImageRef, info: Option<&ImageInfo>) -> Self {
        let variable =
            |key: &str| info.and_then(|info| info.env.get(key)).map(|value| value.rsplit(':').next().unwrap_or(value));
        let is_mariadb = variable("MARIADB_VERSION").is_some() || image.contains("mariadb");
        let (engine, stated) = match dialect {
            Dialect::Postgres => (Product::Postgres, variable("PG_MAJOR")),
            Dialect::Mysql if is_mariadb => (Product::Mariadb, variable("MARIADB_VERSION")),
            Dialect::Mysql => (Product::Mysql, variable("MYSQL_VERSION")),
        };
        Self::parse(engine, stated.or(image.tag().map(|tag| tag.trim_start_matches("pg"))).unwrap_or_default())
    }

    /// Judged on as much as both versions tell.
    pub fn move_to(&self, other: &Self) -> Move {
        match self.version.iter().zip(&other.version).map(|(old, new)| old.cmp(new)).find(|order| order.is_ne()) {
            _ if self.engine != other.engine => Move::OtherEngine,
            Some(Ordering::Less) => Move::Upgrade,
            Some(_) => Move::Downgrade,
            None => Move::None,
        }
    }

    pub fn dotted(&self) -> String {
        self.version.iter().map(u32::to_string).collect::<Vec<_>>().join(".")
    }

    pub fn from_version_file(name: &str, content: &[u8]) -> Self {
        let text = String::from_utf8_lossy(content);
        match name {
            "PG_VERSION" => Self::parse(Product::Postgres, &text),
            "mysql_upgrade_history" => Self::parse(
                Product::Mysql,
                text.rsplit("\"version\"").next().unwrap_or_default().trim_start_matches([':', ' ', '"']),
            ),
            _ if text.contains("MariaDB") => Self::parse(Product::Mariadb, &text),
            "aria_log_control" | "mariadb_upgrade_info" => Self::parse(Product::Mariadb, ""),
            "mysql_upgrade_info" => Self::parse(Product::Mysql, &text),
            // 8.0 did away with `.frm` files, and 8.4 began the history.
            "mysql/user.frm" => Self::parse(Product::Mysql, "5.7"),
            _ => Self::parse(Product::Mysql, "8.0"),
        }
    }
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self.engine {
            Product::Postgres => "PostgreSQL",
            Product::Mariadb => "MariaDB",
            Product::Mysql => "MySQL",
            Product::Sqlite => "SQLite",
        };
        f.write_str(format!("{name} {}", self.dotted()).trim_end())
    }
}
