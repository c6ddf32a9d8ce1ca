//! The connection to the MQTT broker, which is made again whenever it breaks.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rumqttc::{
    AsyncClient, Event, MqttOptions, NetworkOptions, Packet, Publish, PublishOptions, QoS, SubscribeFilter,
    SubscribeFilterInput, SubscribeReasonCode,
};
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use tokio_rustls::rustls::{ClientConfig, RootCertStore, crypto};

use super::Complaint;
use crate::vda5050::messages::Topic;
use crate::vda5050::outbox::Message;

/// MQTT's own limit. With any lower one, a single vehicle's message would break the connection for all.
const LARGEST_PACKET: usize = 268_435_455;
/// What is kept of a message: enough to tell that it is too large.
const KEPT_BYTES: usize = (1 << 20) + 1;
const KEEP_ALIVE_SECONDS: u16 = 5;
const RETRY: Duration = Duration::from_millis(250);
const INBOX: usize = 1024;
const OUTBOX: usize = 65_536;
/// The most messages that are taken in before the server's answers get their turn.
const BATCH: usize = 64;

/// In PEM.
#[derive(Clone, Default)]
pub(crate) struct BrokerTls {
    /// `None` for the system's.
    pub authorities: Option<String>,
    /// A certificate chain and its key.
    pub identity: Option<(String, String)>,
}

#[derive(Clone)]
pub(crate) struct Broker {
    options: MqttOptions,
    address: String,
}

impl Broker {
    /// `url` is `mqtt://HOST[:PORT]` or `mqtts://HOST[:PORT]`. An error does not quote it, since it may hold a password.
    pub fn new(url: &str, client_id: &str, tls: Option<BrokerTls>) -> Result<Self, String> {
        let expected = || "--broker: expected mqtt://HOST[:PORT] or mqtts://HOST[:PORT]".to_owned();
        let (scheme, rest) =
            url.split_once("://").unwrap_or((if tls.is_some() { "mqtts" } else { "mqtt" }, url));
        if rest.contains('@') {
            return Err(
                "--broker: give the user with --broker-user, and the password in a file or a variable".into(),
            );
        }
        let (tls, usual_port) = match (scheme.to_ascii_lowercase().as_str(), tls) {
            ("mqtt" | "tcp", None) => (None, 1883),
            ("mqtt" | "tcp", Some(_)) => return Err("--broker-ca and --broker-cert need mqtts://".to_owned()),
            ("mqtts" | "ssl", tls) => (Some(tls.unwrap_or_default()), 8883),
            _ => return Err(expected()),
        };
        let authority: http::uri::Authority = rest.trim_end_matches('/').parse().map_err(|_| expected())?;
        let (host, has_port) = (authority.host(), authority.host() != authority.as_str());
        let port = if has_port { authority.port_u16().ok_or_else(expected)? } else { usual_port };
        if host.is_empty() {
            return Err(expected());
        }
        let bare_host = host.trim_matches(['[', ']']);
        let mut options = MqttOptions::new(client_id, rumqttc::Broker::tcp(host, port));
        options.set_keep_alive(KEEP_ALIVE_SECONDS).set_max_packet_size(LARGEST_PACKET, LARGEST_PACKET);
        options.set_max_request_batch(BATCH);
        if let Some(tls) = tls {
            let config = tls.config().map_err(|error| format!("TLS for the broker: {error}"))?;
            let name = ServerName::try_from(bare_host.to_owned()).map_err(|_| expected())?;
            let connector = TlsConnector::from(Arc::new(config));
            options.set_socket_connector(move |address, network| {
                let (connector, name) = (connector.clone(), name.clone());
                async move {
                    connector.connect(name, rumqttc::default_socket_connect(address, network).await?).await
                }
            });
        }
        options.validate().map_err(|error| format!("--client-id: {error}"))?;
        Ok(Self { options, address: format!("{host}:{port}") })
    }

    pub fn with_user(mut self, user: String, password: Option<String>) -> Self {
        match password {
            Some(password) => self.options.set_credentials(user, password),
            None => self.options.set_username(user),
        };
        self
    }
}

impl BrokerTls {
    fn config(self) -> Result<ClientConfig, Box<dyn std::error::Error>> {
        let certificates =
            |pem: &str| CertificateDer::pem_slice_iter(pem.as_bytes()).collect::<Result<Vec<_>, _>>();
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(match &self.authorities {
            Some(pem) => certificates(pem)?,
            None => rustls_native_certs::load_native_certs().certs,
        });
        let builder = ClientConfig::builder_with_provider(Arc::new(crypto::aws_lc_rs::default_provider()));
        let builder = builder.with_safe_default_protocol_versions()?.with_root_certificates(roots);
        Ok(match self.identity {
            Some((chain, key)) => builder.with_client_auth_cert(
                certificates(&chain)?,
                PrivateKeyDer::from_pem_slice(key.as_bytes())?,
            )?,
            None => builder.with_no_client_auth(),
        })
    }
}

pub(super) enum Delivery {
    Subscribed(bool),
    /// With when it came.
    Message(Publish, Instant),
}

