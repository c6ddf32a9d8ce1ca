//! Steers fleets of warehouse robots: collision-free moves every tick, within a hard deadline.

mod access;
#[doc(hidden)]
pub mod cli;
mod demo;
mod experiments;
mod fleet;
mod grpc;
pub mod layout;
mod motion;
pub mod planner;
mod runtime;
mod settings;
mod sim;
mod store;
mod telemetry;
mod vda5050;
mod viewer;
