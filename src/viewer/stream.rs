//! One page's stream: a line of JSON for the layout, for each change of the roster, and for each frame.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use futures_util::StreamExt;
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio::task::spawn_blocking;
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;

use super::frame::Encoder;
use super::layout;
use crate::access::Grant;
use crate::runtime::Watcher;

/// An empty line tells the page that a quiet fleet is still there.
const HEARTBEAT: Duration = Duration::from_secs(5);
/// A page that takes nothing for this long gives up its place.
const PATIENCE: Duration = Duration::from_secs(30);
/// Tells the page that the connection is sound, and that it should ask for the fleets again.
const END: &[u8] = b"{\"end\":true}\n";

pub(super) struct Stream {
    pub watcher: Watcher,
    pub known_layout: String,
    pub follow: String,
}

impl Stream {
    pub fn start(self, grant: Grant, permit: OwnedSemaphorePermit) -> Body {
        // The next frame is fetched only once there is room for it, so a slow page skips those between.
        let (lines, reader) = mpsc::channel(1);
        tokio::spawn(async move {
            let _permit = permit;
            tokio::select! {
                _ = self.feed(&lines) => {}
                () = grant.revoked() => {}
                () = lines.closed() => {}
            }
        });
        let lines = ReceiverStream::new(reader).chain(tokio_stream::once(END.to_vec()));
        Body::from_stream(lines.map(Ok::<_, Infallible>))
    }

    async fn feed(self, lines: &mpsc::Sender<Vec<u8>>) -> Option<Infallible> {
        let Self { mut watcher, known_layout, follow } = self;
        let (floor, types) = (Arc::clone(&watcher.session.layout), watcher.session.settings().vehicle_types);
        let type_count = types.len();
        let opening = spawn_blocking(move || layout::line_unless_known(&floor, &types, &known_layout));
        lines.send(opening.await.ok()?.ok()?).await.ok()?;
        let mut encoder = Encoder::new(follow);
        loop {
            let room = timeout(PATIENCE, lines.reserve()).await.ok()?.ok()?;
            let Ok(frame) = timeout(HEARTBEAT, watcher.next()).await else {
                room.send(b"\n".to_vec());
                continue;
            };
            // A page gets the vehicle types with the layout, so it must ask again for new ones.
            let frame = frame.ok().filter(|frame| frame.fleet.settings.vehicle_types.len() == type_count)?;
            let text;
            (text, encoder) = spawn_blocking(move || (encoder.lines(&frame), encoder)).await.ok()?;
            room.send(text.ok()?);
        }
    }
}
