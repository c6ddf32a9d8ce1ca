//! The gRPC edge: services, tower layers, status codes, and conversion between protobuf and domain types.

pub(crate) mod client;
mod control;
pub(crate) mod convert;
mod fleet_header;
pub(crate) mod health;
mod layers;
mod refusal;
mod server;
mod service;
mod shard_service;
mod status;
#[cfg(test)]
mod tests;
mod watch;

use std::time::Duration;

pub(crate) use server::serve;

use crate::fleet::FleetSettings;

/// Names the server's shard in each response, if it has one.
const SHARD_HEADER: &str = "x-shard";

/// The name under which the health service also counts a standby that is ready.
pub(crate) const WRITER_OR_STANDBY: &str = "writer-or-standby";

/// The generated code of package `accbs.v1`.
#[allow(clippy::large_enum_variant, clippy::enum_variant_names, reason = "generated")]
pub(crate) mod pb {
    tonic::include_proto!("accbs.v1");
}

#[derive(Clone, Debug)]
pub(crate) struct ApiSettings {
    /// What a fleet gets for each setting that it leaves out. The tree memory is also the limit.
    pub fleet_defaults: FleetSettings,
    pub max_budget: Duration,
    pub edge: EdgeSettings,
    /// How long open calls may take to finish once the server is told to stop.
    pub shutdown_grace: Duration,
}

/// What is checked before a call reaches a fleet.
#[derive(Clone, Copy, Debug)]
pub(crate) struct EdgeSettings {
    pub max_message_bytes: usize,
    /// `Control` and `Watch` together. `Watch` may take half.
    pub max_streams: usize,
    pub max_connections: usize,
    pub max_calls_per_connection: usize,
    pub require_fleet_header: bool,
}
