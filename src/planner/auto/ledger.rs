//! The changes that threads make to their copies of the plan, in the order that all apply them.

use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;

use super::costs::Costs;
use super::draft::{Draft, Entry};
use super::negotiator::Negotiator;

#[derive(Default)]
pub(super) struct Ledger {
    /// Those past `length` are left from earlier rounds, for their memory.
    changes: Mutex<Vec<(usize, Entry)>>,
    /// Written only under the lock. It tells a thread without the lock that there is no news.
    length: AtomicUsize,
}

impl Ledger {
    pub(super) fn clear(&mut self) {
        *self.length.get_mut() = 0;
    }

    pub(super) fn len(&self) -> usize {
        self.length.load(Ordering::Relaxed)
    }

    /// Applies the changes that `draft` has not seen.
    pub(super) fn catch_up(&self, costs: &Costs, draft: &mut Draft) {
        if self.len() > draft.changes_seen {
            let changes = self.changes.lock();
            apply(costs, draft, &changes[draft.changes_seen..self.len()]);
        }
    }

    /// Enters the negotiator's standing change, or undoes it if another thread's has spoilt it.
    pub(super) fn submit(&self, costs: &Costs, negotiator: &mut Negotiator, prices: &[u32]) {
        if negotiator.altered().next().is_none() {
            return negotiator.keep();
        }
        let mut changes = self.changes.lock();
        let news = &changes[negotiator.draft.changes_seen..self.len()];
        if news.iter().any(|change| negotiator.involves(change.0)) {
            drop(changes);
            return negotiator.undo(costs);
        }
        if !news.is_empty() {
            let penalty = |negotiator: &Negotiator| {
                negotiator.altered().map(|agent| negotiator.draft.penalty(costs, agent, prices)).sum::<i64>()
            };
            let before = penalty(negotiator);
            apply(costs, &mut negotiator.draft, news);
            if penalty(negotiator) > before {
                drop(changes);
                return negotiator.undo(costs);
            }
        }
        let mut length = self.len();
        for agent in negotiator.altered() {
            if changes.len() == length {
                changes.push(Default::default());
            }
            changes[length].0 = agent;
            changes[length].1.copy_from(&negotiator.draft.entries[agent]);
            length += 1;
        }
        self.length.store(length, Ordering::Relaxed);
        drop(changes);
        negotiator.draft.changes_seen = length;
        negotiator.keep();
    }
}

fn apply(costs: &Costs, draft: &mut Draft, changes: &[(usize, Entry)]) {
    for (agent, entry) in changes {
        draft.lift(costs, *agent);
        draft.entries[*agent].copy_from(entry);
        draft.place(costs, *agent);
    }
    draft.changes_seen += changes.len();
}
