//! Fleets on disk, in SQLite.

mod backup;
mod codec;
mod database;
mod error;
mod read;
mod schema;
#[cfg(test)]
mod tests;
mod write;
mod writer;

use std::sync::Arc;

pub(crate) use backup::{back_up, restore};
pub(crate) use database::Database;
pub(crate) use error::StoreError;
pub(crate) use writer::{Account, Store};

use crate::fleet::{FleetSettings, Record};
use crate::layout::Layout;

/// All that is kept of one fleet.
pub(crate) struct StoredFleet {
    pub id: Arc<str>,
    pub layout: Arc<Layout>,
    pub settings: FleetSettings,
    /// With its whole logs.
    pub record: Record,
}

/// A fleet's row. No two fleets ever have the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FleetKey(i64);
