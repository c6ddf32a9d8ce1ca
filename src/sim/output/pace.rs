//! Slows a run down to a speed that people can watch.

use std::time::Duration;

use tokio::time::{Instant, sleep_until};

/// Each turn takes at least a given time on the wall clock. A late one is not made up for.
pub(crate) struct Pace {
    turn: Duration,
    began: Instant,
}

impl Pace {
    pub fn new(turn: Duration) -> Self {
        Self { turn, began: Instant::now() }
    }

    pub async fn end_turn(&mut self) {
        self.began = (self.began + self.turn).max(Instant::now());
        if !self.turn.is_zero() {
            sleep_until(self.began).await;
        }
    }
}
