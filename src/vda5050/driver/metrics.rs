//! The bridge's OpenTelemetry instruments. No label holds anything that a vehicle has sent.

use opentelemetry::KeyValue;
use opentelemetry::metrics::{Counter, Gauge, Histogram};

use crate::vda5050::master::Census;
use crate::vda5050::outbox::Observation;

const LATENCIES: &[f64] = &[0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.125, 0.15, 0.2, 0.3, 0.5, 1.0, 2.5];
const BAD_MESSAGES: [&str; 6] =
    ["flood", "oversized", "too_many_vehicles", "topic", "unknown_node", "unreadable"];

pub(super) struct Metrics {
    received: Counter<u64>,
    published: Counter<u64>,
    bad_messages: Counter<u64>,
    repeated_orders: Counter<u64>,
    refused_orders: Counter<u64>,
    rejected_steps: Counter<u64>,
    faults: Counter<u64>,
    latency: Histogram<f64>,
    vehicles: Gauge<u64>,
    connected: Gauge<u64>,
}

impl Metrics {
    pub fn new() -> Self {
        let meter = opentelemetry::global::meter("accbs");
        let name = |name: &str| format!("accbs.vda5050.{name}");
        let counter =
            |short, description| meter.u64_counter(name(short)).with_description(description).build();
        let gauge = |short, description| meter.u64_gauge(name(short)).with_description(description).build();
        let latency = (meter.f64_histogram(name("order_latency")).with_unit("s"))
            .with_description("From the state that allowed an order or an update until it left")
            .with_boundaries(LATENCIES.to_vec());
        let metrics = Self {
            received: counter("received_messages", "Messages from the fleet's vehicles"),
            published: counter("published_messages", "Orders and instant actions"),
            bad_messages: counter("bad_messages", "Messages that could not be used"),
            repeated_orders: counter("repeated_orders", "Orders sent again for want of an acknowledgement"),
            refused_orders: counter("refused_orders", "Orders that a vehicle refused"),
            rejected_steps: counter("rejected_steps", "Steps that the server rejected"),
            faults: counter("faults", "Faults that vehicles have got"),
            latency: latency.build(),
            vehicles: gauge("vehicles", "Vehicles that are online, lost, or outside the fleet"),
            connected: gauge(
                "connected",
                "Whether the bridge holds the fleet, and is subscribed at the broker",
            ),
        };
        // Prometheus sees a counter's first increment only if it has seen the 0 before it.
        for counter in [&metrics.repeated_orders, &metrics.refused_orders, &metrics.rejected_steps] {
            counter.add(0, &[]);
        }
        for kind in BAD_MESSAGES {
            metrics.bad_messages.add(0, &[KeyValue::new("kind", kind)]);
        }
        metrics
    }

    pub fn note(&self, observation: Observation) {
        match observation {
            Observation::Received(topic) => self.received.add(1, &[KeyValue::new("topic", topic)]),
            Observation::Published(topic) => self.published.add(1, &[KeyValue::new("topic", topic)]),
            Observation::BadMessage(kind) => self.bad_messages.add(1, &[KeyValue::new("kind", kind)]),
            Observation::OrderRepeated => self.repeated_orders.add(1, &[]),
            Observation::OrderRefused => self.refused_orders.add(1, &[]),
            Observation::OrderLatency(latency) => self.latency.record(latency.as_secs_f64(), &[]),
            Observation::Fault(cause) => {
                let cause = cause.as_str_name().trim_start_matches("FAULT_CAUSE_").to_ascii_lowercase();
                self.faults.add(1, &[KeyValue::new("cause", cause)]);
            }
            Observation::StepRejected => self.rejected_steps.add(1, &[]),
        }
    }

    pub fn note_state(&self, has_server: bool, has_broker: bool, census: Census) {
        for (peer, is_connected) in [("server", has_server), ("broker", has_broker)] {
            self.connected.record(is_connected.into(), &[KeyValue::new("peer", peer)]);
        }
        for (state, count) in [("online", census.online), ("lost", census.lost), ("outside", census.outside)]
        {
            self.vehicles.record(count, &[KeyValue::new("state", state)]);
        }
    }
}
