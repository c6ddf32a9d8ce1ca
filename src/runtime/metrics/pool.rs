//! How saturated the planner pool is.

use std::sync::Arc;

use opentelemetry::metrics::{AsyncInstrument, Meter};

use crate::runtime::pool::{Load, Pool};

pub(super) fn report(meter: &Meter, pool: &Arc<Pool>) {
    let gauge = |name, description, figure: fn(&Load) -> u64| {
        let gauge = meter.u64_observable_gauge(name).with_description(description);
        gauge.with_callback(observer(pool, figure)).build();
    };
    gauge("accbs.pool.threads", "Planning threads that may run at once", |load| load.threads as u64);
    gauge("accbs.pool.ticks", "Ticks in planning", |load| load.ticks as u64);
    gauge("accbs.pool.max_ticks", "Ticks that may be in planning at once", |load| load.max_ticks as u64);
    let seconds = |name, description, figure: fn(&Load) -> f64| {
        let counter = meter.f64_observable_counter(name).with_unit("s").with_description(description);
        counter.with_callback(observer(pool, figure)).build();
    };
    seconds("accbs.pool.busy_time", "Time that planning threads have run", |load| load.busy.as_secs_f64());
    seconds("accbs.pool.wait_time", "Time that planning threads have waited for a core", |load| {
        load.waited.as_secs_f64()
    });
    (meter.u64_observable_counter("accbs.pool.refusals"))
        .with_description("Ticks that max_concurrent_ticks turned away")
        .with_callback(observer(pool, |load| load.refusals))
        .build();
}

/// The meter keeps its callbacks for good, and must not keep the pool's threads.
fn observer<T>(pool: &Arc<Pool>, figure: fn(&Load) -> T) -> impl Fn(&dyn AsyncInstrument<T>) + use<T> {
    let pool = Arc::downgrade(pool);
    move |observer| {
        if let Some(pool) = pool.upgrade() {
            observer.observe(figure(&pool.load()), &[]);
        }
    }
}
