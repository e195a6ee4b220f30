//! The containers that take a site's requests.

use super::markers;
use crate::base::{ContainerName, ImageRef};
use crate::catalog::ServiceDefinition;
use crate::desired::build::vhost::{self, s3};
use crate::desired::decide::ports::{HTTP, HTTPS, Ports};
use crate::desired::{Inputs, mounts};
use crate::engine::Published;
use crate::format::sites_file::SiteEntry;
use crate::resource::ContainerSpec;
use crate::resource::container::{Probe, SOCKETS_FOLDER};
use crate::resource::web::nginx;

/// The first name server is the one that knows the other containers.
const WRITE_RESOLVER: &str = r#"awk '$1 == "nameserver" && $2 !~ /:/ { print "resolver " $2 " valid=1s ipv6=off;"; exit }' /etc/resolv.conf >/run/lerd-resolver.conf"#;

fn running(name: ContainerName, probe: Probe, script: String, inputs: &Inputs) -> ContainerSpec {
    let spec = ContainerSpec::new(name.clone(), ImageRef::nginx(), probe, markers(&name, inputs));
    spec.with_script(&format!("{WRITE_RESOLVER}; {script} -g 'daemon off;'"))
}

pub fn nginx(sites: &[SiteEntry], inputs: &Inputs, ports: &Ports) -> ContainerSpec {
    let probe = Probe::Http { port: HTTP, host: nginx::PROBE_HOST, path: "/".into() };
    let script = format!("{}; exec nginx -c {}/{}", nginx::CHOOSE_INCLUDES, nginx::FOLDER, nginx::MAIN_FILE);
    let mut spec = running(ContainerName::nginx(), probe, script, inputs);
    spec.ports = [Published::on_loopback(ports.http(), HTTP), Published::on_loopback(ports.https(), HTTPS)].into();
    spec.mounts = mounts::in_place(&mounts::folders(mounts::php_sites(sites), inputs), true);
    // Folders, because a mounted file would not follow an atomic write.
    let folder = inputs.paths.nginx();
    let own = ["conf.d", "custom.d", "http.d"].map(|name| (folder.join(name), format!("/etc/nginx/{name}")));
    let others = [(inputs.paths.site_certificates(), "/etc/nginx/certs".into()), (folder, nginx::FOLDER.into())];
    own.into_iter().chain(others).for_each(|(source, target)| spec.mount_own(source, &target, true));
    spec
}

/// Has the names of all sites and S3 services on the network, and passes connections on to nginx.
///
/// A container must leave the network to take new names. Were they nginx's, each would interrupt every site.
pub fn relay(sites: &[SiteEntry], services: &[ServiceDefinition], inputs: &Inputs, ports: &Ports) -> ContainerSpec {
    let servers = [(ports.http(), HTTP), (ports.https(), HTTPS)].map(|(outer, inner)| {
        format!(
            "server {{ listen {outer}; set $nginx {}:{inner}; proxy_pass $nginx; proxy_timeout 1d; }}",
            ContainerName::nginx()
        )
    });
    let mut spec = forwarder(ContainerName::relay(), &servers, inputs);
    let served = sites.iter().filter(|site| !site.ignored && site.backend().is_some());
    let hosts =
        served.flat_map(|site| vhost::hosts(site, inputs)).chain(s3::servers(services).map(|(name, _)| s3::host(name)));
    spec.aliases = hosts.map(|host| host.to_string()).collect();

    spec
}

/// Has a host program's name on the network, and passes connections on through the daemon's sockets.
pub(super) fn stand_in(service: &ServiceDefinition, inputs: &Inputs) -> ContainerSpec {
    let server = |(host, inner)| {
        format!("server {{ listen {inner}; proxy_pass unix:{SOCKETS_FOLDER}/{host}.sock; proxy_timeout 1d; }}")
    };
    let mut spec =
        forwarder(service.name.container(), &service.ports().into_iter().map(server).collect::<Vec<_>>(), inputs);
    spec.mount_own(inputs.paths.sockets(), SOCKETS_FOLDER, true);
    spec
}

fn forwarder(name: ContainerName, servers: &[String], inputs: &Inputs) -> ContainerSpec {
    let config = format!(
        "user root; pid /run/nginx.pid; events {{}} stream {{ include /run/lerd-resolver.conf; {} }}",
        servers.join(" ")
    );
    let script = format!("echo '{config}' >/run/relay.conf; exec nginx -c /run/relay.conf");
    ContainerSpec { is_disposable: true, stop_timeout: 1, ..running(name, Probe::Running, script, inputs) }
}
