//! Keeps fleets. `write` turns a record into `rows`, the `writer` hands those to a `backend`, and `read` makes a
//! fleet of them again. Only `codec` knows what the rows' texts mean.

mod backend;
mod backup;
mod codec;
mod error;
mod handle;
mod postgres;
mod read;
mod rows;
mod schema;
mod sqlite;
#[cfg(test)]
mod tests;
mod write;
mod writer;

use std::sync::Arc;

pub(crate) use backend::Backend;
pub(crate) use backup::{back_up, back_up_shard, restore, restore_to_shard};
pub(crate) use error::{Fault, StoreError};
pub(crate) use handle::{Account, Store};
pub(crate) use postgres::{Address, Candidate, Listing, Reader, Shard, Tenancy};
pub(crate) use read::Design;
pub(crate) use sqlite::Database;

use crate::fleet::{FleetSettings, Mark, Record};
use crate::layout::Layout;

/// All that is kept of one fleet.
pub(crate) struct StoredFleet {
    pub id: Arc<str>,
    pub layout: Arc<Layout>,
    pub settings: FleetSettings,
    /// With its whole logs.
    pub record: Record,
}

/// Where a fleet was read, so that writing can go on from there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    key: FleetKey,
    /// The number of its latest event id.
    last_event: i64,
    /// How far it is stored, if its record was outdated after it was read.
    behind_at: Option<Mark>,
}

/// A fleet's row. No two fleets ever have the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FleetKey(i64);
