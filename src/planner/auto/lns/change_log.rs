//! The changes that threads make to their replicas of the plan, in the order that all apply them.

use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;

use super::neighbourhood::Neighbourhood;
use super::replica::{Entry, Replica};
use super::window::Window;
use crate::motion::distance::Cost;

#[derive(Default)]
pub(super) struct ChangeLog {
    /// Those past `length` are left from earlier rounds, for their memory.
    changes: Mutex<Vec<(usize, Entry)>>,
    /// Written only under the lock. It tells a thread without the lock that there is no news.
    length: AtomicUsize,
}

impl ChangeLog {
    pub(super) fn clear(&mut self) {
        *self.length.get_mut() = 0;
    }

    pub(super) fn len(&self) -> usize {
        self.length.load(Ordering::Relaxed)
    }

    /// Applies the changes that `replica` has not seen.
    pub(super) fn catch_up(&self, window: &Window, replica: &mut Replica) {
        if self.len() > replica.changes_seen {
            let changes = self.changes.lock();
            apply(window, replica, &changes[replica.changes_seen..self.len()]);
        }
    }

    /// Enters the neighbourhood's standing change, or undoes it if another thread's has spoilt it.
    pub(super) fn submit(&self, window: &Window, neighbourhood: &mut Neighbourhood, prices: &[Cost]) {
        if neighbourhood.altered().next().is_none() {
            return neighbourhood.keep();
        }
        let mut changes = self.changes.lock();
        let news = &changes[neighbourhood.replica.changes_seen..self.len()];
        if news.iter().any(|change| neighbourhood.involves(change.0)) {
            drop(changes);
            return neighbourhood.undo(window);
        }
        if !news.is_empty() {
            let penalty = |neighbourhood: &Neighbourhood| {
                neighbourhood
                    .altered()
                    .map(|agent| neighbourhood.replica.penalty(window, agent, prices))
                    .sum::<Cost>()
            };
            let before = penalty(neighbourhood);
            apply(window, &mut neighbourhood.replica, news);
            if penalty(neighbourhood) > before {
                drop(changes);
                return neighbourhood.undo(window);
            }
        }
        let mut length = self.len();
        for agent in neighbourhood.altered() {
            if changes.len() == length {
                changes.push(Default::default());
            }
            changes[length].0 = agent;
            changes[length].1.copy_from(&neighbourhood.replica.entries[agent]);
            length += 1;
        }
        self.length.store(length, Ordering::Relaxed);
        drop(changes);
        neighbourhood.replica.changes_seen = length;
        neighbourhood.keep();
    }
}

fn apply(window: &Window, replica: &mut Replica, changes: &[(usize, Entry)]) {
    for (agent, entry) in changes {
        replica.lift(window, *agent);
        replica.entries[*agent].copy_from(entry);
        replica.place(window, *agent);
    }
    replica.changes_seen += changes.len();
}
