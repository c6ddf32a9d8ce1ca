//! The tower layers around every call.

mod admission;
mod arrival;
mod caller;
mod deadline;
mod parts;
mod reply;
mod rules;
mod size;
mod slots;
mod trace;

pub(super) use admission::AdmissionLayer;
pub(super) use arrival::Arrival;
pub(super) use caller::Caller;
pub(super) use deadline::Deadline;
pub(super) use trace::TraceLayer;
