//! The release that wrote an SQL server's data, and what running another image on it would do.

use serde::{Deserialize, Serialize};

use crate::base::{Code, ImageRef, Problem, Result};
use crate::engine::ImageInfo;
use crate::resource::ContainerSpec;
use crate::sql_tools::{Move, Release};

#[derive(Clone, Debug)]
pub struct DataVersion {
    pub release: Release,
    /// The last image to have run on this data.
    pub last_run: Option<LastRun>,
}

/// Kept beside the data. It names the image to dump with, and spares a probe.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LastRun {
    pub(super) format_version: u32,
    pub(super) folder: String,
    pub(super) release: Release,
    /// Whether that is the image's release, because the data's own files did not say.
    #[serde(default)]
    pub(super) is_inferred: bool,
    pub image: ImageRef,
    pub image_id: String,
}

impl DataVersion {
    /// What running `spec` would do to this data. A move that cannot be made is an error.
    pub fn judge(&self, spec: &ContainerSpec, image: Option<&ImageInfo>) -> Result<(Move, Release)> {
        let Some((data, sql)) = spec.sql_data() else { return Ok((Move::None, self.release.clone())) };
        let wanted = Release::of_image(sql.dialect, &spec.image, image);
        let has_run_here = self
            .last_run
            .as_ref()
            .is_some_and(|last| image.map_or(last.image == spec.image, |image| image.id == last.image_id));
        match self.release.move_to(&wanted) {
            _ if has_run_here => Ok((Move::None, wanted)),
            found @ (Move::None | Move::Upgrade) => Ok((found, wanted)),
            Move::Downgrade | Move::OtherEngine => {
                let message = format!(
                    "{} was written by {}, which {} ({wanted}) cannot read",
                    data.path, self.release, spec.image
                );
                let help = "go back to the image that wrote it, or use another service and move the data with `lerd db export` and `lerd db import`";
                Err(Problem::error(Code::DataVersion, message).help(help).into())
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::service::Dialect;
    use crate::sql_tools::Product;

    #[test]
    fn reads_what_each_server_leaves_in_its_folder() {
        let history = r#"{"file_format":"1","upgrade_history":[{"version":"8.4.2"},{"date":"x","version":"9.1.0","maturity":"INNOVATION"}]}"#;
        for (name, content, release) in [
            ("PG_VERSION", "15\n", "PostgreSQL 15"),
            ("mysql_upgrade_info", "10.11.6-MariaDB\0", "MariaDB 10.11"),
            ("mysql_upgrade_info", "8.0.13", "MySQL 8.0"),
            ("mysql_upgrade_history", history, "MySQL 9.1"),
            ("aria_log_control", "\u{1}\u{2}", "MariaDB"),
        ] {
            assert_eq!(Release::from_version_file(name, content.as_bytes()).to_string(), release);
        }
    }

    #[test]
    fn an_images_variables_beat_its_tag() {
        let of = |image: &str, info| Release::of_image(Dialect::Mysql, &ImageRef::new(image), info);
        let info = ImageInfo {
            env: [("MARIADB_VERSION".into(), "1:11.8.2+maria~ubu2404".into())].into(),
            ..ImageInfo::default()
        };
        let data = Release::parse(Product::Mariadb, "11.4");
        assert_eq!(data.move_to(&of("mariadb:11", None)), Move::None);
        assert_eq!(data.move_to(&of("mariadb:11", Some(&info))), Move::Upgrade);
        assert_eq!(data.move_to(&of("mariadb:10.11", None)), Move::Downgrade);
        assert_eq!(data.move_to(&of("mysql:latest", None)), Move::OtherEngine);
    }
}
