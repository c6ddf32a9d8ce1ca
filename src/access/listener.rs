//! Accepts connections up to a limit, and runs each TLS handshake on a task of its own.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinSet;

use super::Throttle;
use super::connection::{Connection, OPENING_TIME, Socket, Standing};
use super::tls::Tls;

/// Connections past the limit that are kept for a moment, to be told of it.
const SURPLUS: usize = 64;
/// How long a client gets to read the alert of its failed handshake.
const LINGER: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Protocol {
    Grpc,
    Http,
}

pub(crate) struct Listener {
    socket: TcpListener,
    protocol: Protocol,
    tls: Option<Arc<Tls>>,
    slots: Arc<Semaphore>,
    surplus_slots: Arc<Semaphore>,
    handshakes: JoinSet<Result<Connection, (SocketAddr, io::Error)>>,
    refusals: Throttle,
}

impl Listener {
    pub(super) fn new(socket: TcpListener, protocol: Protocol, tls: Option<Arc<Tls>>, limit: usize) -> Self {
        let surplus = if protocol == Protocol::Grpc { SURPLUS } else { 0 };
        Self {
            socket,
            protocol,
            tls,
            slots: Arc::new(Semaphore::new(limit)),
            surplus_slots: Arc::new(Semaphore::new(surplus)),
            handshakes: JoinSet::new(),
            refusals: Throttle::default(),
        }
    }

    /// The next connection that is ready for requests. Safe to cancel.
    pub async fn next(&mut self) -> Connection {
        loop {
            tokio::select! {
                // This one waits out errors such as a lack of file descriptors.
                (stream, address) = axum::serve::Listener::accept(&mut self.socket) => self.begin(stream, address),
                Some(Ok(opened)) = self.handshakes.join_next() => match opened {
                    Ok(connection) => return connection,
                    // A probe of the port says nothing and leaves.
                    Err((_, error)) if error.kind() == io::ErrorKind::UnexpectedEof => {}
                    Err((address, error)) => self.warn(address, &format!("the TLS handshake failed: {error}")),
                },
            }
        }
    }

    fn begin(&mut self, stream: TcpStream, address: SocketAddr) {
        let (slot, standing) = match Arc::clone(&self.slots).try_acquire_owned() {
            Ok(slot) => (slot, Standing::Full),
            Err(_) => {
                self.warn(address, "as many connections are open as max_connections allows");
                let Ok(slot) = Arc::clone(&self.surplus_slots).try_acquire_owned() else { return };
                (slot, Standing::Surplus)
            }
        };
        let opening = open(stream, address, self.protocol, self.tls.clone(), standing, slot);
        self.handshakes.spawn(async move {
            let opened = tokio::time::timeout(OPENING_TIME, opening).await;
            opened.unwrap_or_else(|late| Err(late.into())).map_err(|error| (address, error))
        });
    }

    fn warn(&self, peer: SocketAddr, cause: &str) {
        self.refusals.warn("connection refused", peer, cause);
    }
}

async fn open(
    stream: TcpStream,
    address: SocketAddr,
    protocol: Protocol,
    tls: Option<Arc<Tls>>,
    mut standing: Standing,
    slot: OwnedSemaphorePermit,
) -> io::Result<Connection> {
    // It fails only on a connection that has ended, which the first read shows.
    let _ = stream.set_nodelay(true);
    let socket: Box<dyn Socket> = match tls {
        None => Box::new(stream),
        Some(tls) => {
            let is_local = stream.local_addr().is_ok_and(|own| own.ip() == address.ip());
            let stream = match tls.acceptor(protocol, is_local).accept(stream).into_fallible().await {
                Ok(stream) => stream,
                Err((error, stream)) => {
                    let _ = tokio::time::timeout(LINGER, linger(stream)).await;
                    return Err(error);
                }
            };
            if tls.is_mutual && stream.get_ref().1.peer_certificates().is_none() {
                standing = Standing::Uncertified;
            }
            Box::new(stream)
        }
    };
    Ok(Connection::new(socket, address, standing, slot))
}

/// Closing with unread data would reset the connection, and the client might never see the alert.
async fn linger(mut stream: TcpStream) -> io::Result<u64> {
    stream.shutdown().await?;
    tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
}

impl axum::serve::Listener for Listener {
    type Io = Connection;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Connection, SocketAddr) {
        let connection = self.next().await;
        let address = connection.address;
        (connection, address)
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }
}
