//! Holds, and the time that an agent has had to make its move.

use std::time::Duration;

use crate::fleet::Condition;

/// Why an agent gets no new move, and the rest route around it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hold {
    /// By an event.
    Held,
    Silent,
    Stuck,
}

impl From<Hold> for Condition {
    fn from(hold: Hold) -> Self {
        match hold {
            Hold::Held => Self::Held,
            Hold::Silent => Self::Silent,
            Hold::Stuck => Self::Stuck,
        }
    }
}

#[derive(Default)]
pub(in crate::fleet) struct Watchdog {
    pub hold: Option<Hold>,
    /// For how long it has had somewhere to drive since it last moved.
    driving_for: Duration,
    /// Whether it has reported in that time that it is still where it was.
    has_balked: bool,
}

impl Watchdog {
    pub fn driving_for(&self) -> Duration {
        self.driving_for
    }

    /// Forgets the time so far, and no hold.
    pub(super) fn restart(&mut self) {
        *self = Self { hold: self.hold, ..Self::default() };
    }

    /// It had somewhere to drive for `elapsed`. A `limit` of zero is never.
    pub fn pass(&mut self, elapsed: Duration, limit: Duration) {
        self.driving_for = self.driving_for.saturating_add(elapsed);
        if !limit.is_zero() && self.driving_for >= limit {
            self.hold.get_or_insert(if self.has_balked { Hold::Stuck } else { Hold::Silent });
        }
    }

    /// It reports that it has not made its move. For the time `excused`, that was not its fault.
    pub fn balk(&mut self, excused: Duration, limit: Duration) {
        if self.hold == Some(Hold::Silent) {
            *self = Self::default();
            return;
        }
        self.driving_for = self.driving_for.saturating_sub(excused);
        self.has_balked |= excused.is_zero() || !self.driving_for.is_zero();
        self.hold.take_if(|hold| *hold == Hold::Stuck && self.driving_for < limit);
    }

    /// How soon it will be held, if it has somewhere to drive.
    pub(super) fn time_left(&self, limit: Duration) -> Option<Duration> {
        (self.hold.is_none() && !limit.is_zero()).then(|| limit.saturating_sub(self.driving_for))
    }
}
