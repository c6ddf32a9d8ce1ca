//! An accepted connection, with or without TLS.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::Sleep;

/// How long a client may take over its handshake, and then over its first bytes.
pub(super) const OPENING_TIME: Duration = Duration::from_secs(10);
/// The HTTP/2 preface. Once that is in, keepalive pings find a silent client.
const OPENING_BYTES: usize = 24;
/// How long a connection stays that is only there for a health check, or to be told why it is refused.
const SHORT_STAY: Duration = Duration::from_secs(5);

/// What a connection may be used for. All but `Full` get health checks and refusals only.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    Full,
    /// It came when `max_connections` were open.
    Surplus,
    /// It is from this machine, and has not shown the certificate that mutual TLS asks for.
    Uncertified,
}

pub(super) trait Socket: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Socket for T {}

pub(crate) struct Connection {
    pub address: SocketAddr,
    pub standing: Standing,
    socket: Box<dyn Socket>,
    /// Reading and writing fail from then on.
    deadline: Option<Pin<Box<Sleep>>>,
    bytes_read: usize,
    _slot: OwnedSemaphorePermit,
}

impl Connection {
    pub(super) fn new(
        socket: Box<dyn Socket>,
        address: SocketAddr,
        standing: Standing,
        slot: OwnedSemaphorePermit,
    ) -> Self {
        let time = if standing == Standing::Full { OPENING_TIME } else { SHORT_STAY };
        let deadline = Some(Box::pin(tokio::time::sleep(time)));
        Self { address, standing, socket, deadline, bytes_read: 0, _slot: slot }
    }

    fn socket(&mut self, context: &mut Context<'_>) -> io::Result<Pin<&mut dyn Socket>> {
        if self.deadline.as_mut().is_some_and(|deadline| deadline.as_mut().poll(context).is_ready()) {
            return Err(io::ErrorKind::TimedOut.into());
        }
        Ok(Pin::new(&mut *self.socket))
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        let read = self.socket(context)?.poll_read(context, buffer);
        self.bytes_read = self.bytes_read.saturating_add(buffer.filled().len() - before);
        if self.standing == Standing::Full && self.bytes_read >= OPENING_BYTES {
            self.deadline = None;
        }
        read
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.socket(context)?.poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.socket(context)?.poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.socket(context)?.poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.socket(context)?.poll_shutdown(context)
    }
}
