//! The OpenTelemetry instruments of the control loops.

use std::sync::Arc;
use std::time::Duration;

use opentelemetry::metrics::{Counter, Histogram, Meter};

use super::pool::Pool;
use crate::fleet::{Fallback, TickOutcome};

/// The default buckets are meant for milliseconds.
const SECONDS: [f64; 12] = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0];

#[derive(Clone)]
pub(super) struct Metrics {
    tick_duration: Histogram<f64>,
    goals_reached: Counter<u64>,
    all_wait_ticks: Counter<u64>,
    failed_safety_checks: Counter<u64>,
    planner_failures: Counter<u64>,
}

impl Metrics {
    pub fn new(meter: &Meter, _pool: &Arc<Pool>) -> Self {
        let counter = |name, description| meter.u64_counter(name).with_description(description).build();
        Self {
            tick_duration: (meter.f64_histogram("accbs.tick.duration"))
                .with_description("From a request's arrival until its command is fixed")
                .with_unit("s")
                .with_boundaries(SECONDS.to_vec())
                .build(),
            goals_reached: counter("accbs.goals.reached", "Visited goals that were reached"),
            all_wait_ticks: counter("accbs.tick.all_wait", "Ticks in which no move was ready or safe"),
            failed_safety_checks: counter(
                "accbs.safety_check.failures",
                "Commands that the safety check refused",
            ),
            planner_failures: counter("accbs.planner.failures", "Planners that panicked or hung"),
        }
    }

    pub fn for_fleet(&self, _id: &Arc<str>) -> FleetMetrics {
        self.clone()
    }

    /// One transaction of the store.
    pub fn record_store_write(&self, _took: Duration, _succeeded: bool) {}
}

/// Its control loop holds it, and drops it when the fleet is deleted.
pub(super) type FleetMetrics = Metrics;

impl FleetMetrics {
    /// Events whose reply left before they were stored.
    pub fn record_unacknowledged(&self, _events: usize) {}

    /// A tick that `max_concurrent_ticks` turned away.
    pub fn record_pool_full(&self) {}

    pub fn set_agents(&self, _agents: usize) {}

    pub fn record_tick(&self, outcome: &TickOutcome, elapsed: Duration) {
        self.tick_duration.record(elapsed.as_secs_f64(), &[]);
        self.goals_reached.add(outcome.reached.len() as u64, &[]);
        self.all_wait_ticks.add(outcome.all_wait.into(), &[]);
        self.failed_safety_checks.add((outcome.fallback == Some(Fallback::UnsafeCommand)).into(), &[]);
    }

    pub fn record_planner_failure(&self) {
        self.planner_failures.add(1, &[]);
    }
}
