//! What a proxy needs to know in order to offer one site, and nothing else.

use crate::base::ProcessName;
use crate::desired::build::builder::Builder;
use crate::desired::build::vhost;
use crate::desired::{Inputs, Origins};
use crate::format::daemon_files::{Job, Share};
use crate::format::sites_file::SiteEntry;
use crate::resource::web::certificate::KeyPairFiles;
use crate::resource::web::nginx;
use crate::resource::{Address, ProcessSpec};

/// `ports` are nginx's, for HTTP and HTTPS.
pub fn of(entry: &SiteEntry, port: u16, [http_port, https_port]: [u16; 2], inputs: &Inputs) -> Share {
    Share {
        port,
        hosts: vhost::hosts(entry, inputs).iter().map(ToString::to_string).collect(),
        probe_host: entry.domains.first().map(nginx::probe_host).unwrap_or_default(),
        http_port,
        tls: entry.secured.then(|| (https_port, KeyPairFiles::of_authority(&inputs.paths).certificate)),
    }
}

impl Builder<'_> {
    pub(super) fn add_lan_share(&mut self, entry: &SiteEntry, vhost: Address) {
        if entry.lan_port == 0 {
            return;
        }
        let share = of(entry, entry.lan_port, [self.ports.http(), self.ports.https()], self.inputs);
        let role = format!("offer {} to the whole network, at port {}", entry.name, entry.lan_port);
        let spec =
            ProcessSpec::new(ProcessName::lan_share(&entry.name), role, Job { share: Some(share), ..Job::default() });
        self.add_process(spec, [vhost], Origins::mostly("sites.yaml"));
    }
}
