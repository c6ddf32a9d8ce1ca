//! A way out for a vehicle that rests on a lane with another on one of its ends.
//!
//! It takes up the whole lane, so the server has both wait, however far apart they are. For a while it is
//! therefore reported off the lanes, where it takes only the room that it needs, and the other can drive away.

use std::time::Duration;

use crate::vda5050::roadmap::Spot;

/// How long the other has to leave.
const ASIDE_FOR: Duration = Duration::from_secs(15);

#[derive(Default)]
pub(super) struct Sidestep {
    is_aside: bool,
    /// When it is next to be reported the other way.
    due_at: Option<Duration>,
    tries: u32,
}

impl Sidestep {
    /// Whether a vehicle at rest must be reported again. Two on one lane must draw different `lots`.
    pub fn is_due(&mut self, is_wedged: bool, now: Duration, lot: impl FnOnce() -> u64) -> bool {
        if !is_wedged && !self.is_aside {
            self.due_at = None;
            return false;
        }
        let wait =
            || if self.is_aside { ASIDE_FOR } else { Duration::from_millis(1000 + 300 * (lot() % 11)) };
        let is_due = now >= *self.due_at.get_or_insert_with(|| now + wait());
        if is_due {
            (self.is_aside, self.due_at) = (!self.is_aside, None);
            self.tries += u32::from(self.is_aside);
        }
        is_due
    }

    /// A report off the lanes still takes a node, so each try takes the other end.
    pub fn apply(&self, spot: Spot) -> Spot {
        match spot {
            Spot::Between(source, target) if self.is_aside => {
                Spot::Near(if self.tries % 2 == 1 { source } else { target })
            }
            spot => spot,
        }
    }
}
