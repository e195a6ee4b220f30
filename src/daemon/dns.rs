//! Answers for every name under the TLD with loopback, and refuses all others.

use std::io;
use std::net::Ipv4Addr;
use std::time::{Duration, SystemTime};

use hickory_proto::op::{Message, MessageType, OpCode, ResponseCode};
use hickory_proto::rr::{RData, Record, RecordType};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream, UdpSocket};

use super::support;
use crate::host::Paths;
use crate::host::resolver::DNS_PORT;

const TTL_SECONDS: u32 = 60;
const TCP_PATIENCE: Duration = Duration::from_secs(10);

pub(super) struct Server {
    udp: UdpSocket,
    tcp: TcpListener,
    tld: Tld,
}

/// Follows the config, so that a new TLD needs no restart.
struct Tld {
    paths: Paths,
    name: String,
    read_at: Option<SystemTime>,
}

impl Tld {
    fn current(&mut self) -> &str {
        let modified = self.paths.config_file().metadata().and_then(|found| found.modified()).ok();
        if std::mem::replace(&mut self.read_at, modified) != modified
            && let Ok(config) = support::read_config(&self.paths)
        {
            self.name = config.tld();
        }
        &self.name
    }
}

impl Server {
    /// `None` where DNS is turned off.
    pub async fn bind(paths: &Paths) -> io::Result<Option<Self>> {
        let config = support::read_config(paths).unwrap_or_default();
        if config.dns.enabled == Some(false) {
            return Ok(None);
        }
        let address = (Ipv4Addr::LOCALHOST, DNS_PORT);
        let bind = async {
            Ok(Self {
                udp: UdpSocket::bind(address).await?,
                tcp: TcpListener::bind(address).await?,
                tld: Tld { paths: paths.clone(), name: config.tld(), read_at: None },
            })
        };
        bind.await.map(Some).map_err(|error: io::Error| io::Error::other(format!("port {DNS_PORT}: {error}")))
    }

    pub async fn serve(mut self) {
        let mut query = [0; 1500];
        loop {
            tokio::select! {
            received = self.udp.recv_from(&mut query) => {
            let Ok((length, client)) = received else { continue };
            if let Some(reply) = reply(&query[..length], self.tld.current()) {
            let _ = self.udp.send_to(&reply, client).await;
            }
            }
            accepted = self.tcp.accept() => match accepted {
            Ok((client, _)) => drop(tokio::spawn(tokio::time::timeout(TCP_PATIENCE, converse(client, self.tld.current().into())))),
            Err(_) => tokio::time::sleep(Duration::from_millis(100)).await,
            },
            }
        }
    }
}

async fn converse(mut client: TcpStream, tld: String) -> io::Result<()> {
    loop {
        let mut query = vec![0; client.read_u16().await?.into()];
        client.read_exact(&mut query).await?;
        let Some(reply) = reply(&query, &tld) else { return Ok(()) };
        let length = u16::try_from(reply.len()).map_err(io::Error::other)?;
        client.write_all(&[&length.to_be_bytes()[..], &reply].concat()).await?;
    }
}

/// There is no IPv6 answer, since nginx is published on 127.0.0.1 alone.
fn reply(query: &[u8], tld: &str) -> Option<Vec<u8>> {
    let query = Message::from_vec(query).ok().filter(|query| query.metadata.message_type == MessageType::Query)?;
    let mut reply = Message::response(query.metadata.id, query.metadata.op_code);
    reply.metadata.recursion_desired = query.metadata.recursion_desired;
    let is_ours =
        |name: String| format!(".{}", name.to_lowercase().trim_end_matches('.')).ends_with(&format!(".{tld}"));
    match &query.queries[..] {
        _ if query.metadata.op_code != OpCode::Query => reply.metadata.response_code = ResponseCode::NotImp,
        [question] if is_ours(question.name.to_ascii()) => {
            (reply.metadata.authoritative, reply.metadata.recursion_available) = (true, true);
            if matches!(question.query_type, RecordType::A | RecordType::ANY) {
                reply.add_answer(Record::from_rdata(
                    question.name.clone(),
                    TTL_SECONDS,
                    RData::A(Ipv4Addr::LOCALHOST.into()),
                ));
            }
        }
        _ => reply.metadata.response_code = ResponseCode::Refused,
    }
    reply.add_queries(query.queries.into_iter().take(1));
    reply.to_vec().ok()
}
