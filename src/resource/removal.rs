//! Which kinds remove what is no longer wanted, and in what order.

use super::machine::process;
use super::web::{certificate, vhost};
use super::{Kind, Removal, Teardown, container, database, file};

pub type FindRemovals = fn(&Teardown<'_>) -> Vec<Removal>;

/// In the order of a plan, which is the reverse of the order of creation.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Turn {
    Vhosts,
    Certificates,
    SiteProcesses,
    /// A worker needs its database to finish its job.
    Workers,
    Databases,
    Containers,
    /// Workers may use a service's program until they have stopped.
    ServicePrograms,
    Files,
    Network,
    /// Last, so that a failed destroy can be run again.
    Sites,
}

fn of_kind(kind: Kind) -> Vec<(Turn, FindRemovals)> {
    match kind {
        Kind::Site => vec![(Turn::Sites, file::site_entry::removals)],
        Kind::File => vec![(Turn::Files, file::edit::removals)],
        Kind::Network => vec![(Turn::Network, container::removal::of_network)],
        Kind::Container => {
            vec![(Turn::Workers, container::removal::of_workers), (Turn::Containers, container::removal::of_others)]
        }
        Kind::Database => vec![(Turn::Databases, database::removals)],
        Kind::Process => {
            vec![(Turn::SiteProcesses, process::site_removals), (Turn::ServicePrograms, process::service_removals)]
        }
        Kind::Cert => vec![(Turn::Certificates, certificate::removals)],
        Kind::Vhost => vec![(Turn::Vhosts, vhost::removals)],
        // These hold the user's data, or cost nothing to leave. `lerd uninstall` declares its own system changes.
        Kind::Image | Kind::Bucket | Kind::Extension | Kind::Env | Kind::Task | Kind::System => Vec::new(),
    }
}

pub fn in_order() -> impl Iterator<Item = FindRemovals> {
    let mut finders: Vec<_> = Kind::ALL.into_iter().flat_map(of_kind).collect();
    finders.sort_by_key(|(turn, _)| *turn);
    finders.into_iter().map(|(_, find)| find)
}
