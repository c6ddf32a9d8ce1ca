//! Repeats a call while the server restarts or is busy.

use std::time::{Duration, Instant};

use tonic::{Code, Response, Status};

use crate::grpc::client;

/// How long the server may be away or silent before the run fails.
pub(super) const PATIENCE: Duration = Duration::from_secs(60);
const FIRST_PAUSE: Duration = Duration::from_millis(2);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

/// Growing pauses, within [`PATIENCE`].
pub(super) struct Backoff {
    began: Instant,
    pause: Duration,
}

impl Backoff {
    pub fn new() -> Self {
        Self { began: Instant::now(), pause: FIRST_PAUSE }
    }

    /// Waits, unless it is time to give up.
    pub async fn pause(&mut self) -> bool {
        let goes_on = self.began.elapsed() < PATIENCE;
        if goes_on {
            tokio::time::sleep(self.pause).await;
            self.pause = LONGEST_PAUSE.min(2 * self.pause);
        }
        goes_on
    }

    pub fn has_paused(&self) -> bool {
        self.pause > FIRST_PAUSE
    }

    /// The call must be safe to repeat.
    pub async fn retry<T>(
        &mut self,
        mut call: impl AsyncFnMut() -> tonic::Result<Response<T>>,
    ) -> tonic::Result<T> {
        loop {
            match call().await {
                Err(status) if is_passing(&status) && self.pause().await => {}
                answer => return answer.map(Response::into_inner),
            }
        }
    }
}

/// A reply that breaks off shows as `Internal` or `Unknown`, with no reason.
fn is_passing(status: &Status) -> bool {
    let reason = client::reason(status);
    client::is_broken(status)
        || status.code() == Code::Unavailable
        || matches!(reason.as_str(), "CONCURRENT_STEP" | "POOL_FULL" | "QUEUE_FULL")
        || (reason.is_empty() && matches!(status.code(), Code::Internal | Code::Unknown))
}
