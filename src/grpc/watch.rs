//! The `Watch` stream. It makes a response only when the connection has room for one.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use tokio::time::Instant;
use tonic::Status;

use super::convert::{replies, settings};
use super::pb;
use crate::layout::LayoutFile;
use crate::runtime::{RuntimeError, Session, Watcher};

pub(super) type Responses = BoxStream<'static, Result<pb::WatchResponse, Status>>;

struct Feed {
    watcher: Watcher,
    owes_layout: bool,
    interval: Duration,
    not_before: Instant,
}

pub(super) fn start(session: &Arc<Session>, request: &pb::WatchRequest) -> Result<Responses, RuntimeError> {
    let interval = settings::read_span("min_interval", request.min_interval)?.unwrap_or_default();
    let watcher = session.watch(&request.route_agent_ids)?;
    let feed = Feed { watcher, owes_layout: request.include_layout, interval, not_before: Instant::now() };
    Ok(stream::try_unfold(feed, |feed| async { feed.next().await.map(Some) }).boxed())
}

impl Feed {
    async fn next(mut self) -> Result<(pb::WatchResponse, Self), Status> {
        let frame = self.watcher.next_after(self.not_before.into()).await?;
        self.not_before = Instant::now() + self.interval;
        // A large fleet would hold up the replies of others on this worker.
        let written = tokio::task::spawn_blocking(move || {
            let session = Arc::clone(&self.watcher.session);
            let mut response = replies::frame(&session, &frame, self.watcher.routes(&frame));
            if std::mem::take(&mut self.owes_layout) {
                response.layout = Some(LayoutFile::new(session.layout.to_json()).into());
            }
            (response, self)
        });
        written.await.map_err(|error| Status::internal(format!("the frame could not be written: {error}")))
    }
}
