//! Each site's front page before and after an adoption.

use std::collections::BTreeMap;

use futures_util::{StreamExt, stream};

use crate::base::{Code, Problem, SiteName};
use crate::desired::applied_url;
use crate::format::sites_file::SiteEntry;
use crate::host::download;
use crate::ops::Workspace;

/// PHP-FPM has only so many children.
const MAX_AT_ONCE: usize = 4;

/// The status of each site that answers.
pub struct FrontPages(BTreeMap<SiteName, u16>);

impl FrontPages {
    pub async fn ask(workspace: &Workspace) -> Self {
        let ask = async |site: &SiteEntry| {
            let domain = site.domains.first()?;
            let url = applied_url(site, domain, &workspace.config);
            let port = url.rsplit(':').next()?.parse().unwrap_or(if site.secured { 443 } else { 80 });
            Some((site.name.clone(), download::front_page_status(site.scheme(), domain, port).await?))
        };
        let served = workspace.registry.sites.iter().filter(|site| site.is_served());
        Self(
            stream::iter(served.map(ask))
                .buffered(MAX_AT_ONCE)
                .collect::<Vec<_>>()
                .await
                .into_iter()
                .flatten()
                .collect(),
        )
    }

    pub fn worsened_since(&self, before: &Self) -> Option<Problem> {
        let rank = |status: Option<&u16>| status.map_or(5, |status| (status / 100).max(3));
        let worse = before.0.iter().filter(|(site, old)| rank(self.0.get(*site)) > rank(Some(old)));
        let line = |(site, old): (&SiteName, &u16)| match self.0.get(site) {
            Some(new) => format!("{site} answered its front page with {old}, and now with {new}"),
            None => format!("{site} answered its front page with {old}, and now does not answer"),
        };
        let lines: Vec<String> = worse.map(line).collect();
        let help = "`lerd logs SITE` may say why; `lerd adopt --undo` goes back to the Go tool";
        (!lines.is_empty()).then(|| Problem::error(Code::Unhealthy, lines.join("\n")).help(help))
    }
}
