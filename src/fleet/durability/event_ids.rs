//! The ids of the latest applied events, so that none is applied twice.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use crate::fleet::REMEMBERED;

#[derive(Default)]
pub(in crate::fleet) struct EventWindow {
    /// A hash table would double once its tombstones had piled up, long after the window filled.
    ids: BTreeSet<Arc<str>>,
    oldest_first: VecDeque<Arc<str>>,
    count: u64,
}

impl EventWindow {
    pub fn contains(&self, id: &str) -> bool {
        self.ids.contains(id)
    }

    /// How many ids it has been given.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// Those that it still has of the ids after the first `count`.
    pub fn after(&self, count: u64) -> impl Iterator<Item = &Arc<str>> {
        self.oldest_first.range(self.oldest_first.len().saturating_sub((self.count - count) as usize)..)
    }

    pub fn remember(&mut self, id: &str) {
        self.count += 1;
        if self.oldest_first.len() == REMEMBERED
            && let Some(oldest) = self.oldest_first.pop_front()
        {
            self.ids.remove(&oldest);
        }
        let id = Arc::<str>::from(id);
        self.ids.insert(Arc::clone(&id));
        self.oldest_first.push_back(id);
    }
}

#[cfg(test)]
mod tests {
    use super::{EventWindow, REMEMBERED};

    #[test]
    fn the_window_forgets_only_its_oldest_id() {
        let mut window = EventWindow::default();
        (0..=REMEMBERED).for_each(|number| window.remember(&number.to_string()));
        assert!(!window.contains("0"));
        assert!(window.contains("1"));
        assert_eq!((window.ids.len(), window.oldest_first.capacity()), (REMEMBERED, REMEMBERED));
    }
}
