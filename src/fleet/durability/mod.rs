//! All that outlives a reply or a crash: records for the store, the logs in them, and answers to retries.

mod event_ids;
mod journal;
mod log;
mod record;
mod recovery;
mod retries;

pub(super) use event_ids::EventWindow;
pub(super) use journal::Journal;
pub(crate) use log::Reached;
pub(crate) use record::{Answer, Duties, FleetState, Mark, Record, Whereabouts};
pub(super) use recovery::restore_roster;
