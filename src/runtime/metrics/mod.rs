//! The OpenTelemetry instruments of the control loops, the planner pool and the store.

mod fleets;
mod pool;
mod shard;

use std::sync::Arc;
use std::time::Duration;

use opentelemetry::KeyValue;
use opentelemetry::metrics::{Counter, Histogram, Meter};

pub(crate) use fleets::most_series;

use super::Role;
use super::pool::Pool;
use crate::fleet::{Fallback, Fleet, TickOutcome};
use fleets::{Fleets, Row};

/// The default buckets are meant for milliseconds. A tick ends just short of its budget, so the usual
/// budgets are bounds.
const SECONDS: &[f64] =
    &[0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0];
/// The first bucket holds the ticks that were on time.
const LATENESS: &[f64] = &[0.0, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 1.0];
const STEPS: &[f64] = &[0.0, 1.0, 2.0, 4.0, 8.0, 12.0, 16.0, 24.0, 32.0, 64.0, 128.0, 256.0, 1024.0];

/// What the whole server counts. Unlike a fleet's series, these last as long as the process.
#[derive(Clone)]
pub(super) struct Metrics {
    tick_duration: Histogram<f64>,
    queue_time: Histogram<f64>,
    lateness: Histogram<f64>,
    horizon: Histogram<f64>,
    fallbacks: Counter<u64>,
    goals_reached: Counter<u64>,
    all_wait_ticks: Counter<u64>,
    failed_safety_checks: Counter<u64>,
    planner_failures: Counter<u64>,
    store_write_duration: Histogram<f64>,
    store_writes: Counter<u64>,
    store_failures: Counter<u64>,
    unacknowledged_events: Counter<u64>,
    fleets: Fleets,
}

impl Metrics {
    pub fn new(meter: &Meter, pool: &Arc<Pool>, role: &Arc<Role>) -> Self {
        pool::report(meter, pool);
        shard::report(meter, role);
        let histogram = |name, unit, bounds: &[f64], description| {
            let histogram = meter.f64_histogram(name).with_unit(unit).with_description(description);
            histogram.with_boundaries(bounds.to_vec()).build()
        };
        // Prometheus sees a counter's first increment only if it has seen the 0 before it.
        let counter = |name, description| {
            let counter = meter.u64_counter(name).with_description(description).build();
            counter.add(0, &[]);
            counter
        };
        let fallbacks = (meter.u64_counter("accbs.tick.fallbacks"))
            .with_description("Ticks whose command was not the planner's final answer")
            .build();
        for fallback in
            [Fallback::PlannerLate, Fallback::PlannerFailed, Fallback::UnsafeCommand, Fallback::StoreLate]
        {
            fallbacks.add(0, &[reason(fallback)]);
        }
        Self {
            tick_duration: histogram(
                "accbs.tick.duration",
                "s",
                SECONDS,
                "From a request's arrival until its reply is ready to encode",
            ),
            queue_time: histogram(
                "accbs.tick.queue_time",
                "s",
                SECONDS,
                "From a request's arrival until its planning begins",
            ),
            lateness: histogram("accbs.tick.lateness", "s", LATENESS, "How far a tick ran past its budget"),
            horizon: histogram(
                "accbs.tick.horizon",
                "{step}",
                STEPS,
                "For how many steps a tick's plan is free of collisions",
            ),
            fallbacks,
            goals_reached: counter("accbs.goals.reached", "Visited goals that were reached"),
            all_wait_ticks: counter("accbs.tick.all_wait", "Ticks in which no move was ready or safe"),
            failed_safety_checks: counter(
                "accbs.safety_check.failures",
                "Commands that the safety check refused",
            ),
            planner_failures: counter("accbs.planner.failures", "Planners that panicked or hung"),
            store_write_duration: histogram(
                "accbs.store.write.duration",
                "s",
                SECONDS,
                "The time of one transaction of the store",
            ),
            store_writes: counter("accbs.store.writes", "Transactions that were stored"),
            store_failures: counter("accbs.store.failures", "Transactions that failed"),
            unacknowledged_events: counter(
                "accbs.store.unacknowledged_events",
                "Events whose reply left before they were stored",
            ),
            fleets: Fleets::reported_to(meter),
        }
    }

    pub fn for_fleet(&self, id: &Arc<str>) -> FleetMetrics {
        FleetMetrics { server: self.clone(), row: self.fleets.add(id) }
    }

    /// One transaction of the store.
    pub fn record_store_write(&self, took: Duration, succeeded: bool) {
        self.store_write_duration.record(took.as_secs_f64(), &[]);
        if succeeded { &self.store_writes } else { &self.store_failures }.add(1, &[]);
    }
}

/// Its control loop holds it. Dropping it ends the fleet's series.
pub(super) struct FleetMetrics {
    server: Metrics,
    row: Row,
}

impl FleetMetrics {
    /// Takes the figures that events change too.
    pub fn note_fleet(&self, fleet: &Fleet) {
        self.row.note_fleet(fleet);
    }

    /// `elapsed` runs from the request's arrival.
    pub fn record_tick(&self, outcome: &TickOutcome, elapsed: Duration) {
        let (server, budget) = (&self.server, outcome.timing.budget);
        // A budget of work has no time to overrun.
        let lateness = if budget.is_zero() { Duration::ZERO } else { elapsed.saturating_sub(budget) };
        server.tick_duration.record(elapsed.as_secs_f64(), &[]);
        server.queue_time.record(outcome.timing.queued.as_secs_f64(), &[]);
        server.lateness.record(lateness.as_secs_f64(), &[]);
        if let Some(horizon) = horizon(outcome) {
            server.horizon.record(horizon.into(), &[]);
        }
        if let Some(fallback) = outcome.fallback {
            server.fallbacks.add(1, &[reason(fallback)]);
        }
        server.goals_reached.add(outcome.reached.len() as u64, &[]);
        server.all_wait_ticks.add(outcome.all_wait.into(), &[]);
        server.failed_safety_checks.add((outcome.fallback == Some(Fallback::UnsafeCommand)).into(), &[]);
        self.row.record_tick(outcome, elapsed, !lateness.is_zero());
    }

    pub fn record_planner_failure(&self) {
        self.server.planner_failures.add(1, &[]);
    }

    /// Events whose reply left before they were stored.
    pub fn record_unacknowledged(&self, events: usize) {
        self.server.unacknowledged_events.add(events as u64, &[]);
    }
}

/// `None` for a tick that needed no plan, as most of a free-running fleet's do.
fn horizon(outcome: &TickOutcome) -> Option<u32> {
    Some(outcome.report.horizon).filter(|&horizon| horizon > 0 || outcome.all_wait)
}

fn reason(fallback: Fallback) -> KeyValue {
    KeyValue::new("reason", fallback.name())
}
