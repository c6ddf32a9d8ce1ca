//! A server's role in its shard.

use std::sync::Arc;

use opentelemetry::KeyValue;
use opentelemetry::metrics::{AsyncInstrument, Meter};

use crate::runtime::Role;

pub(super) fn report(meter: &Meter, role: &Arc<Role>) {
    let gauge = |name, description, figure: fn(&Role) -> u64| {
        let role = Arc::clone(role);
        let observe = move |observer: &dyn AsyncInstrument<u64>| {
            let label = role.shard().map(|shard| KeyValue::new("shard", Arc::clone(shard)));
            observer.observe(figure(&role), label.as_slice());
        };
        meter.u64_observable_gauge(name).with_description(description).with_callback(observe).build();
    };
    gauge("accbs.shard.writer", "1 while this server serves the shard", |role| {
        role.check_writer().is_ok().into()
    });
    gauge("accbs.shard.standby", "1 while this server is ready to take over", |role| {
        role.is_standby().into()
    });
    gauge("accbs.shard.epoch", "How often the shard has been taken over", |role| {
        role.seat.borrow().epoch.cast_unsigned()
    });
}
