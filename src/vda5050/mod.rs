//! A VDA 5050 master control, which is a client of the gRPC API like any other.
//!
//! `driver` owns the two connections and the clock. It hands each MQTT message and each answer of the server to
//! the [`master::Master`], and carries out what that leaves in its outbox. Nothing else here does I/O.
//!
//! The master keeps one state machine for each `vehicle`, which reads and writes `messages`. `kinds` gives a
//! vehicle its type and the `roadmap` that its orders are cut from, and `settings` the profile of its quirks.
//! The bridge stores nothing: after a restart it learns all from the server and from the vehicles.

mod driver;
mod kinds;
mod master;
mod messages;
mod outbox;
mod roadmap;
mod settings;
#[cfg(test)]
mod tests;
mod vehicle;

pub(crate) use driver::{Bridge, Broker, BrokerTls};
pub(crate) use settings::{Pattern, Settings};
