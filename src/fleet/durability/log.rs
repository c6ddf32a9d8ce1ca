//! The latest goals reached and results of actions, which clients list by their numbers.

use std::collections::VecDeque;

use crate::fleet::{ActionResult, AgentId, REMEMBERED};
use crate::layout::VertexId;

/// The API states this number.
const PAGE_SIZE: usize = 1000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Reached {
    /// Counts the fleet's goals reached, from 1.
    pub number: u64,
    pub agent: AgentId,
    pub goal: VertexId,
}

pub(super) trait Entry: Clone {
    fn number(&self) -> u64;
}

impl Entry for Reached {
    fn number(&self) -> u64 {
        self.number
    }
}

impl Entry for ActionResult {
    fn number(&self) -> u64 {
        self.number
    }
}

pub(super) struct Log<T>(VecDeque<T>);

impl<T> Default for Log<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T: Entry> Log<T> {
    pub fn record(&mut self, entry: T) {
        if self.0.len() == REMEMBERED {
            self.0.pop_front();
        }
        self.0.push_back(entry);
    }

    pub fn after(&self, number: u64) -> impl Iterator<Item = &T> {
        self.0.range(self.0.partition_point(|entry| entry.number() <= number)..)
    }

    pub fn page(&self, after: u64, last: u64) -> Vec<T> {
        self.after(after).take_while(|entry| entry.number() <= last).take(PAGE_SIZE).cloned().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_log_forgets_only_its_oldest_goal_and_gives_pages() {
        let (mut log, last) = (Log::default(), REMEMBERED as u64 + 1);
        (1..=last)
            .for_each(|number| log.record(Reached { number, agent: "a".into(), goal: VertexId::new(0) }));
        let numbers =
            |after| log.page(after, u64::MAX).iter().map(|reached| reached.number).collect::<Vec<_>>();
        assert_eq!(numbers(0), Vec::from_iter(2..=1001));
        assert_eq!(numbers(last - 1), [last]);
        assert!(numbers(u64::MAX).is_empty());
    }
}
