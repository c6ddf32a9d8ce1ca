//! The tables that all fleets share, within a bound.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::{DistanceTable, Metric};
use crate::motion::GoalSet;

/// What a table costs beyond its distances, so that tiny layouts are bounded too.
const ENTRY_BYTES: usize = 128;
/// Keeps an insertion quick when nearly every table is in use.
const MOST_EVICTION_PROBES: usize = 64;

type Key = (u64, u64);

/// Distance tables, shared by every agent and fleet that has the same graph and goal.
#[derive(Debug)]
pub struct DistanceCache {
    capacity_bytes: usize,
    shelf: Mutex<Shelf>,
}

#[derive(Debug, Default)]
struct Shelf {
    tables: FxHashMap<Key, Slot>,
    /// The order of eviction, in which a table that was asked for again gets a second chance.
    queue: VecDeque<Key>,
    retired: Vec<Slot>,
    bytes: usize,
}

#[derive(Debug)]
struct Slot {
    table: Arc<DistanceTable>,
    asked_again: bool,
}

impl DistanceCache {
    /// A cache that drops tables which no agent uses once it holds `capacity_bytes`.
    pub fn new(capacity_bytes: usize) -> Self {
        Self { capacity_bytes, shelf: Mutex::default() }
    }

    /// The bytes that the cached tables take now.
    pub fn resident_bytes(&self) -> usize {
        self.shelf.lock().bytes
    }

    pub(crate) fn get(&self, metric: &Metric, goal: &GoalSet) -> Option<Arc<DistanceTable>> {
        let mut shelf = self.shelf.lock();
        let slot = shelf.tables.get_mut(&(metric.key(), goal.key()))?;
        slot.asked_again = true;
        Some(slot.table.clone())
    }

    /// Offers a table of the open floor to others, and returns the one to use.
    pub(crate) fn store(
        &self,
        metric: &Metric,
        goal: &GoalSet,
        table: Arc<DistanceTable>,
    ) -> Arc<DistanceTable> {
        let key = (metric.key(), goal.key());
        let shelf = &mut *self.shelf.lock();
        let table = match shelf.tables.entry(key) {
            Entry::Occupied(built_meanwhile) => built_meanwhile.get().table.clone(),
            Entry::Vacant(free) => {
                shelf.bytes += table.bytes() + ENTRY_BYTES;
                shelf.queue.push_back(key);
                free.insert(Slot { table, asked_again: false }).table.clone()
            }
        };
        shelf.shrink_to(self.capacity_bytes);
        table
    }

    /// Stops offering the tables of a metric that has been replaced. One that is still in use
    /// counts towards the bound until a later call finds it unused.
    pub(crate) fn retire(&self, metric_key: u64) {
        let mut guard = self.shelf.lock();
        let shelf = &mut *guard;
        shelf.retired.extend(shelf.tables.extract_if(|key, _| key.0 == metric_key).map(|(_, slot)| slot));
        shelf.queue.retain(|key| key.0 != metric_key);
        let unused: Vec<_> = shelf.retired.extract_if(.., |slot| !slot.in_use()).collect();
        shelf.bytes -= unused.iter().map(|slot| slot.table.bytes() + ENTRY_BYTES).sum::<usize>();
        // Freeing them takes long, and other fleets wait for the lock.
        drop(guard);
    }
}

impl Slot {
    fn in_use(&self) -> bool {
        Arc::strong_count(&self.table) > 1
    }
}

impl Shelf {
    fn shrink_to(&mut self, capacity_bytes: usize) {
        for _ in 0..MOST_EVICTION_PROBES {
            if self.bytes <= capacity_bytes {
                return;
            }
            let Some(key) = self.queue.pop_front() else { return };
            let Entry::Occupied(mut slot) = self.tables.entry(key) else { continue };
            if std::mem::take(&mut slot.get_mut().asked_again) || slot.get().in_use() {
                self.queue.push_back(key);
            } else {
                self.bytes -= slot.remove().table.bytes() + ENTRY_BYTES;
            }
        }
    }
}
