//! `lerd which`.

use serde_json::json;

use crate::base::Result;
use crate::cli::support::Exit;
use crate::cli::support::output::Listing;
use crate::ops::Workspace;
use crate::ops::site::detail;

pub fn run(workspace: &Workspace, listing: Listing) -> Result<Exit> {
    let (site, node) = (workspace.linked_site()?, detail::of_site(workspace)?.node_version);
    let root = site.public_dir.as_ref().map(|folder| site.path.join(folder).into_string());
    let vhost =
        site.domains.first().map(|domain| workspace.paths.vhosts().join(format!("{domain}.conf")).into_string());
    let found = json!({"site": site.name, "php_version": site.php(), "node_version": node, "document_root": root, "vhost": vhost});
    listing.print(found, || {
        let php = site.php().map(|version| version.to_string());
        let lines =
            [("Site", Some(site.name.to_string())), ("PHP", php), ("Node", node), ("Root", root), ("Vhost", vhost)];
        lines.into_iter().filter_map(|(label, value)| Some(format!("{label:6} {}\n", value?))).collect()
    })
}
