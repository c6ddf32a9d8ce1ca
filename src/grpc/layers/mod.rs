//! The tower layers around every call.

mod arrival;
mod trace;

pub(super) use arrival::Arrival;
pub(super) use trace::TraceLayer;
