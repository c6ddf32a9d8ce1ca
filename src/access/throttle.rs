//! Keeps a flood of refusals from becoming a flood of log lines.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

const PAUSE: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(crate) struct Throttle(Mutex<Option<Instant>>);

impl Throttle {
    /// Logs a warning, or a debug line if the latest warning is recent.
    pub fn warn(&self, message: &str, peer: std::net::SocketAddr, cause: &str) {
        let mut warned_at = self.0.lock();
        let is_due = warned_at.is_none_or(|at| at.elapsed() >= PAUSE);
        if is_due {
            *warned_at = Some(Instant::now());
        }
        drop(warned_at);
        if is_due {
            tracing::warn!(%peer, cause, "{message}");
        } else {
            tracing::debug!(%peer, cause, "{message}");
        }
    }
}
