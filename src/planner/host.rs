//! What the planner needs from whoever runs it: a stop condition, threads and a mailbox.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use super::Decision;

/// The planner's surroundings for one tick.
pub trait Host: Sync {
    /// Whether to stop, after `work` more units. A unit is about one search step. Each planning
    /// thread calls this every few tens of microseconds, and it may block to let another fleet run.
    /// Once it has said to stop, it says so for the rest of the tick.
    fn should_stop(&self, work: u64) -> bool;

    /// The share of the budget that is spent, from 0 to 1. The planner divides its time by it.
    fn spent(&self) -> f32;

    /// The most threads that [`Self::share`] uses.
    fn threads(&self) -> usize {
        1
    }

    /// Runs `task(0)` on this thread and, beside it, `task(1)`, `task(2)` and so on, on as many
    /// other threads as can be spared, which may be none. Returns when all have returned.
    fn share(&self, task: &(dyn Fn(usize) + Sync)) {
        task(0);
    }

    /// Takes the best safe move so far. The first comes as early as it can.
    fn publish(&self, _decision: &Decision) {}
}

/// Plans on the calling thread until a point in time.
#[derive(Debug)]
pub struct Deadline {
    start: Instant,
    end: Instant,
}

impl Deadline {
    /// A budget from now until `end`.
    pub fn new(end: Instant) -> Self {
        Self { start: Instant::now(), end }
    }
}

impl Host for Deadline {
    fn should_stop(&self, _work: u64) -> bool {
        Instant::now() >= self.end
    }

    fn spent(&self) -> f32 {
        // `min` also turns the NaN of an empty budget into 1.
        self.start.elapsed().div_duration_f32(self.end.saturating_duration_since(self.start)).min(1.0)
    }
}

/// Plans on the calling thread for a count of work, so that a run repeats exactly.
#[derive(Debug)]
pub struct WorkLimit {
    limit: u64,
    done: AtomicU64,
}

impl WorkLimit {
    /// A budget of `limit` units of work.
    pub fn new(limit: u64) -> Self {
        Self { limit, done: AtomicU64::new(0) }
    }
}

impl Host for WorkLimit {
    fn should_stop(&self, work: u64) -> bool {
        self.done.fetch_add(work, Ordering::Relaxed) + work >= self.limit
    }

    fn spent(&self) -> f32 {
        (self.done.load(Ordering::Relaxed) as f32 / self.limit as f32).min(1.0)
    }
}
