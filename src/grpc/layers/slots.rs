//! Counts what is open.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[derive(Clone, Default)]
pub(super) struct Slots(Arc<AtomicUsize>);

/// It counts until it is dropped.
pub(super) struct Slot(Slots);

impl Slots {
    pub fn take(&self, limit: usize) -> Option<Slot> {
        let (others, slot) = (self.0.fetch_add(1, Relaxed), Slot(self.clone()));
        (others < limit).then_some(slot)
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.0.0.fetch_sub(1, Relaxed);
    }
}
