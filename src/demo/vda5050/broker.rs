//! Just enough of an MQTT 3.1.1 broker for the demo, on the client crate's codec. It listens on loopback only,
//! keeps no sessions, and delivers everything at QoS 0.

use std::collections::BTreeMap;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use bytes::{Bytes, BytesMut};
use parking_lot::Mutex;
use rumqttc::{ConnAck, ConnectReturnCode, Packet, PubAck, Publish, QoS, SubAck, SubscribeReasonCode};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

const LARGEST_PACKET: usize = 4 << 20;
/// A client that is further behind loses messages.
const BACKLOG: usize = 16_384;

#[derive(Default)]
struct Exchange {
    /// Each filter with its client.
    subscriptions: Vec<(String, mpsc::Sender<Packet>)>,
    retained: BTreeMap<String, Bytes>,
}

fn message(topic: &str, payload: Bytes, retain: bool) -> Packet {
    let topic = Bytes::copy_from_slice(topic.as_bytes());
    Packet::Publish(Publish { dup: false, qos: QoS::AtMostOnce, retain, topic, pkid: 0, payload })
}

impl Exchange {
    fn publish(&mut self, topic: &str, payload: Bytes, retain: bool) {
        self.subscriptions.retain(|(_, client)| !client.is_closed());
        for (_, client) in self.subscriptions.iter().filter(|(filter, _)| rumqttc::matches(topic, filter)) {
            let _ = client.try_send(message(topic, payload.clone(), false));
        }
        if retain {
            self.retained.insert(topic.to_owned(), payload);
        }
    }

    /// Says whether the client is to stay.
    fn answer(&mut self, packet: Packet, client: &mpsc::Sender<Packet>) -> bool {
        let send = |packet| drop(client.try_send(packet));
        match packet {
            Packet::Connect(_) => {
                send(Packet::ConnAck(ConnAck { session_present: false, code: ConnectReturnCode::Success }))
            }
            Packet::PingReq => send(Packet::PingResp),
            Packet::Publish(publish) if publish.qos != QoS::ExactlyOnce => {
                if publish.qos == QoS::AtLeastOnce {
                    send(Packet::PubAck(PubAck { pkid: publish.pkid }));
                }
                self.publish(&String::from_utf8_lossy(&publish.topic), publish.payload, publish.retain);
            }
            Packet::Subscribe(subscribe) => {
                let return_codes =
                    vec![SubscribeReasonCode::Success(QoS::AtMostOnce); subscribe.filters.len()];
                send(Packet::SubAck(SubAck { pkid: subscribe.pkid, return_codes }));
                for filter in subscribe.filters {
                    let retained =
                        self.retained.iter().filter(|(topic, _)| rumqttc::matches(topic, &filter.path));
                    retained.for_each(|(topic, payload)| send(message(topic, payload.clone(), true)));
                    self.subscriptions.push((filter.path, client.clone()));
                }
            }
            _ => return false,
        }
        true
    }
}

/// It stops when it is dropped.
pub(crate) struct LoopbackBroker {
    pub address: SocketAddr,
    _task: JoinSet<()>,
}

impl LoopbackBroker {
    /// Port 0 is a free one.
    pub async fn start(port: u16) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await?;
        let (address, exchange, mut task) =
            (listener.local_addr()?, Arc::<Mutex<Exchange>>::default(), JoinSet::new());
        task.spawn(async move {
            let mut clients = JoinSet::new();
            while let Ok((socket, _)) = listener.accept().await {
                while clients.try_join_next().is_some() {}
                clients.spawn(serve(socket, Arc::clone(&exchange)));
            }
        });
        Ok(Self { address, _task: task })
    }
}

async fn serve(socket: TcpStream, exchange: Arc<Mutex<Exchange>>) -> io::Result<()> {
    socket.set_nodelay(true)?;
    let ((mut reader, mut writer), (client, mut outgoing)) = (socket.into_split(), mpsc::channel(BACKLOG));
    let read = async {
        let mut buffer = BytesMut::with_capacity(1 << 16);
        loop {
            match Packet::read(&mut buffer, LARGEST_PACKET) {
                Ok(packet) => {
                    if !exchange.lock().answer(packet, &client) {
                        return Ok(());
                    }
                }
                Err(rumqttc::Error::InsufficientBytes(_)) if reader.read_buf(&mut buffer).await? > 0 => {}
                Err(_) => return Ok(()),
            }
        }
    };
    let write = async {
        let (mut packets, mut buffer) = (Vec::<Packet>::new(), BytesMut::new());
        while outgoing.recv_many(&mut packets, BACKLOG).await > 0 {
            for packet in packets.drain(..) {
                packet.write(&mut buffer, LARGEST_PACKET).map_err(io::Error::other)?;
            }
            writer.write_all_buf(&mut buffer).await?;
        }
        Ok(())
    };
    tokio::select! {
        ended = read => ended,
        ended = write => ended,
    }
}
