//! Spaces out the attempts at something that keeps failing.

use super::tuning::LONGEST_PAUSE;

#[derive(Default)]
pub(super) struct Backoff {
    pause: u32,
    left: u32,
}

impl Backoff {
    /// Counts a tick, and returns whether an attempt is due in it.
    pub fn is_due(&mut self) -> bool {
        self.left = self.left.saturating_sub(1);
        self.left == 0
    }

    pub fn failed(&mut self) {
        self.pause = (2 * self.pause).clamp(1, LONGEST_PAUSE);
        self.left = self.pause;
    }

    pub fn is_at_its_longest(&self) -> bool {
        self.pause == LONGEST_PAUSE
    }
}
