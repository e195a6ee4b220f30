//! Whether a site's tests get a database under the name that its framework expects.

use super::databases;
use crate::base::{Code, Problem};
use crate::format::sites_file::{DatabaseRef, SiteEntry};
use crate::project::Project;

/// What follows the name of the site's database in that of its tests. `None` where they need none, or cannot have one.
pub(super) fn database_suffix(
    project: &Project,
    database: Option<&DatabaseRef>,
    others: &[&SiteEntry],
    notices: &mut Vec<Problem>,
) -> Option<String> {
    let (suffix, database) = (&project.env_rules().test.as_ref()?.suffix, database?);
    let name = database.name.with_suffix(suffix).filter(|_| !database.service.is_sqlite())?;
    let wanted = DatabaseRef { service: database.service.clone(), name };
    let Some(holder) = others.iter().find(|other| databases::holds(other, &wanted)) else {
        return Some(suffix.clone());
    };
    let message = format!("the tests get no database, because {} belongs to the site {}", wanted.name, holder.name);
    notices.push(Problem::warning(Code::SharedDatabase, message).help("set `db.database` to another name"));
    None
}
