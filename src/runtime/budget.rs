//! How long a tick may take, and how that time is divided.

use std::time::{Duration, Instant};

/// A timer fires up to a millisecond late, and a woken thread can wait a few more for a busy core.
const WAKE_UP: Duration = Duration::from_millis(3);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Budget {
    /// From the request's arrival to its reply.
    Time(Duration),
    /// Units of the planner's work, however long they take, so that a run repeats exactly.
    Work(u64),
}

impl Budget {
    /// Zero for work.
    pub(super) fn time(self) -> Duration {
        match self {
            Self::Time(time) => time,
            Self::Work(_) => Duration::ZERO,
        }
    }

    pub(super) fn schedule(self, arrival: Instant, reply_size: usize) -> Option<Schedule> {
        matches!(self, Self::Time(_)).then(|| Schedule::new(arrival, self.time(), reply_size))
    }
}

/// The two points in time of one tick.
#[derive(Clone, Copy, Debug)]
pub(super) struct Schedule {
    /// When the planner is told to stop.
    pub stop_at: Instant,
    /// When the command is fixed, with or without the planner.
    pub fix_at: Instant,
}

impl Schedule {
    /// Keeps back what the planner needs to wrap up, and what waking up, checking and encoding the
    /// reply need. Both grow with the fleet, and together they take at most half of the budget.
    fn new(arrival: Instant, budget: Duration, agents: usize) -> Self {
        let margin = |nanos_per_agent: u64| {
            Duration::from_nanos(100_000 + nanos_per_agent * agents as u64).min(budget / 4)
        };
        let fix_at = arrival + budget - (margin(900) + WAKE_UP.min(budget / 8)).min(budget / 4);
        Self { stop_at: fix_at - margin(200), fix_at }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_planner_gets_nearly_all_of_a_budget_and_half_of_any() {
        let arrival = Instant::now();
        let share = |millis, agents| {
            let budget = Duration::from_millis(millis);
            let Schedule { stop_at, fix_at } = Schedule::new(arrival, budget, agents);
            assert!(stop_at < fix_at && fix_at < arrival + budget);
            (stop_at - arrival).div_duration_f64(budget)
        };
        assert!(share(100, 500) > 0.96);
        assert!(share(250, 10_000) > 0.94);
        assert!(share(1, 10_000) >= 0.5);
    }
}
