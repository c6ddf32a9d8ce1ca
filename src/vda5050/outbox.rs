//! What the master leaves for its driver to do, and the time and the ids that go into it.

use std::time::{Duration, SystemTime};

use crate::grpc::pb;

/// Every order id starts so, which tells our orders from others' after a restart.
const ORDER_PREFIX: &str = "accbs-";
const GREETING_SUFFIX: &str = "-hello";

/// For the broker, at QoS 0 and not retained.
pub(super) struct Message {
    pub topic: String,
    pub payload: Vec<u8>,
}

/// For the server. The master makes one of the first two at a time.
pub(super) enum Call {
    Step(pb::StepRequest),
    GetFleet,
    /// Reads a type's roadmap, and gives the fleet the type if it is `new`.
    Equip {
        name: String,
        new: Option<pb::VehicleType>,
    },
}

/// For the metrics.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Observation {
    Received(&'static str),
    Published(&'static str),
    /// With its cause.
    BadMessage(&'static str),
    OrderRepeated,
    OrderRefused,
    /// From the state that allowed an order or an update, or else from the `Step` that did, until it left.
    OrderLatency(Duration),
    /// A vehicle has got this fault.
    Fault(pb::FaultCause),
    StepRejected,
}

pub(super) struct Outbox {
    pub messages: Vec<Message>,
    pub calls: Vec<Call>,
    pub observations: Vec<Observation>,
    /// On a clock that never goes back.
    pub now: Duration,
    /// The time of day, for timestamps.
    pub wall: SystemTime,
    /// Keeps the ids of this run apart from those of any other.
    run: u64,
    ids: u64,
}

impl Outbox {
    pub fn new(seed: u64) -> Self {
        Self {
            messages: Vec::new(),
            calls: Vec::new(),
            observations: Vec::new(),
            now: Duration::ZERO,
            wall: SystemTime::UNIX_EPOCH,
            run: seed & 0xFF_FFFF_FFFF,
            ids: 0,
        }
    }

    pub fn since(&self, then: Duration) -> Duration {
        self.now.saturating_sub(then)
    }

    pub fn observe(&mut self, observation: Observation) {
        self.observations.push(observation);
    }

    /// A number that this run has not used.
    pub fn count(&mut self) -> u64 {
        self.ids += 1;
        self.ids
    }

    pub fn unique(&mut self) -> String {
        let count = self.count();
        format!("{:010x}-{count}", self.run)
    }

    pub fn order_id(&mut self, is_greeting: bool) -> String {
        format!("{ORDER_PREFIX}{}{}", self.unique(), if is_greeting { GREETING_SUFFIX } else { "" })
    }
}

/// Whether a bridge made it, in this run or an earlier one.
pub(super) fn is_our_order(order_id: &str) -> bool {
    order_id.starts_with(ORDER_PREFIX)
}

/// Whether it is an order of ours that leads nowhere and has no action. It only gives a vehicle an id, whose loss
/// will show a reboot.
pub(super) fn is_greeting(order_id: &str) -> bool {
    is_our_order(order_id) && order_id.ends_with(GREETING_SUFFIX)
}