/// It disconnects when it is dropped.
pub(super) struct Session {
    inbox: mpsc::Receiver<Delivery>,
    client: watch::Receiver<Option<AsyncClient>>,
    may_connect: watch::Sender<bool>,
    _task: JoinSet<()>,
}

impl Session {
    pub fn open(broker: &Broker, prefixes: &[String]) -> Self {
        let filter = |prefix: &String, topic: Topic| {
            let qos = if topic == Topic::Connection { QoS::AtLeastOnce } else { QoS::AtMostOnce };
            SubscribeFilter { path: format!("{prefix}/+/+/{}", topic.name()), qos }
        };
        let filters = prefixes.iter().flat_map(|prefix| Topic::ALL.map(|topic| filter(prefix, topic)));
        let (broker, filters): (_, Vec<_>) = (broker.clone(), filters.collect());
        let ((deliveries, inbox), (clients, client)) = (mpsc::channel(INBOX), watch::channel(None));
        let ((may_connect, mut permission), mut task) = (watch::channel(true), JoinSet::new());
        task.spawn(async move {
            let mut complaint = Complaint::default();
            while permission.wait_for(|&is_given| is_given).await.is_ok() {
                let cause = listen(&broker, &filters, &clients, &deliveries).await;
                if clients.send_replace(None).is_some() {
                    complaint = Complaint::default();
                    let _ = deliveries.send(Delivery::Subscribed(false)).await;
                }
                complaint.make("no connection to the broker", format!("{}: {cause}", broker.address));
                tokio::time::sleep(RETRY).await;
            }
        });
        Self { inbox, client, may_connect, _task: task }
    }

    /// Without the fleet, a broken connection stays so: a new one would throw out the bridge that has it now.
    pub fn note_fleet(&self, is_held: bool) {
        self.may_connect.send_replace(is_held);
    }

    /// Safe to cancel.
    pub async fn next(&mut self) -> Vec<Delivery> {
        let mut deliveries = Vec::new();
        if self.inbox.recv_many(&mut deliveries, BATCH).await == 0 {
            std::future::pending::<()>().await;
        }
        deliveries
    }

    pub fn publish(&self, Message { topic, payload }: Message) {
        if let Some(client) = &*self.client.borrow()
            && let Err(error) = client.try_publish(topic, payload, PublishOptions::at_most_once())
        {
            tracing::debug!(%error, "a message was dropped");
        }
    }
}

/// One connection, until it breaks. Each has a client of its own, so that no old order is sent after a break.
async fn listen(
    broker: &Broker,
    filters: &[SubscribeFilter],
    clients: &watch::Sender<Option<AsyncClient>>,
    deliveries: &mpsc::Sender<Delivery>,
) -> String {
    let (client, mut events) = AsyncClient::builder(broker.options.clone()).capacity(OUTBOX).build();
    let mut network = NetworkOptions::new();
    network.set_tcp_nodelay(true);
    events.set_network_options(network);
    if let Err(error) = client.try_subscribe_many(
        filters.iter().map(|filter| SubscribeFilterInput::new(filter.path.clone(), filter.qos)),
    ) {
        return error.to_string();
    }
    loop {
        let delivery = match events.poll().await {
            Ok(Event::Incoming(Packet::Publish(mut message))) => {
                if message.payload.len() > KEPT_BYTES {
                    message.payload = message.payload[..KEPT_BYTES].to_vec().into();
                }
                Delivery::Message(message, Instant::now())
            }
            Ok(Event::Incoming(Packet::SubAck(answer))) => {
                let mut answers = filters.iter().zip(&answer.return_codes);
                if let Some((filter, _)) = answers.find(|(_, code)| **code == SubscribeReasonCode::Failure) {
                    return format!(
                        "the broker refuses a subscription to {}; see --topic-prefix",
                        filter.path
                    );
                }
                tracing::info!(broker = broker.address, "subscribed");
                clients.send_replace(Some(client.clone()));
                Delivery::Subscribed(true)
            }
            Ok(_) => continue,
            Err(error) => return error.to_string(),
        };
        let _ = deliveries.send(delivery).await;
    }
}

#[cfg(test)]
mod tests {
    use tokio::net::TcpListener;
    use tokio::time::timeout;

    use super::*;

    #[tokio::test]
    async fn a_bridge_that_is_thrown_out_stays_away_until_it_has_the_fleet_again() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let broker = Broker::new(&listener.local_addr().unwrap().to_string(), "bridge", None).unwrap();
        let session = Session::open(&broker, &["uagv/v2".to_owned()]);
        let connection = listener.accept().await.unwrap();
        session.note_fleet(false);
        drop(connection);
        assert!(timeout(4 * RETRY, listener.accept()).await.is_err());
        session.note_fleet(true);
        assert!(timeout(Duration::from_secs(60), listener.accept()).await.is_ok());
    }

    #[test]
    fn a_bad_url_is_refused_without_quoting_its_password() {
        for url in ["mqtt://user:secret@host", "http://secret", "mqtt://secret:port", "mqtt://"] {
            let cause = Broker::new(url, "bridge", None).err().unwrap();
            assert!(cause.starts_with("--broker: ") && !cause.contains("secret"), "{cause}");
        }
    }
}
