//! The body of a response. It fills its call's slots until its last byte has left, and ends when its token
//! is revoked.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use http_body::Frame;
use tonic::Status;
use tonic::body::Body;

use super::slots::Slot;
use crate::access::Grant;
use crate::grpc::refusal::Refusal;

pub(super) struct Reply {
    /// `None` once it has been cut off.
    body: Option<Body>,
    revoked: BoxFuture<'static, ()>,
    slots: Arc<[Slot]>,
}

/// HTTP/2 takes a whole message at once, and keeps it for as long as the client does not read.
struct Unsent {
    bytes: Bytes,
    _slots: Arc<[Slot]>,
}

impl AsRef<[u8]> for Unsent {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Reply {
    pub fn new(body: Body, grant: Grant, slots: Vec<Slot>) -> Self {
        Self {
            body: Some(body),
            revoked: Box::pin(async move { grant.revoked().await }),
            slots: slots.into(),
        }
    }
}

impl http_body::Body for Reply {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        let this = self.get_mut();
        let Some(body) = &mut this.body else { return Poll::Ready(None) };
        // tonic's frames hold whole messages, so this cuts none in two.
        if this.revoked.as_mut().poll(context).is_ready() {
            this.body = None;
            let mut trailers = http::HeaderMap::new();
            Status::from(Refusal::Revoked).add_header(&mut trailers)?;
            return Poll::Ready(Some(Ok(Frame::trailers(trailers))));
        }
        let hold = |bytes| Bytes::from_owner(Unsent { bytes, _slots: Arc::clone(&this.slots) });
        let frame = ready!(Pin::new(body).poll_frame(context));
        Poll::Ready(frame.map(|frame| Ok(frame?.map_data(hold))))
    }

    fn is_end_stream(&self) -> bool {
        self.body.as_ref().is_none_or(Body::is_end_stream)
    }
}
